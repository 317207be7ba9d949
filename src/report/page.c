#include "report/page.h"

#include <math.h>
#include <string.h>

enum { USUAL_DIGITS = 5 };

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
