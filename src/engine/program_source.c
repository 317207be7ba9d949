/* Joins the kernel files into one program's text. */
#include "engine/program.h"

#include "base/embedded.h"
#include "base/shared.h"
#include "engine/includes.h"

#include <inttypes.h>

bool kc_variant_reads_temperature(const kc_variant *variant)
{
    return variant->method->reads_temperature || (variant->shape >> KC_AXIS_TEMPERATURE & 0x1111111111111111u);
}

static void append_source(kc_builder *text, kc_source source)
{
    kc_append_line_mark(text, 1, source.path);
    kc_append(text, source.text);
    kc_append(text, "\n");
}

static void append_kernel(kc_builder *text, const char *path)
{
    append_source(text, (kc_source){path, kc_embedded("", path, "")});
}

void kc_append_definitions(kc_builder *text, const kc_variant *variant)
{
    const kc_method *method = variant->method;
    int rc_pairs = 0;
    while (rc_pairs < KC_MAX_RC && KC_SHAPE_HAS(variant->shape, KC_RC_R + rc_pairs))
        rc_pairs++;
    kc_appendf(text, "#define KC_WIDTH %zu\n#define KC_DOUBLE %d\n#define KC_STUDY %d\n", variant->width,
               variant->is_double, variant->is_study);
    kc_appendf(text, "#define KC_SHAPE 0x%" PRIx64 "UL\n#define KC_RC %d\n#define KC_CURSORS %d\n", variant->shape,
               rc_pairs, method->cursors);
    kc_appendf(text, "#define KC_READS_TEMPERATURE %d\n#define KC_ESTIMATES_CAPACITY %d\n",
               kc_variant_reads_temperature(variant), method->estimates_capacity);
    if (method->needs_network)
        kc_appendf(text, "#define KC_NETWORK_DELAYS %d\n#define KC_NETWORK_UNITS %d\n", method->network_delays,
                   method->network_units);
    kc_append(text, "#define KC_EACH_TERM(DO)");
    for (int parameter = 0; parameter < KC_PARAMETER_COUNT; parameter++)
        for (int term = 0; term < 1 << KC_AXIS_COUNT; term++)
            if (KC_SHAPE_HAS(variant->shape, parameter) && !(term & ~KC_SHAPE_AXES(variant->shape, parameter)))
                kc_appendf(text, " DO(%d, %d)", parameter, term);
    kc_appendf(text, "\n#define KC_SMOOTHS %d\n#define KC_TABLES %s\n", variant->smooths,
               variant->has_constant_tables ? "constant" : "global const");
}

void kc_append_settings_type(kc_builder *text, const kc_method *method)
{
    kc_append(text, "typedef struct {\n");
    for (size_t n = 0; n < method->setting_count; n++)
        kc_appendf(text, "    kc_wide %s;\n", method->settings[n].name);
    kc_append(text, method->setting_count ? "} kc_settings;\n" : "    kc_wide none;\n} kc_settings;\n");
}

char *kc_program_source(kc_arena *arena, const kc_variant *variant, const char *entry)
{
    static const char *const common[] = {"kernels/lanes.h",   "kernels/maths.h",  "kernels/cell.h",
                                         "kernels/anatomy.h", "kernels/clean.h",  "kernels/random.h",
                                         "kernels/layout.h",  "kernels/memory.h", "kernels/tables.h",
                                         "kernels/circuit.h", "kernels/kalman.h"};
    const kc_method *method = variant->method;
    kc_builder text = {.arena = arena};
    kc_append_definitions(&text, variant);
    for (size_t n = 0; n < KC_COUNT(common); n++)
        append_kernel(&text, common[n]);
    if (variant->is_study) {
        append_kernel(&text, "kernels/corrupt.h");
        append_kernel(&text, "kernels/score.h");
    }
    kc_append_line_mark(&text, 1, "the settings");
    kc_append_settings_type(&text, method);
    for (size_t n = 0; n < method->part_count; n++)
        append_source(&text, method->parts[n]);
    append_source(&text, method->source);
    if (entry)
        append_source(&text, (kc_source){"entry", entry});
    else
        append_kernel(&text, "kernels/run.cl");
    return kc_built(&text);
}

const char *kc_program_options(const kc_variant *variant)
{
    /* An RC voltage decays into the denormals at rest, where a CPU is a hundred times slower. */
    return variant->is_double ? "-cl-std=CL1.2 -w -cl-denorms-are-zero"
                              : "-cl-std=CL1.2 -w -cl-denorms-are-zero -cl-single-precision-constant";
}
