/* Finds a method's file, and reads its declarations. */
#include "engine/method.h"

#include "base/embedded.h"
#include "base/result.h"
#include "base/text.h"
#include "engine/includes.h"
#include "fleet/folders.h"
#include "base/files.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#define METHODS "kernels/methods/"
#define PARTS "kernels/parts/"
#define LETTERS "abcdefghijklmnopqrstuvwxyz"
enum { MOST_SETTINGS = 96, MOST_CURSORS = 16 };

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_method *method;
} declaring;

static kc_status read_declarations(const declaring *in, kc_source source);

/* Only the name goes into the kernel's source, so only it is restricted. */
static kc_status declare_setting(const declaring *in, const char *text)
{
    size_t count;
    char **fields;
    KC_NEED(in->context, fields, kc_split(in->arena, text, '|', &count));
    kc_setting setting = {.name = fields[0]};
    if (count != 6 || !kc_parse_number(fields[1], &setting.fallback) || !kc_parse_number(fields[2], &setting.low) ||
        !kc_parse_number(fields[3], &setting.high))
        return kc_bad_input(in->context,
                            "write a setting as: //! setting name | default | least | most | unit | meaning");
    if (!strspn(setting.name, LETTERS) || setting.name[strspn(setting.name, LETTERS "0123456789_")])
        return kc_bad_input(in->context, "'%s' cannot name a setting; use a-z, digits and _", setting.name);
    setting.unit = fields[4];
    setting.help = fields[5];
    setting.value = setting.fallback;
    kc_method *method = in->method;
    KC_TRY(kc_setting_check(in->context, method, &setting, setting.fallback));
    kc_setting *declared = kc_method_setting(method, setting.name); /* a method may restate a part's setting */
    if (!declared && method->setting_count == MOST_SETTINGS)
        return kc_bad_input(in->context, "there are over %d settings; declare fewer", MOST_SETTINGS);
    KC_RESERVE(in->context, in->arena, method->settings, MOST_SETTINGS);
    *(declared ? declared : &method->settings[method->setting_count++]) = setting;
    return KC_OK;
}

/* A released setting stays, so that the commands and the files that name it go on working. */
static kc_status declare_retired(const declaring *in, const char *names)
{
    size_t count;
    char **each, *line;
    KC_NEED(in->context, each, kc_split(in->arena, names, ' ', &count));
    for (size_t n = 0; n < count; n++) {
        KC_NEED(in->context, line, kc_format(in->arena, "%s | 0 | 0 | 1e6 | 1 | No longer has any effect", each[n]));
        KC_TRY(declare_setting(in, line));
        kc_method_setting(in->method, each[n])->is_retired = true;
    }
    return KC_OK;
}

static kc_status declare_use(const declaring *in, const char *name)
{
    kc_method *method = in->method;
    if (strcmp(name, "temperature") == 0) {
        method->reads_temperature = true;
        return KC_OK;
    }
    method->reads_anatomy |= strcmp(name, "worn-cell") == 0;
    method->needs_network |= strcmp(name, "network") == 0;
    kc_source part = {.text = kc_embedded(PARTS, name, ".h")};
    if (!part.text)
        return kc_bad_input(in->context, "there is no '%s' to use; docs/writing-a-method.md lists the parts", name);
    for (size_t n = 0; n < method->part_count; n++)
        if (method->parts[n].text == part.text)
            return KC_OK;
    KC_NEED(in->context, part.path, kc_format(in->arena, PARTS "%s.h", name));
    KC_TRY(read_declarations(in, part));
    if (method->part_count == KC_MOST_PARTS)
        return kc_bad_input(in->context, "over %d parts are used; use fewer", KC_MOST_PARTS);
    method->parts[method->part_count++] = part;
    return KC_OK;
}

static kc_status declare(const declaring *in, const char *keyword, const char *rest)
{
    enum { VERSION, SUMMARY, SOURCE, ESTIMATES, USES, CURSORS, RETIRED, SETTING };
    static const char *const keywords[] = {"kalcell-method", "summary", "source",  "estimates",
                                           "uses",           "cursors", "retired", "setting"};
    kc_method *method = in->method;
    int which;
    double number;
    KC_TRY(kc_choose(in->context, "the word after //!", keyword, keywords, KC_COUNT(keywords), &which));
    switch (which) {
    case VERSION:
        if (!kc_parse_number(rest, &number) || number != KC_METHOD_INTERFACE)
            return kc_bad_input(in->context,
                                "interface version '%s' is unknown; this kalcell has version %d, so "
                                "upgrade it, or write '//! kalcell-method %d'",
                                rest, KC_METHOD_INTERFACE, KC_METHOD_INTERFACE);
        return KC_OK;
    case SUMMARY:
        method->summary = rest;
        return KC_OK;
    case SOURCE:
        method->paper = rest;
        return KC_OK;
    case ESTIMATES:
        method->estimates = rest;
        method->estimates_capacity = strstr(rest, "capacity");
        return KC_OK;
    case USES:
        return declare_use(in, rest);
    case RETIRED:
        return declare_retired(in, rest);
    case CURSORS:
        if (!kc_parse_number(rest, &number) || number < 1 || number > MOST_CURSORS)
            return kc_bad_input(in->context, "cursors is '%s'; give 1 to %d", rest, MOST_CURSORS);
        method->cursors = KC_MAX(method->cursors, (int)number);
        return KC_OK;
    default:
        return declare_setting(in, rest);
    }
}

static kc_status read_declarations(const declaring *in, kc_source source)
{
    size_t count;
    char **lines, place[512];
    KC_NEED(in->context, lines, kc_split(in->arena, source.text, '\n', &count));
    for (size_t n = 0; n < count; n++) {
        if (strncmp(lines[n], "//! ", 4) != 0)
            continue;
        char *keyword = lines[n] + 4 + strspn(lines[n] + 4, " "), *end = strchrnul(keyword, ' ');
        const char *rest = end + strspn(end, " ");
        *end = '\0';
        if (in->method->is_plain_c && strcmp(keyword, "setting") != 0 && strcmp(keyword, "summary") != 0)
            continue; /* Doxygen's comments begin so too */
        snprintf(place, sizeof place, "%s:%zu", source.path, n + 1);
        KC_TRY(kc_failed_at(in->context, declare(in, keyword, rest), place));
    }
    return KC_OK;
}

static kc_status find_source(kc_context *context, kc_arena *arena, const char *name, kc_method *method)
{
    method->source.text = kc_embedded(METHODS, name, ".cl");
    method->is_built_in = method->source.text;
    if (method->is_built_in) {
        KC_NEED(context, method->name, kc_copy_text(arena, name));
        KC_NEED(context, method->source.path, kc_format(arena, METHODS "%s.cl", name));
        return KC_OK;
    }
    method->is_plain_c = kc_ends_with(name, ".c");
    if (!strchr(name, '/') && !kc_ends_with(name, ".cl") && !method->is_plain_c) {
        const char *names;
        KC_NEED(context, names, kc_embedded_names(arena, METHODS));
        return kc_bad_input(context, "there is no method '%s'; give a .c or .cl file of your own, or one of: %s", name,
                            names);
    }
    char *text;
    KC_TRY(kc_read_text_file(context, arena, name, &text));
    method->source.text = text;
    KC_NEED(context, method->source.path, kc_copy_text(arena, name));
    KC_NEED(context, method->name, kc_log_name_of(arena, name));
    if (kc_embedded(METHODS, method->name, ".cl")) /* an edited copy must not pass for the original */
        KC_NEED(context, method->name, kc_format(arena, "my-%s", method->name));
    if (method->is_plain_c && strstr(text, "estimator_capacity_ah("))
        method->estimates = "soc capacity";
    if (!method->is_plain_c && !strstr(text, "//! kalcell-method"))
        return kc_bad_input(context, "%s: states no interface version; begin it with '//! kalcell-method %d'", name,
                            KC_METHOD_INTERFACE);
    return KC_OK;
}

kc_status kc_method_load(kc_context *context, kc_arena *arena, const char *name, kc_method *method)
{
    *method = (kc_method){.summary = "", .paper = "", .estimates = "soc", .cursors = 1};
    KC_TRY(find_source(context, arena, name, method));
    KC_TRY(read_declarations(&(declaring){context, arena, method}, method->source));
    return method->is_built_in ? KC_OK : kc_expand_includes(context, arena, &method->source);
}

kc_method kc_differences_method(void)
{
    static const char part[] = "kernels/pack/differences.h", source[] = "kernels/pack/differences.cl";
    return (kc_method){.name = "differences",
                       .source = {source, kc_embedded("", source, "")},
                       .parts = {{part, kc_embedded("", part, "")}},
                       .part_count = 1,
                       .cursors = 1,
                       .is_built_in = true,
                       .estimates_capacity = true,
                       .reads_temperature = true,
                       .follows_pack = true};
}

bool kc_built_in_method(size_t index, char *name, size_t size)
{
    return kc_embedded_at(METHODS, index, name, size);
}

static void describe(kc_table *table, size_t row, const kc_method *method)
{
    kc_put_text(table, row, "name", method->name);
    kc_put_text(table, row, "estimates", method->estimates);
    kc_put_text(table, row, "summary", method->summary);
    kc_put_text(table, row, "source", method->paper);
    kc_put_text(table, row, "default", strcmp(method->name, KC_DEFAULT_METHOD) == 0 ? "yes" : "no");
}

static kc_status list_methods(kc_context *context, const char *name, kc_result *result)
{
    kc_method method;
    kc_table *table = kc_result_add_table(result, name ? "settings" : "methods");
    char known[64];
    for (size_t n = 0; !name && kc_built_in_method(n, known, sizeof known); n++) {
        KC_TRY(kc_method_load(context, &result->arena, known, &method));
        describe(table, n, &method);
    }
    if (!name)
        return KC_OK;
    KC_TRY(kc_method_load(context, &result->arena, name, &method));
    describe(&result->facts, 0, &method);
    for (size_t n = 0; n < method.setting_count; n++) {
        const kc_setting *setting = &method.settings[n];
        kc_put_text(table, n, "name", setting->name);
        kc_put_number(table, n, "default", setting->fallback);
        kc_put_text(table, n, "unit", setting->unit);
        kc_put_number(table, n, "least", setting->low);
        kc_put_number(table, n, "most", setting->high);
        kc_put_text(table, n, "meaning", setting->help);
    }
    return KC_OK;
}

kc_status kc_write_starter_method(kc_context *context, const char *path)
{
    if (!context || !path)
        return kc_bad_input(context, "the path is NULL");
    const char *text = kc_embedded("data/", "starter", kc_ends_with(path, ".c") ? ".c" : ".cl");
    if (kc_exists(path))
        return kc_bad_input(context, "%s: exists already; choose another name", path);
    return kc_write_file(context, path, text, strlen(text));
}

kc_status kc_list_methods(kc_context *context, const char *name, kc_result **destination)
{
    kc_result *result;
    KC_TRY(kc_result_start(context, destination, &result));
    return kc_result_finish(context, list_methods(context, name, result), result, destination);
}
