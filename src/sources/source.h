/* What every format gives: tables, as batches of typed fields. A source knows nothing of batteries. */
#ifndef KC_SOURCE_H
#define KC_SOURCE_H

#include "base/arena.h"

#include <math.h>

enum { KC_MOST_COLUMNS = 100000, KC_BATCH_FIELDS = 1 << 11 };
enum { KC_SAMPLED_LINES = 2000 }; /* from which a table's plan is made */

typedef struct {
    char *start, *end;
} kc_span;

/* Times are in seconds, and dates count from 1970. A day is a date without a clock. */
typedef enum { KC_AS_TEXT, KC_AS_NUMBER, KC_AS_DURATION, KC_AS_DATE, KC_AS_DAY, KC_AS_LIST } kc_value_kind;

/* A number has text too if a double cannot hold all its digits, since it may be a name. A list's text is its doubles.
 */
typedef struct {
    kc_span text;
    double number;
    kc_value_kind kind;
} kc_value;

/* One row. It has texts or values, for `count` fields; any others are blank. */
typedef struct {
    size_t line, count;
    kc_span *texts;
    kc_value *values;
} kc_fields;

/* It lasts until the next, and has no rows after the last. */
typedef struct {
    kc_fields *rows;
    size_t count;
} kc_batch;

/* A text file's rows have one field each, which is the line: kc_each_row parts them. */
typedef struct kc_table_source {
    kc_context *context;
    kc_status (*next)(struct kc_table_source *source, kc_batch *batch);
    kc_status (*rewind)(struct kc_table_source *source);
    const char *format; /* NULL for text and for sheets */
    char **names;       /* NULL where the header is among the rows */
    char **units;       /* by column, or NULL */
    size_t name_count;
    const bool *is_wanted; /* by column. Whoever reads may set it, and the others are then undefined */
    bool is_read_once;     /* it cannot be rewound once it is past KC_SAMPLED_LINES */
    bool counts_rows;      /* the original has no lines */
    bool is_sheet;         /* one of several tables that a file may have */
    bool is_sparse;        /* each row has one signal */
    bool is_on_change;     /* and a signal is written only when it changes */
} kc_table_source;

/* How far a file has unpacked, with all that is inside it. */
typedef struct {
    uint64_t packed, unpacked, parsed;
    int depth; /* of archives */
    bool is_spent;
} kc_budget;

/* A file to be read, and who takes its tables. */
typedef struct {
    kc_context *context;
    const char *file, *path; /* what is opened, and what the user knows it as */
    kc_budget *budget;
    bool (*names_time)(const char *name); /* by which rows are found among nested values */
    /* `name` is a sheet's or a struct's, or empty. A table that is of no use is no failure. */
    kc_status (*take)(void *user, kc_table_source *table, const char *name, bool *is_used);
    void *user;
    /* Whether a value beside the rows may say whose they are; with `surely`, whether its name says so. May be NULL. */
    bool (*names_owner)(const char *name, bool surely);
} kc_origin;

static inline kc_value kc_text_value(const char *text, size_t length)
{
    return (kc_value){{(char *)text, (char *)text + length}, NAN, KC_AS_TEXT};
}

static inline kc_value kc_typed_value(kc_value_kind kind, double number)
{
    char *const nothing = "";
    return (kc_value){{nothing, nothing}, number, kind};
}

static inline size_t kc_length(kc_span text)
{
    return (size_t)(text.end - text.start);
}

static inline kc_value kc_field(const kc_fields *row, size_t column)
{
    return column >= row->count ? kc_text_value("", 0)
           : row->values        ? row->values[column]
                                : (kc_value){row->texts[column], NAN, KC_AS_TEXT};
}

static inline bool kc_is_blank(kc_value value)
{
    return value.text.start == value.text.end && isnan(value.number);
}

static inline kc_span kc_trimmed(kc_span text)
{
    while (text.start < text.end && (unsigned char)*text.start <= ' ')
        text.start++;
    while (text.start < text.end && (unsigned char)text.end[-1] <= ' ')
        text.end--;
    return text;
}

/* Counts more bytes as unpacked, and refuses what comes to far more than any real log does. */
static inline kc_status kc_spend(kc_context *context, kc_budget *budget, uint64_t bytes)
{
    enum { FREE_MIB = 256, MOST_TIMES = 200 };
    budget->unpacked += bytes;
    const uint64_t most = KC_MAX(budget->unpacked, budget->parsed);
    if (most <= FREE_MIB * KC_MIB || most / MOST_TIMES <= budget->packed)
        return KC_OK;
    budget->is_spent = true;
    return kc_bad_input(context,
                        "it unpacks to over %d times its size, which no real log does; if it is one, unpack it first",
                        MOST_TIMES);
}

#endif
