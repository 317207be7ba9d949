/* A study's tables, and the error envelopes of its first few logs. */
#include "report/page.h"

enum { MOST_ENVELOPES = 600, MOST_LOGS = 12 };

static kc_status list_group(kc_page *page, const char *path, char ***names, size_t *count)
{
    const hid_t group = H5Gopen2(page->file, path, H5P_DEFAULT);
    *count = 0;
    const kc_status status = group < 0 ? KC_OK : kc_h5_list(page->context, &page->arena, group, names, count);
    kc_h5_close(group);
    return status;
}

kc_status kc_study_page(kc_page *page)
{
    char **entries, **logs, *path;
    size_t entry_count, log_count;
    KC_TRY(kc_page_table(page, "ranking", "ranking", NULL));
    KC_TRY(kc_page_table(page, "results", "results", NULL));
    KC_TRY(kc_page_table(page, "logs", "logs", NULL));
    KC_TRY(list_group(page, "envelopes", &entries, &entry_count));
    kc_result *listed;
    KC_TRY(kc_list_disturbances(page->context, &listed));
    const kc_table *disturbances = kc_result_table(listed, "disturbances");
    kc_page_open(page, "units", '{');
    for (size_t n = 0; n < kc_table_rows(disturbances); n++)
        kc_page_text(page, kc_table_texts(disturbances, "name")[n], kc_table_texts(disturbances, "unit")[n]);
    kc_page_close(page, '}');
    kc_result_free(listed);
    kc_page_open(page, "envelopes", '[');
    for (size_t entry = 0; entry < KC_MIN(entry_count, MOST_ENVELOPES); entry++) {
        KC_NEED(page->context, path, kc_format(&page->arena, "envelopes/%zu", entry));
        KC_TRY(list_group(page, path, &logs, &log_count));
        for (size_t n = 0; n < KC_MIN(KC_MIN(log_count, MOST_LOGS), KC_MAX(MOST_ENVELOPES / entry_count, 1)); n++) {
            KC_NEED(page->context, path, kc_format(&page->arena, "envelopes/%zu/%s", entry, logs[n]));
            kc_page_open(page, NULL, '{');
            kc_page_number(page, "result", (double)entry, 0);
            kc_page_text(page, "log", logs[n]);
            KC_TRY(kc_page_table(page, "curves", path, NULL));
            KC_NEED(page->context, path, kc_format(&page->arena, "measured/%s", logs[n]));
            if (!entry && kc_h5_has(page->file, "measured") && kc_h5_has(page->file, path))
                KC_TRY(kc_page_table(page, "measured", path, NULL));
            kc_page_close(page, '}');
        }
    }
    kc_page_close(page, ']');
    return KC_OK;
}
