/* How one table is read. Nothing in this folder opens a file: a plan is made from the table's first rows and a request,
 * and is settled by a survey of all of its rows. */
#ifndef KC_PLAN_H
#define KC_PLAN_H

#include "plan/makers.h"
#include "plan/request.h"
#include "sources/time_format.h"

typedef enum { KC_STATED, KC_GUESSED, KC_OVERRULED } kc_unit_origin;

/* The columns that hold one quantity. */
typedef struct {
    size_t *indices, count;
    const kc_unit *unit; /* NULL while unknown */
    kc_unit_origin origin;
} kc_columns;

/* A field that holds several numbers. Each has a column of its own, after those of the header. */
typedef struct {
    int quantity;
    size_t field, first_column, count;
} kc_list;

/* Set the first four, and zero the rest. */
typedef struct {
    kc_context *context;
    kc_arena *arena;
    const kc_table_source *source;
    kc_request request;

    const kc_maker *maker;
    char delimiter, decimal_mark; /* no delimiter, where the source has parted the fields */
    char **names;
    const char **passed_over;         /* by column: why it was not taken, or NULL */
    size_t field_count, column_count; /* in a row, and with those of its lists */
    size_t header_line;               /* in the user's file; 0 if the header is on none */
    size_t rows_above, indent;        /* the source's rows before the data, and the blank fields before its own */
    uint64_t header_hash;
    unsigned found;  /* a bit for each quantity that the names show, even if the table is refused */
    bool has_header; /* and so it is a log, if perhaps a wrong one; or its columns were given by number */
    bool has_names, has_unnamed_fields;

    kc_columns columns[KC_QUANTITIES];
    kc_list lists[2];
    size_t list_count;
    size_t pack_cells;              /* as the pack's voltage shows; 0 if there is none beside the cells' */
    const char *unused_temperature; /* a column that is named like one, where none is taken */
    const char *hottest_below;      /* the pack's own hottest probe, if the others read 40 above it */

    kc_time_kind time_kind;
    const char *time_format;
    bool is_elapsed, adds_date; /* its clock is not the time of day; or it is, and another column has the day */
    bool may_change;            /* the survey may change the next three, and the rows must then be read again */
    int date_order;
    bool signs_by_direction;
    uint32_t flipped_states; /* a bit for each of the survey's, in which a positive current means the opposite */
    const kc_frost_code *frost;
} kc_plan;

#define KC_NO_SUCH_COLUMN "there is no column for the"

static inline const char *kc_column_name(const kc_plan *plan, int quantity)
{
    return plan->names[plan->columns[quantity].indices[0]];
}

/* The field in a row: that of its first column, or of the list that holds them. */
static inline size_t kc_field_holding(const kc_plan *plan, int quantity)
{
    const size_t column = plan->columns[quantity].indices[0];
    for (size_t n = 0; n < plan->list_count; n++)
        if (column == plan->lists[n].first_column)
            return plan->lists[n].field;
    return column;
}

/* For a message: the option that names a quantity's column. */
static inline kc_wording kc_column_option(const kc_plan *plan, int quantity)
{
    const kc_option *option = kc_option_for(KC_NAMES_COLUMN, kc_measure_of(&plan->request, quantity));
    return option ? kc_option_word(plan->context, option->member) : (kc_wording){"a clearer name"};
}

static inline const char *kc_line_word(const kc_plan *plan)
{
    return plan->source->counts_rows ? "row" : "line";
}

static inline kc_time_value kc_time_by_plan(const kc_plan *plan, kc_value field)
{
    return plan->time_format ? kc_read_formatted_time(field, plan->time_format)
                             : kc_read_time(field, plan->decimal_mark);
}

#endif
