#include "report/page.h"

#include "base/embedded.h"
#include "io/documents.h"

#include <math.h>
#include <string.h>

enum { USUAL_DIGITS = 5 };

void kc_report_def_init(kc_report_def *def, size_t size)
{
    const kc_report_def defaults = {0};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static void begin_value(kc_page *page, const char *key)
{
    if (page->json.length && !page->json.failed && !strchr("[{", page->json.text[page->json.length - 1]))
        kc_append(&page->json, ",");
    if (key) {
        kc_append_json_text(&page->json, key);
        kc_append(&page->json, ":");
    }
}

void kc_page_open(kc_page *page, const char *key, char bracket)
{
    begin_value(page, key);
    kc_append_span(&page->json, &bracket, 1);
}

void kc_page_close(kc_page *page, char bracket)
{
    kc_append_span(&page->json, &bracket, 1);
}

void kc_page_text(kc_page *page, const char *key, const char *text)
{
    begin_value(page, key);
    kc_append_json_text(&page->json, text ? text : "");
}

void kc_page_number(kc_page *page, const char *key, double value, int digits)
{
    begin_value(page, key);
    kc_append(&page->json, isfinite(value) ? kc_print_number(value, value == floor(value) ? 0 : digits).text : "null");
}

/* A list with no number in it is left empty. */
void kc_page_numbers(kc_page *page, const char *key, const double *values, size_t count, int digits)
{
    while (count && !isfinite(values[count - 1]))
        count--;
    kc_page_open(page, key, '[');
    for (size_t n = 0; n < count; n++)
        kc_page_number(page, NULL, values[n], digits);
    kc_page_close(page, ']');
}

static kc_status put_column(kc_page *page, kc_arena *scratch, hid_t group, const char *name)
{
    size_t count;
    if (kc_h5_class_of(group, name) != H5T_STRING) {
        double *values;
        KC_TRY(kc_h5_read_numbers(page->context, scratch, group, name, &values, &count));
        const bool is_rough =
            strstr(name, "sigma") || strstr(name, "life_") || strstr(name, "leak") || strstr(name, "above");
        kc_page_numbers(page, name, values, count,
                        strstr(name, "time") || strcmp(name, "since") == 0 ? 12
                        : is_rough                                         ? 3
                                                                           : USUAL_DIGITS);
        return KC_OK;
    }
    char **texts;
    KC_TRY(kc_h5_read_texts(page->context, scratch, group, name, &texts, &count));
    kc_page_open(page, name, '[');
    for (size_t n = 0; n < count; n++)
        kc_page_text(page, NULL, texts[n]);
    kc_page_close(page, ']');
    return KC_OK;
}

kc_status kc_page_table(kc_page *page, const char *key, const char *group_name, const char *const *skipped)
{
    const hid_t group = H5Gopen2(page->file, group_name, H5P_DEFAULT);
    if (group < 0)
        return kc_bad_input(page->context, "its /%s is missing; make the file again", group_name);
    char **names = NULL;
    size_t count = 0;
    kc_status status = kc_h5_list(page->context, &page->arena, group, &names, &count);
    kc_page_open(page, key, '{');
    for (size_t n = 0; status == KC_OK && n < count; n++) {
        const char *const *skip = skipped;
        while (skip && *skip && strcmp(*skip, names[n]) != 0)
            skip++;
        kc_arena scratch = {0};
        status = skip && *skip ? KC_OK : put_column(page, &scratch, group, names[n]);
        kc_arena_free(&scratch);
    }
    kc_page_close(page, '}');
    kc_h5_close(group);
    return status;
}

static kc_status gather(kc_page *page, const char **kind)
{
    const char *input = page->def.input;
    if (!kc_h5_is_hdf5(input)) {
        *kind = "model";
        return kc_model_page(page);
    }
    KC_TRY(kc_failed_at(page->context, kc_h5_open(page->context, input, &page->file), input));
    const char *format = kc_h5_text_attribute(&page->arena, page->file, "format");
    const bool is_study = kc_is_format(KC_STUDY_FILE, format);
    if (!is_study && !kc_is_format(KC_RESULT_FILE, format))
        return kc_bad_input(
            page->context,
            "%s: is not a result or a study; give the file that 'kalcell estimate -o' or 'kalcell trials -o' wrote",
            input);
    *kind = is_study ? "study" : "fleet";
    kc_page_text(page, "settings", kc_h5_text_attribute(&page->arena, page->file, "settings"));
    kc_status status = kc_h5_check_format(page->context, page->file, is_study ? KC_STUDY_FILE : KC_RESULT_FILE);
    if (status == KC_OK)
        status = is_study ? kc_study_page(page) : kc_result_page(page);
    return kc_failed_at(page->context, status, input);
}

/* In the template, {{name}} stands for that file, or for the data or the scripts of this kind of page. */
static void fill_template(const kc_page *page, const char *kind, kc_builder *html)
{
    const char *text = kc_embedded("data/report/", "page", ".html");
    for (const char *open; (open = strstr(text, "{{")); text = strstr(open, "}}") + 2) {
        kc_append_span(html, text, (size_t)(open - text));
        char name[32] = "";
        memcpy(name, open + 2, KC_MIN(strcspn(open + 2, "}"), sizeof name - 1));
        if (strcmp(name, "data") == 0)
            kc_append_span(html, page->json.text, page->json.length);
        else if (strcmp(name, "views") != 0)
            kc_append(html, kc_embedded("data/report/", name, ""));
        for (const kc_embedded_file *file = kc_embedded_files; strcmp(name, "views") == 0 && file->path; file++)
            if (strncmp(file->path, "data/report/", 12) == 0 && strncmp(file->path + 12, kind, strlen(kind)) == 0)
                kc_append(html, file->text);
    }
    kc_append(html, text);
}

static kc_status write_page(kc_page *page, const kc_report_def *given)
{
    kc_context *context = page->context;
    const kc_report_def *def = &page->def;
    const char *kind = "";
    KC_TRY(KC_ADOPT(context, kc_report_def, &page->def, given));
    if (!def->input || !def->output)
        return kc_bad_input(context, "give a result, a study or a model, and name the page with -o");
    KC_TRY(kc_check_output(context, def->output, def->input));
    const char *name = kc_is_json_text(def->input) ? "the model" : strrchr(def->input, '/');
    kc_page_open(page, NULL, '{');
    kc_page_text(page, "file", name ? name + (*name == '/') : def->input);
    kc_page_text(page, "version", kc_version());
    KC_TRY(gather(page, &kind));
    kc_page_close(page, '}');
    kc_builder html = {.arena = &page->arena};
    if (kc_built(&page->json))
        fill_template(page, kind, &html);
    if (page->json.failed || !kc_built(&html))
        return kc_no_memory(context);
    kc_result_set_text(page->result, "kind", kind);
    kc_result_set_text(page->result, "output", def->output);
    kc_result_set_number(page->result, "bytes", (double)html.length);
    return kc_write_file(context, def->output, html.text, html.length);
}

kc_status kc_report(kc_context *context, const kc_report_def *def, kc_result **destination)
{
    kc_page page = {.context = context};
    page.json.arena = &page.arena;
    KC_TRY(kc_result_start(context, destination, &page.result));
    const kc_h5_voice voice = kc_h5_hush();
    const kc_status status = write_page(&page, def);
    kc_h5_close(page.file);
    kc_h5_restore(voice);
    kc_arena_free(&page.arena);
    return kc_result_finish(context, status, page.result, destination);
}
