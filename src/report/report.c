/* `report`: one HTML file that works offline. The data goes into the page as JSON, and the scripts in data/report/ draw
 * it. result_page.c, study_page.c and model_page.c choose what goes in. */
#include "base/embedded.h"
#include "base/documents.h"
#include "base/hdf5/seal.h"
#include "report/page.h"

#include <string.h>

void kc_report_def_init(kc_report_def *def, size_t size)
{
    const kc_report_def defaults = {0};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_status gather_file(kc_page *page, const char **kind)
{
    const char *format;
    KC_TRY(kc_h5_open(page->context, page->def.input, &page->file));
    KC_TRY(kc_h5_read_format(page->context, &page->arena, page->file, &format));
    const bool is_study = kc_is_format(KC_STUDY_FILE, format);
    if (!is_study && !kc_is_format(KC_RESULT_FILE, format))
        return kc_bad_input(
            page->context,
            "is not a result or a study; give the file that {estimate(output)} or {trials(output)} wrote");
    *kind = is_study ? "study" : "fleet";
    kc_page_text(page, "settings", kc_h5_text_attribute(&page->arena, page->file, "settings"));
    KC_TRY(kc_h5_check_format(page->context, page->file, is_study ? KC_STUDY_FILE : KC_RESULT_FILE));
    return is_study ? kc_study_page(page) : kc_result_page(page);
}

/* A result whose start is damaged is known by its seal alone. */
static kc_status gather(kc_page *page, const char **kind)
{
    const char *input = page->def.input;
    if (kc_h5_is_hdf5(input) || kc_check_seal(page->context, input) != KC_OK)
        return kc_failed_at(page->context, gather_file(page, kind), input);
    *kind = "model";
    return kc_model_page(page);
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
        return kc_bad_input(context, "give a result, a study or a model, and name the page with {output}");
    KC_TRY(kc_check_output(context, def->output, def->input));
    kc_page_open(page, NULL, '{');
    kc_page_text(page, "file", kc_is_json_text(def->input) ? "the model" : kc_name_in(def->input));
    kc_page_text(page, "version", kc_version());
    KC_TRY(gather(page, &kind));
    kc_page_close(page, '}');
    kc_builder html = {.arena = &page->arena};
    if (kc_built(&page->json))
        fill_template(page, kind, &html);
    const char *text;
    KC_NEED(context, text, page->json.failed ? NULL : kc_as_utf8(&page->arena, kc_built(&html)));
    kc_result_set_text(page->result, "kind", kind);
    kc_result_set_text(page->result, "output", def->output);
    kc_result_set_number(page->result, "bytes", (double)strlen(text));
    return kc_write_file(context, def->output, text, strlen(text));
}

kc_status kc_report(kc_context *context, const kc_report_def *def, kc_result **destination)
{
    kc_page page = {.context = context};
    page.json.arena = &page.arena;
    KC_TRY(kc_result_start(context, destination, &page.result));
    const kc_h5_error_handler handler = kc_h5_silence_errors();
    const kc_status status = write_page(&page, def);
    kc_h5_close(page.file);
    kc_h5_restore(handler);
    kc_arena_free(&page.arena);
    return kc_result_finish(context, status, page.result, destination);
}
