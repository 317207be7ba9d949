/* Building results. A call that runs short of memory marks the result, and kc_result_finish reports it. */
#ifndef KC_RESULT_H
#define KC_RESULT_H

#include "base/arena.h"

typedef enum {
    KC_NUMBERS, /* written in full */
    KC_SINGLES, /* computed in single precision: written to nine digits */
    KC_COUNTS,  /* whole numbers */
    KC_TEXTS
} kc_column_kind;

typedef struct {
    const char *name; /* "a.b" nests in JSON */
    kc_column_kind kind;
    double *numbers;
    const char **texts;
} kc_column;

struct kc_table {
    kc_result *result;
    const char *name;
    size_t rows, column_count;
    kc_column *columns;
    kc_table *next;
};

struct kc_result {
    kc_arena arena;
    kc_table facts; /* one row; the other tables follow it */
    char *json;
    char *state; /* of an estimate that was asked to keep it */
    size_t state_bytes;
    bool failed;
};

/* Refuses a NULL context or destination, which it clears, and makes an empty result. */
kc_status kc_result_start(kc_context *context, kc_result **destination, kc_result **result);
/* Hands the result over if all went well, and frees it otherwise. */
kc_status kc_result_finish(kc_context *context, kc_status status, kc_result *result, kc_result **destination);
void kc_result_set_number(kc_result *result, const char *name, double value);
void kc_result_set_text(kc_result *result, const char *name, const char *text);

/* A table is filled cell by cell, and grows to fit. Columns appear in the order of their first use, and hold NaN or
 * empty text where nothing was put. All of these accept a NULL table. */
kc_table *kc_result_add_table(kc_result *result, const char *name);
/* For a table that may stay empty. */
void kc_add_column(kc_table *table, const char *column, kc_column_kind kind);
void kc_put(kc_table *table, size_t row, const char *column, kc_column_kind kind, double value);
void kc_put_number(kc_table *table, size_t row, const char *column, double value);
void kc_put_count(kc_table *table, size_t row, const char *column, double value);
void kc_put_text(kc_table *table, size_t row, const char *column, const char *text);
struct cJSON *kc_row_as_json(const kc_table *table, size_t row);
/* How many significant digits to write of a column's numbers, for kc_print_number. */
int kc_column_digits(const kc_column *column);

#endif
