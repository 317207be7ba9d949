/* A result's tables, each pack's history, and the traces of as many cells as a page can carry. */
#include "base/statistics.h"
#include "ledger/ledger.h"
#include "report/page.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_TRACED_CELLS = 200, TRACED_VALUES = 60000, LEAST_POINTS = 250, MOST_POINTS = 1000, MOST_HISTORIES = 2000 };

typedef struct {
    kc_page *page;
    kc_ledger ledger;
    bool *chosen; /* of all cells */
    size_t points;
} showing;

typedef struct {
    double urgency;
    size_t cell;
} candidate;

static int by_urgency(const void *a, const void *b)
{
    const candidate *first = a, *second = b;
    return first->urgency != second->urgency ? (first->urgency < second->urgency ? 1 : -1)
                                             : (first->cell > second->cell) - (first->cell < second->cell);
}

/* The flagged cells first, and then those with the least capacity left. A doubtful pack shows one cell among them. */
static kc_status choose_worst(showing *s)
{
    kc_page *page = s->page;
    candidate *order;
    char **flags;
    size_t count, n = 0;
    KC_TRY(kc_h5_read_texts(page->context, &page->arena, page->file, "cells/flags", &flags, &count));
    if (count != s->ledger.cell_count)
        return kc_bad_input(page->context, "its /cells and /state differ in size; make the file again");
    KC_NEW(page->context, &page->arena, order, count);
    KC_EACH_CELL (&s->ledger, log, cell) {
        const bool flagged = *flags[n] && strcmp(flags[n], "too-little-data") != 0 && strcmp(flags[n], "no-data") != 0;
        const bool repeats_doubt =
            cell > log->cells && strstr(flags[n], "doubtful") && strstr(flags[n - 1], "doubtful");
        const double health = fmin(cell->record.estimate.capacity_ah / kc_nominal_ah(log), 5.0);
        order[n] = (candidate){(repeats_doubt ? -10.0 : 10.0 * flagged) - health, n};
        n++;
    }
    qsort(order, count, sizeof *order, by_urgency);
    for (n = 0; n < KC_MIN(count, MOST_TRACED_CELLS); n++)
        s->chosen[order[n].cell] = true;
    return KC_OK;
}

static kc_status choose_cells(showing *s)
{
    kc_page *page = s->page;
    KC_NEW(page->context, &page->arena, s->chosen, s->ledger.cell_count);
    if (s->ledger.cell_count)
        KC_TRY(choose_worst(s));
    size_t chosen = 0, n = 0;
    bool found = false;
    KC_EACH_CELL (&s->ledger, log, cell) {
        const bool is_asked = page->def.pack && strcmp(log->name, page->def.pack) == 0;
        found |= is_asked;
        chosen += s->chosen[n++] |= is_asked;
    }
    if (page->def.pack && !found)
        return kc_bad_input(page->context, "it has no log '%s'; give {pack} a name such as '%s'", page->def.pack,
                            s->ledger.log_count ? s->ledger.logs->name : "");
    s->points = KC_MIN(KC_MAX(TRACED_VALUES / KC_MAX(chosen, 1), LEAST_POINTS), MOST_POINTS);
    kc_result_set_number(page->result, "traced_cells", (double)chosen);
    return KC_OK;
}

/* Every few rows of a trace, ending with its last. Gives no rows if it is absent or has other columns. */
static kc_status read_thinned(const showing *s, kc_arena *arena, hid_t group, const char *name, size_t most_columns,
                              double **values, kc_hyperslab *got)
{
    const hid_t dataset = H5Dopen2(group, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    const int rank = H5Sget_simple_extent_ndims(space);
    hsize_t sizes[2] = {0, 1};
    if (rank == 1 || rank == 2)
        H5Sget_simple_extent_dims(space, sizes, NULL);
    *got = (kc_hyperslab){0};
    *values = NULL;
    if (sizes[0] && sizes[1] && sizes[1] <= most_columns) {
        const hsize_t stride[2] = {(sizes[0] + s->points - 1) / s->points, 1},
                      start[2] = {(sizes[0] - 1) % stride[0], 0};
        const hsize_t count[2] = {(sizes[0] - 1) / stride[0] + 1, 1}, block[2] = {1, sizes[1]},
                      shape[2] = {count[0], sizes[1]};
        const hid_t memory = H5Screate_simple(rank, shape, NULL);
        *values = kc_alloc(arena, count[0] * sizes[1], sizeof **values);
        if (*values && H5Sselect_hyperslab(space, H5S_SELECT_SET, start, stride, count, block) >= 0 &&
            H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, *values) >= 0)
            *got = (kc_hyperslab){.rows = count[0], .columns = sizes[1]};
        kc_h5_close(memory);
    }
    kc_h5_close(space);
    kc_h5_close(dataset);
    return got->rows ? KC_OK : kc_bad_input(s->page->context, "a trace's %s cannot be read; make the file again", name);
}

/* One field: the chosen cells' columns by their place in the pack, and the pack's median. */
static kc_status put_field(const showing *s, kc_arena *arena, hid_t group, const kc_ledger_log *log, const bool *chosen,
                           kc_trace_field field)
{
    kc_page *page = s->page;
    const char *name = field.name;
    const bool is_sigma = field.is_variance;
    double *values, *column;
    kc_hyperslab got;
    KC_TRY(read_thinned(s, arena, group, name, log->cell_count, &values, &got));
    KC_NEW(page->context, arena, column, got.rows);
    kc_page_open(page, name, '{');
    for (size_t cell = 0; cell < got.columns; cell++) {
        for (size_t row = 0; chosen[cell] && row < got.rows; row++)
            column[row] = values[row * got.columns + cell];
        if (chosen[cell])
            kc_page_numbers(page, kc_print_number((double)cell, 0).text, column, got.rows, is_sigma ? 2 : 4);
    }
    for (size_t row = 0; !is_sigma && row < got.rows; row++)
        column[row] = kc_median_of_numbers(values + row * got.columns, got.columns, values + row * got.columns);
    if (!is_sigma)
        kc_page_numbers(page, "median", column, got.rows, 4);
    kc_page_close(page, '}');
    return KC_OK;
}

static kc_status put_traces(const showing *s, kc_arena *arena, hid_t group, const kc_ledger_log *log,
                            const bool *chosen)
{
    for (const char *const *name = (const char *const[]){"time", "gaps", NULL}; *name; name++) {
        double *values;
        kc_hyperslab got;
        KC_TRY(read_thinned(s, arena, group, *name, 1, &values, &got));
        kc_page_numbers(s->page, *name, values, got.rows, 12);
    }
    for (size_t n = 0; n < KC_CELL_TRACE_FIELDS; n++)
        KC_TRY(put_field(s, arena, group, log, chosen, kc_trace_fields[n]));
    return KC_OK;
}

typedef struct {
    const char *name;
    size_t offset;
    int digits;
    bool is_evidence; /* and so kept only for the packs that have chosen cells */
} history_field;

static double value_at(const kc_ledger_cell *cell, size_t checkpoint, const history_field *field)
{
    float value;
    memcpy(&value, (const char *)&cell->history[checkpoint] + field->offset, sizeof value);
    return value;
}

static void put_history_field(kc_page *page, const kc_ledger_log *log, const bool *chosen, const history_field *field,
                              double *across)
{
    const size_t count = (size_t)log->record.checkpoints;
    double column[KC_MOST_CHECKPOINTS];
    kc_page_open(page, field->name, '{');
    for (size_t n = 0; n < count; n++) {
        for (size_t cell = 0; cell < log->cell_count; cell++)
            across[cell] = value_at(&log->cells[cell], n, field);
        column[n] = kc_median_of_numbers(across, log->cell_count, across);
    }
    kc_page_numbers(page, "median", column, count, field->digits);
    for (size_t cell = 0; cell < log->cell_count; cell++) {
        for (size_t n = 0; chosen[cell] && n < count; n++)
            column[n] = value_at(&log->cells[cell], n, field);
        if (chosen[cell])
            kc_page_numbers(page, kc_print_number((double)cell, 0).text, column, count, field->digits);
    }
    kc_page_close(page, '}');
}

static kc_status put_history(const showing *s, kc_arena *arena, const kc_ledger_log *log, const bool *chosen)
{
#define FIELD(name, digits, is_evidence)                                                                               \
    {                                                                                                                  \
#name, offsetof(kc_checkpoint, name), digits, is_evidence                                                      \
    }
    static const history_field fields[] = {FIELD(capacity_ah, 4, false),    FIELD(capacity_sigma_ah, 2, false),
                                           FIELD(resistance_ohm, 3, false), FIELD(soc, 4, true),
                                           FIELD(throughput_ah, 4, false),  FIELD(current_a, 3, true),
                                           FIELD(voltage_v, 5, true)};
    kc_page *page = s->page;
    double days[KC_MOST_CHECKPOINTS], *across;
    KC_NEW(page->context, arena, across, log->cell_count);
    kc_page_open(page, "history", '{');
    for (size_t n = 0; n < (size_t)log->record.checkpoints; n++)
        days[n] = log->dates[n].age_s / 86400.0;
    kc_page_numbers(page, "days", days, (size_t)log->record.checkpoints, 5);
    for (const history_field *field = fields; field < fields + KC_COUNT(fields); field++)
        if (!field->is_evidence || memchr(chosen, true, log->cell_count))
            put_history_field(page, log, chosen, field, across);
    kc_page_close(page, '}');
    return KC_OK;
}

static void put_spread(kc_page *page, const kc_spread *spread)
{
    const size_t count = kc_spread_days(spread);
    for (int is_day = 0; count && is_day < 2; is_day++) {
        kc_page_open(page, is_day ? "spread_days_ago" : "spread_v", '[');
        for (const kc_spread_day *day = spread->days; day < spread->days + count; day++)
            kc_page_number(page, NULL, is_day ? floor(spread->age_s / 86400.0) - day->day : day->spread_v, 4);
        kc_page_close(page, ']');
    }
}

static kc_status put_pack(const showing *s, const kc_ledger_log *log, const bool *chosen)
{
    kc_page *page = s->page;
    const bool is_traced = memchr(chosen, true, log->cell_count);
    kc_arena arena = {0};
    const char *path = kc_format(&arena, "logs/%s", log->name);
    const hid_t group = is_traced && path ? H5Gopen2(page->file, path, H5P_DEFAULT) : -1;
    kc_page_open(page, NULL, '{');
    kc_page_number(page, "rated_ah", log->record.rated_capacity_ah, 6);
    put_spread(page, &log->record.spread);
    kc_page_number(page, "is_traced", path && kc_h5_has(page->file, "logs") && kc_h5_has(page->file, path), 1);
    kc_status status = is_traced || s->ledger.log_count <= MOST_HISTORIES ? put_history(s, &arena, log, chosen) : KC_OK;
    if (status == KC_OK && group >= 0)
        status = put_traces(s, &arena, group, log, chosen);
    kc_page_close(page, '}');
    kc_h5_close(group);
    kc_arena_free(&arena);
    return status;
}

kc_status kc_result_page(kc_page *page)
{
    static const char *const not_shown[] = {
        "log", "soh", "cycles", "samples", "gaps", "resistance_sigma_ohm", "life_cycles_low", "life_cycles_high", NULL};
    showing s = {.page = page};
    KC_TRY(kc_ledger_read(page->context, &page->arena, page->def.input, KC_WHOLE_LEDGER, &s.ledger));
    KC_TRY(choose_cells(&s));
    KC_TRY(kc_page_table(page, "cells", "cells", not_shown));
    for (const char *const *name = (const char *const[]){"packs", "findings", "fleet", "cleaning", NULL}; *name; name++)
        KC_TRY(kc_page_table(page, *name, *name, NULL));
    for (const char *const *name = (const char *const[]){"problems", "cleared", "retirements", NULL}; *name; name++)
        if (s.ledger.version > 1)
            KC_TRY(kc_page_table(page, *name, *name, NULL));
    for (const char *const *name = (const char *const[]){"sisters", "sister_lives", NULL}; *name; name++)
        if (s.ledger.version > 1 && s.ledger.log_count <= MOST_HISTORIES)
            KC_TRY(kc_page_table(page, *name, *name, NULL));
    kc_page_number(page, "runs", s.ledger.runs, 0);
    kc_page_number(page, "written", kc_h5_number_attribute(page->file, "written"), 0);
    kc_page_open(page, "details", '[');
    const bool *chosen = s.chosen;
    for (size_t n = 0; n < s.ledger.log_count; chosen += s.ledger.logs[n++].cell_count) {
        KC_TRY(put_pack(&s, &s.ledger.logs[n], chosen));
        KC_TRY(kc_progress(page->context, "writing the report", (double)n / (double)s.ledger.log_count));
    }
    kc_page_close(page, ']');
    return KC_OK;
}
