/* The kernel files, one after another, as a C99 file. */
#include "jobs/export/export.h"

#include "base/embedded.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

enum { VALUES_IN_A_LINE = 6 };

void kc_append_float(kc_builder *text, double value)
{
    const kc_number_text number = kc_print_number((float)value, 9);
    if (isfinite((float)value))
        kc_appendf(text, "%s%sf", number.text, strpbrk(number.text, ".e") ? "" : ".0");
    else
        kc_append(text, isnan(value) ? "NAN" : value > 0.0 ? "INFINITY" : "-INFINITY");
}

/* The length of the comment, text, name or number that begins here, or else 1. */
static size_t token_length(const char *at)
{
    const char *end = at + 1;
    if (strncmp(at, "/*", 2) == 0)
        return (end = strstr(at + 2, "*/")) ? (size_t)(end + 2 - at) : strlen(at);
    if (strncmp(at, "//", 2) == 0 || strncmp(at, "#line", 5) == 0)
        return strcspn(at, "\n");
    if (*at == '"')
        return 1 + strcspn(at + 1, "\"\n") + (at[1 + strcspn(at + 1, "\"\n")] == '"');
    const bool is_number = isdigit((unsigned char)at[*at == '.']);
    while ((is_number || isalpha((unsigned char)*at) || *at == '_') &&
           (isalnum((unsigned char)*end) || *end == '_' ||
            (is_number && (*end == '.' || ((*end == '+' || *end == '-') && strchr("eEpP", end[-1]))))))
        end++;
    return (size_t)(end - at);
}

static bool is_double_literal(const char *at, size_t length)
{
    const bool is_hexadecimal = length > 1 && (at[1] | 0x20) == 'x';
    return isdigit((unsigned char)at[*at == '.']) && !isalpha((unsigned char)at[length - 1]) &&
           strcspn(at, is_hexadecimal ? "pP" : ".eE") < length;
}

/* OpenCL is told to take literals as single precision, and C cannot be. The declarations go too, so that kalcell does
 * not take them for settings that can still be changed. */
static void append_as_single(kc_builder *text, const char *title, const char *source)
{
    kc_appendf(text, "\n/* ======== %s ======== */\n\n", title);
    for (size_t length; *source; source += length) {
        length = token_length(source);
        if (strncmp(source, "//!", 3) == 0 || strncmp(source, "#line", 5) == 0) {
            length += source[length] == '\n';
            continue;
        }
        kc_append_span(text, source, length);
        kc_append(text, is_double_literal(source, length) ? "f" : "");
    }
}

static void append_kernel(kc_builder *text, const char *path)
{
    append_as_single(text, path, kc_embedded("", path, ""));
}

static void append_values(kc_builder *text, const double *values, size_t count)
{
    for (size_t n = 0; n < count; n++) {
        kc_append(text, n % VALUES_IN_A_LINE ? " " : "\n    ");
        kc_append_float(text, values[n]);
        kc_append(text, ",");
    }
    kc_append(text, count ? "\n" : "0.0f");
}

static void append_settings(kc_builder *text, const kc_method *method)
{
    kc_append(text, "\nstatic const kc_settings kc_chosen = {\n");
    for (size_t n = 0; n < method->setting_count; n++) {
        kc_appendf(text, "    .%s = ", method->settings[n].name);
        kc_append_float(text, method->settings[n].value);
        kc_append(text, ",\n");
    }
    kc_append(text, method->setting_count ? "};\n" : "    0.0f};\n");
}

static void append_array(kc_builder *text, const char *name, const double *values, size_t count, size_t *table_bytes)
{
    kc_appendf(text, "static const kc_real %s[] = {", name);
    append_values(text, values, count);
    kc_append(text, "};\n");
    *table_bytes += count * sizeof(float);
}

/* The first parameter with the same knots along this axis, or -1 if it does not vary along it. */
static int owner_of_knots(const kc_model *model, int parameter, int axis)
{
    const kc_parameter *own = &model->parameters[parameter];
    for (const kc_parameter *other = model->parameters; own->values && own->counts[axis] > 1; other++)
        if (other->values && other->counts[axis] == own->counts[axis] &&
            memcmp(other->knots[axis], own->knots[axis], own->counts[axis] * sizeof(double)) == 0)
            return (int)(other - model->parameters);
    return -1;
}

static void append_model(kc_builder *text, const kc_model *model, size_t *table_bytes)
{
    const uint64_t shape = kc_model_shape(model);
    kc_builder entries = {.arena = text->arena};
    char name[64];
    append_as_single(text, "the model: a table for each parameter of kernels/cell.h, in their order", "");
    for (int n = 0; n < KC_PARAMETER_COUNT; n++) {
        const kc_parameter *table = &model->parameters[n];
        const double absent = kc_model_value(model, n, (double[]){0.5, KC_ROOM_TEMPERATURE_C, 1.0});
        snprintf(name, sizeof name, "kc_values_%d", n);
        if (KC_SHAPE_HAS(shape, n))
            append_array(text, name, table->values ? table->values : &absent,
                         table->values ? kc_parameter_size(table) : 1, table_bytes);
        kc_appendf(&entries, "    {%s, {%zu, %zu, %zu}, {", KC_SHAPE_HAS(shape, n) ? name : "NULL", table->counts[0],
                   table->counts[1], table->counts[2]);
        for (int axis = 0; axis < KC_AXIS_COUNT; axis++) {
            const int owner = owner_of_knots(model, n, axis);
            snprintf(name, sizeof name, "kc_%s_knots_%d", kc_axis_names[axis], owner);
            if (owner == n)
                append_array(text, name, table->knots[axis], table->counts[axis], table_bytes);
            kc_appendf(&entries, "%s%s", owner < 0 ? "NULL" : name, axis + 1 < KC_AXIS_COUNT ? ", " : "}},\n");
        }
    }
    text->failed |= !kc_built(&entries);
    kc_appendf(text,
               "\ntypedef struct {\n    const kc_real *values;\n    int counts[KC_AXIS_COUNT];\n    const kc_real "
               "*knots[KC_AXIS_COUNT];\n"
               "} kc_parameter_table;\n\nstatic const kc_parameter_table kc_tables[] = {\n%s};\n\n#define KC_MODEL_AH ",
               text->failed ? "" : entries.text);
    *table_bytes += sizeof(uint32_t) * KC_PARAMETER_COUNT * (1 + 2 * KC_AXIS_COUNT);
    kc_append_float(text, model->capacity_ah);
    kc_append(text, "\n#define KC_MODEL_SOH ");
    kc_append_float(text, kc_model_soh(model));
    kc_append(text, "\n");
}

size_t kc_append_estimator(const kc_run *run, const kc_vectors *vectors, kc_builder *text)
{
    static const char *const before_model[] = {"kernels/firmware/lanes.h", "kernels/maths.h", "kernels/cell.h",
                                               "kernels/anatomy.h",        "kernels/clean.h", "kernels/layout.h",
                                               "kernels/memory.h"};
    static const char *const after_model[] = {"kernels/firmware/tables.h", "kernels/circuit.h", "kernels/kalman.h"};
    const kc_method *method = run->methods;
    size_t table_bytes = sizeof(float) * (KC_WORDS(kc_lane_given) + method->setting_count);
    kc_append(text, "#include \"estimator.h\"\n\n");
    kc_append_definitions(text, &(kc_variant){.method = method, .shape = kc_model_shape(run->models), .width = 1});
    for (size_t n = 0; n < KC_COUNT(before_model); n++)
        append_kernel(text, before_model[n]);
    append_model(text, run->models, &table_bytes);
    if (method->reads_anatomy)
        append_array(text, "kc_anatomy_words", vectors->anatomy, vectors->anatomy_words, &table_bytes);
    for (size_t n = 0; n < KC_COUNT(after_model); n++)
        append_kernel(text, after_model[n]);

    append_as_single(text, "the settings", "");
    kc_append_settings_type(text, method);
    append_settings(text, method);
    append_array(text, "kc_network_weights", run->weights, run->weight_count, &table_bytes);
    kc_append(text, "\nstatic const union {\n    kc_wide words[KC_WORDS(kc_lane_given)];\n    kc_lane_given lane;\n} "
                    "kc_given = {{");
    append_values(text, (const double *)&vectors->given, KC_WORDS(kc_lane_given));
    kc_append(text, "}};\n");
    for (size_t n = 0; n < method->part_count; n++)
        append_as_single(text, method->parts[n].path, method->parts[n].text);
    append_as_single(text, method->is_built_in ? method->source.path : "the method", method->source.text);
    append_kernel(text, "kernels/firmware/estimator.h");
    return table_bytes;
}
