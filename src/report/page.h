/* Writes the JSON that a report holds. */
#ifndef KC_PAGE_H
#define KC_PAGE_H

#include "base/text.h"
#include "base/hdf5/h5.h"

typedef struct {
    kc_context *context;
    kc_arena arena;
    kc_report_def def;
    kc_result *result;
    hid_t file;
    kc_builder json;
} kc_page;

/* Each of these writes one value, after a comma and the key if they are needed. In a list, the key is NULL. */
void kc_page_open(kc_page *page, const char *key, char bracket);
void kc_page_close(kc_page *page, char bracket);
void kc_page_text(kc_page *page, const char *key, const char *text);
void kc_page_number(kc_page *page, const char *key, double value, int digits);
void kc_page_numbers(kc_page *page, const char *key, const double *values, size_t count, int digits);
/* A group of one-dimensional datasets, as an object of columns, less those that `skipped` lists. It ends with NULL. */
kc_status kc_page_table(kc_page *page, const char *key, const char *group, const char *const *skipped);

kc_status kc_result_page(kc_page *page);
kc_status kc_study_page(kc_page *page);
kc_status kc_model_page(kc_page *page);

#endif
