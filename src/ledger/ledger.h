/* Every cell that a run knows of, with all that is needed to go on from where it stopped. A run's results are drawn
 * from its ledger, the result file's /state stores it, and --resume reads it back. */
#ifndef KC_LEDGER_H
#define KC_LEDGER_H

#include "ledger/counter.h"
#include "ledger/history.h"
#include "ledger/spread.h"

#define KC_EARLIEST_DATE_S 3e8 /* in 1979: no test runs for so long, and a clock that was never set starts in 1970 */

static inline bool kc_is_date(double time_s)
{
    return time_s > KC_EARLIEST_DATE_S;
}

typedef struct {
    double first_s, last_s;
} kc_time_span;

/* In which a dated log has had rows. */
typedef struct {
    kc_time_span *items; /* in order, and apart */
    size_t count;
} kc_spans;

/* Nothing but doubles: each is stored under its name, so that later versions can add to them. */
typedef struct {
    double samples, bad_times;
    double earlier_voltages; /* that were used with another model, and so are not in this one's error */
    double follows_pack;     /* 1 if its state is its difference from its pack, */
    double pack_error_v2;    /* and then the mean square of the pack's own error, which its own is without */
    double filter_words;
    kc_belief estimate;
    kc_lane_progress progress;
} kc_cell_record;

typedef struct {
    const char *name;
    kc_cell_record record;
    double *filter;         /* the method's state; NULL before its first rows */
    kc_checkpoint *history; /* at each of its log's dates */
} kc_ledger_cell;

typedef struct {
    double cells, bookmarks, timing, model_hash, model_capacity_ah, rated_capacity_ah, checkpoints, period_s;
    double looks_flipped, flipped_rows; /* 1 if its current did in the last run; the rows of all runs in which it did */
    double model_failed_replay, takes_new_model;
    double had_temperature, had_soc, last_run; /* in the last run that had rows of it, and that run's number */
    double first_s, spans, files, pack_filters;
    double usual_v, load_a, response_ohm; /* as its files last showed them, to hold the next ones against */
    kc_clock clock;
    kc_spread spread;
} kc_log_record;

/* The records before any row. A member that an older file lacks keeps its value from here. */
static inline kc_cell_record kc_starting_cell_record(void)
{
    kc_cell_record record = {.estimate = KC_NO_BELIEF};
    kc_cleaner_start(&record.progress.cleaner);
    return record;
}

static inline kc_log_record kc_starting_log_record(void)
{
    return (kc_log_record){.first_s = NAN, .usual_v = NAN, .load_a = NAN, .response_ohm = NAN, .clock.last_s = NAN};
}

typedef struct {
    const char *name;
    kc_log_record record;
    kc_ledger_cell *cells;
    size_t cell_count;
    kc_ledger_cell *pack_filters; /* of a pack that is taken as one: its middle's, and then some cells' own */
    kc_bookmark *bookmarks;
    kc_spans spans;
    double *fingerprints; /* of the files that were read */
    const char *recipe;   /* as text; NULL if it has none */
    kc_date *dates;
    kc_counter *counter; /* NULL unless it has had a reference SOC */
    bool is_active;      /* it is among this run's inputs */
    bool starts_afresh;  /* in the next ledger */
    /* While new rows are on their way. */
    kc_calendar *calendar;
    kc_belief middle_before;
    size_t earlier_pack_filters;
} kc_ledger_log;

typedef struct {
    kc_ledger_log *logs; /* sorted by name */
    size_t log_count, cell_count;
    const char *method, *settings; /* the latter as JSON, once its run has ended */
    double runs, written_s;        /* the latter of the file that it was read from, or goes on from */
    double method_hash;
    int version;    /* of the result file that it was read from, or else the newest */
    size_t matched; /* of its inputs' logs, that the earlier ledger had too */
} kc_ledger;

#define KC_EACH_CELL(ledger, log, cell)                                                                                \
    for (kc_ledger_log *log = (ledger)->logs; log < (ledger)->logs + (ledger)->log_count; log++)                       \
        for (kc_ledger_cell *cell = log->cells; cell < log->cells + log->cell_count; cell++)

/* All that have a state: a log's cells, and then its pack's filters. NULL past the last. */
static inline kc_ledger_cell *kc_filter_at(const kc_ledger_log *log, size_t index)
{
    if (index < log->cell_count)
        return &log->cells[index];
    return index - log->cell_count < (size_t)log->record.pack_filters ? &log->pack_filters[index - log->cell_count]
                                                                      : NULL;
}

static inline double kc_used_voltages(const kc_cell_record *record)
{
    return record->samples - record->bad_times - kc_sum_value(record->progress.cleaner.rejected);
}

#define KC_STUCK_SENSOR_SHARE 0.05 /* of its rows */

static inline double kc_stuck_share(const kc_cell_record *record)
{
    return kc_sum_value(record->progress.cleaner.stuck_voltages) / record->samples;
}

/* The charge that counts as one full cycle, and that a pack's health is ranked against. */
static inline double kc_nominal_ah(const kc_ledger_log *log)
{
    return isnan(log->record.rated_capacity_ah) ? log->record.model_capacity_ah : log->record.rated_capacity_ah;
}

/* ---- ledger.c */

/* NULL if it has no such log. */
kc_ledger_log *kc_ledger_find(const kc_ledger *ledger, const char *name);

/* What a ledger knows a built-in method by. */
double kc_built_in_method_hash(const char *name);

/* And a model. */
double kc_model_hash(const kc_model *model);

/* ---- migrate.c */

/* Brings a ledger that was read from an older version of the file up to this one. */
kc_status kc_ledger_migrate(kc_context *context, kc_arena *arena, kc_ledger *ledger);
/* A setting's default in the first release, whose results do not say which settings were chosen. */
double kc_first_default(const char *built_in_method, const char *setting, double todays);

/* ---- image.c */

typedef struct {
    char *bytes;
    size_t size;
} kc_ledger_image;

kc_status kc_ledger_to_image(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_ledger_image *image);
kc_status kc_ledger_from_image(kc_context *context, kc_arena *arena, kc_ledger_image image, kc_ledger *ledger);

/* ---- merge.c */

/* Takes in other ranks' active logs, in the place of any that were only carried over. */
kc_status kc_ledger_merge(kc_context *context, kc_arena *arena, kc_ledger *ledger, const kc_ledger *others,
                          size_t count);

/* ---- file_read.c and file_write.c */

/* The one reader of /state. The logs alone have their records and what was seen, and none of their cells. */
typedef enum { KC_WHOLE_LEDGER, KC_LOGS_ALONE } kc_ledger_extent;
kc_status kc_ledger_read(kc_context *context, kc_arena *arena, const char *path, kc_ledger_extent extent,
                         kc_ledger *ledger);
kc_status kc_ledger_read_state(kc_context *context, kc_arena *arena, hid_t file, kc_ledger_extent extent,
                               kc_ledger *ledger);
kc_status kc_ledger_write(kc_context *context, const kc_ledger *ledger, kc_h5_output *out);

#endif
