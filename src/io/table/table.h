/* The one reader of tables. docs/architecture.md follows a table through it, and docs/input.md describes it for users.
 *
 * Whatever is not yet a line for each time is restated as that (restate.h). A sample of the first lines (sample.h)
 * gives the layout: header.c finds the names, choice.c the columns, and form.c how their values are written. A pass
 * (pass.h) parses the rows, units.c settles what the file left unsaid, and table.c makes logs of them, which the stages
 * in io/stages put in order. */
#ifndef KC_TABLE_H
#define KC_TABLE_H

#include "io/table/labels.h"
#include "io/table/names.h"
#include "io/table/values.h"

/* The columns that hold one quantity. */
typedef struct {
    size_t *indices, count;
    const kc_unit *unit;        /* NULL while unknown */
    const kc_unit *stated_unit; /* if the values have overruled it */
    bool unit_is_guessed;
} kc_columns;

/* What to look for. One of `any_of` must be there, and all of `needed`; both have a bit for each quantity. */
typedef struct {
    unsigned needed, any_of, optional;
    const char *named[KC_QUANTITIES], *units[KC_QUANTITIES]; /* by the user: names, shell patterns or numbers */
    const char *time_format;
    int date_order; /* -1 if not given */
    double series;
} kc_table_request;

typedef struct {
    kc_text_source text;
    const char *format;         /* what it was restated from, or NULL */
    struct kc_batches *batches; /* unless NULL, they hold the rows, and the text is only a sample of them */
    bool is_sparse;             /* each row has one signal */
    bool is_on_change;          /* a signal is written only when it changes */
    bool counts_rows;           /* the original has no lines */
    unsigned own_channels;      /* a bit for each, if its columns are named as kc_fleet_rows names them */
} kc_table_source;

/* A field that holds several numbers. Each has a column of its own, after those of the header. */
typedef struct {
    int quantity;
    size_t field, first_column, count;
} kc_list;

typedef struct {
    kc_context *context;
    kc_arena *arena;
    kc_table_source source;
    kc_table_request request;
    const kc_maker *maker;
    char delimiter, decimal_mark;
    char **names;
    const char **passed_over;                     /* by column: why it was not taken, or NULL */
    size_t field_count, column_count;             /* in a line, and with those of its lists */
    size_t header_line, last_header_line, indent; /* header_line is 0 for a table without names */
    uint64_t header_hash;
    kc_columns columns[KC_QUANTITIES];
    kc_list lists[2];
    size_t list_count;
    size_t pack_cells; /* as the pack's voltage shows; 0 if there is none beside the cells' */
    kc_time_kind time_kind;
    const char *time_format;
    bool has_header; /* or its columns were given by number */
    bool is_json;    /* and so has no layout until it is restated */
    bool adds_date, signs_by_direction, has_unnamed_fields;
    int date_order;
} kc_layout;

#define KC_NO_SUCH_COLUMN "there is no column for the"

/* `has_header` tells a sheet that is not a log from a log that is wrong. */
kc_status kc_find_layout(kc_layout *layout);

static inline const char *kc_column_name(const kc_layout *layout, int quantity)
{
    return layout->names[layout->columns[quantity].indices[0]];
}

/* The field in a line: that of its first column, or of the list that holds them. */
size_t kc_field_holding(const kc_layout *layout, int quantity);

static inline const char *kc_line_word(const kc_layout *layout)
{
    return layout->source.counts_rows ? "row" : "line";
}

/* Whether it is to be a log, and not a profile or a table of capacities. */
static inline bool kc_wants_log(const kc_table_request *request)
{
    return request->needed >> KC_VOLTAGE & 1;
}

enum { KC_SAMPLED_VALUES = 512, KC_NAMED_LINES = 5 };

/* Values from all through the file: when it is full, every other one is dropped. */
typedef struct {
    double values[KC_SAMPLED_VALUES];
    size_t count, stride, seen;
} kc_sampled;

/* How many lines are of some kind, and which are the first. */
typedef struct {
    size_t count, first[KC_NAMED_LINES];
} kc_line_tally;

static inline void kc_tally_line(kc_line_tally *tally, size_t line)
{
    if (tally->count++ < KC_NAMED_LINES)
        tally->first[tally->count - 1] = line;
}

/* What a pass over the rows saw. Steps are those from each log's row before. */
typedef struct {
    size_t rows;
    kc_line_tally text_lines, misshapen_rows, timeless_rows, currentless_rows;
    size_t numbers[KC_QUANTITIES], unreadable[KC_QUANTITIES];
    char first_unreadable[KC_QUANTITIES][64]; /* its line and text */
    kc_sampled sampled[KC_QUANTITIES];        /* for KC_TIME, the steps */
    double first_time;
    double clock_s[KC_DATE_ORDERS], clocked_time; /* how far the wall clock moved, and the time meanwhile */
    size_t impossible_dates[KC_DATE_ORDERS];
    bool order_matters;
    size_t negative_currents, positive_discharges, balancing_marks;
    size_t flowing_currents, unchanged_currents; /* those that are not zero, and of those the same as the last */
    double current_with_soc;                     /* the sum of each current times the sign of the SOC's change */
    kc_labels logs;                              /* those that the column of logs names */
} kc_survey;

/* One row, in the file's units: a value for each column of each quantity. */
typedef struct {
    double time;
    double *const *values; /* by quantity */
    kc_span cell;
    size_t log; /* among the survey's */
} kc_table_row;

typedef kc_status kc_row_fn(void *user, const kc_table_row *row);

kc_status kc_read_rows(const kc_layout *layout, kc_row_fn *take, void *user, kc_survey *survey);
kc_status kc_settle_date_order(kc_layout *layout, const kc_survey *survey);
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

/* ---- account.c */

/* Such as "line 3: ", for a message; empty if the header is not in the user's file. */
kc_squashed kc_header_place(const kc_layout *layout);
/* Such as "lines 4, 9 and 12 more". */
kc_squashed kc_list_lines(const kc_line_tally *tally, const char *word);
/* Refuses a needed column that cannot be read. */
kc_status kc_check_readable(const kc_layout *layout, const kc_survey *survey);
/* Warns of values and rows that are lost. Sparse rows lack a current by design. */
void kc_report_losses(const kc_layout *layout, const kc_survey *survey, const char *label, bool is_sparse);
/* Sets the segment's account and guesses. */
kc_status kc_give_account(const kc_layout *layout, const kc_survey *survey, kc_arena *arena, kc_segment *segment);

/* ---- repeat.c. NULL if memory is short. */

char *kc_flags_to_repeat(const kc_layout *layout, const kc_read_def *settled, kc_arena *arena);

/* ---- request.c */

kc_status kc_table_request_of(kc_context *context, const kc_read_def *def, kc_table_request *request);
/* Asks for these channels by kalcell's own names and in its own units, unless a flag says otherwise. */
void kc_request_own_channels(kc_table_request *request, unsigned channels);

/* ---- table.c. `has_header` may be NULL. */

kc_status kc_add_table(const kc_input *input, kc_table_source source, bool *has_header);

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
