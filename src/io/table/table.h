/* The one reader of text tables. header.c finds the header and the columns, rows.c parses the rows, units.c settles
 * what the file left unsaid, and table.c makes logs of them. docs/input.md describes it for users. */
#ifndef KC_TABLE_H
#define KC_TABLE_H

#include "io/table/names.h"
#include "io/table/values.h"

/* The columns that hold one quantity. */
typedef struct {
    size_t *indices, count;
    const kc_unit *unit; /* NULL while unknown */
    bool unit_is_guessed;
} kc_columns;

/* What to look for. One of `any_of` must be there, and all of `needed`; both have a bit for each quantity. */
typedef struct {
    unsigned needed, any_of, optional;
    const char *named[KC_QUANTITIES], *units[KC_QUANTITIES]; /* by the user; names are shell patterns */
    int date_order;                                          /* -1 if not given */
    double series;
} kc_table_request;

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_text_source source;
    kc_table_request request;
    const kc_maker *maker;
    char delimiter, decimal_mark;
    char **names;
    size_t field_count, header_line, last_header_line, indent;
    kc_columns columns[KC_QUANTITIES];
    kc_time_kind time_kind;
    bool has_header, adds_date, signs_by_direction;
    int date_order;
} kc_layout;

#define KC_NO_SUCH_COLUMN "there is no column for the"

/* `has_header` tells a sheet that is not a log from a log that is wrong. */
kc_status kc_find_layout(kc_layout *layout);

enum { KC_SAMPLED_VALUES = 512 };

/* Values from all through the file: when it is full, every other one is dropped. */
typedef struct {
    double values[KC_SAMPLED_VALUES];
    size_t count, stride, seen;
} kc_sampled;

/* What a pass over the rows saw. */
typedef struct {
    size_t rows, skipped_lines, forward_steps, backward_steps;
    size_t numbers[KC_QUANTITIES], unreadable[KC_QUANTITIES];
    char first_unreadable[KC_QUANTITIES][64]; /* its line and text */
    kc_sampled sampled[KC_QUANTITIES];        /* for KC_TIME, the steps */
    double first_time, last_time;
    double clock_s[KC_DATE_ORDERS], clocked_time; /* how far the wall clock moved, and the time meanwhile */
    size_t impossible_dates[KC_DATE_ORDERS];
    bool order_matters;
    size_t negative_currents, positive_discharges;
} kc_survey;

/* One row, in the file's units: a value for each column of each quantity. */
typedef struct {
    double time;
    const double *values[KC_QUANTITIES];
    kc_span cell;
} kc_table_row;

typedef kc_status kc_row_fn(void *user, const kc_table_row *row);

kc_status kc_read_rows(const kc_layout *layout, kc_row_fn *take, void *user, kc_survey *survey);
/* Settles the order of dates and the sign of the current. If that changes the layout, the rows must be read again. */
kc_status kc_settle_layout(kc_layout *layout, const kc_survey *survey, bool *changed);
/* Gives every quantity a unit, or refuses. `label` names the file in notes. */
kc_status kc_settle_units(kc_layout *layout, kc_survey *survey, const char *label);

/* ---- follow.c */

/* Finds the layout, by an earlier recipe if one is for this header, and starts the table's own recipe. */
kc_status kc_find_layout_as_before(kc_layout *layout, const kc_precedent *precedent, const char *log,
                                   const kc_read_def *given, kc_recipe *recipe);
/* Adds what the values have settled. */
kc_status kc_finish_recipe(const kc_layout *layout, const kc_survey *survey, kc_arena *arena, kc_recipe *recipe);

/* ---- table.c */

kc_status kc_table_request_of(kc_context *context, const kc_read_def *def, kc_table_request *request);
/* `has_header` may be NULL. */
kc_status kc_add_table(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_text_source source,
                       const char *path, const char *log_name, bool *has_header);

/* ---- long_table.c: a row for each cell and time. */

typedef struct kc_long_table kc_long_table;
struct kc_pages;

kc_status kc_long_table_start(kc_context *context, kc_arena *arena, kc_fleet *fleet, const kc_segment *one_cell,
                              kc_long_table **table);
/* The pages that gather this cell's rows. */
kc_status kc_long_table_cell(kc_long_table *table, kc_span name, struct kc_pages **pages);
/* Adds one log, if the cells share their times, and otherwise a log for each. */
kc_status kc_long_table_finish(kc_long_table *table);

#endif
