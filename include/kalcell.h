/* kalcell: the state of charge, capacity and resistance of thousands of battery cells at once.
 *
 * Units are s, A, V, Ah, ohm and degC. SOC and SOH are fractions. A positive current charges.
 *
 * A call that can fail returns a kc_status, and leaves its message on the context. It then leaves NULL where its result
 * or fleet would go. The library never prints or exits.
 *
 * Options are structs that later versions may extend: fill one with its _init function, passing sizeof, then change
 * what you need. A number that is NaN, and a string that is NULL, mean "not given".
 *
 * Threads: a context, and each fleet, serve one thread at a time; results may be read by many. Different contexts can
 * work at once only if HDF5 was built thread-safe, as Debian's is. Callbacks run on the calling thread. */
#ifndef KALCELL_H
#define KALCELL_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#if defined(__GNUC__)
#define KC_API __attribute__((visibility("default")))
#else
#define KC_API
#endif

typedef enum {
    KC_OK = 0,
    KC_ERROR_INPUT = 1,  /* a bad file, option or argument */
    KC_ERROR_DEVICE = 2, /* OpenCL */
    KC_ERROR_SYSTEM = 3, /* a full disk, for one */
    KC_ERROR_MEMORY = 4,
    KC_CANCELLED = 5 /* by the progress callback */
} kc_status;

KC_API const char *kc_version(void);

/* ---- Context: the last error, the callbacks, and the devices and programs in use. One thread at a time. */

typedef struct kc_context kc_context;

typedef enum { KC_NOTE_INFO = 0, KC_NOTE_WARNING = 1 } kc_note_level;
typedef void kc_note_fn(void *user, kc_note_level level, const char *text);
/* `done` runs from 0 to 1. Return anything but 0 to cancel: the call then leaves no output behind. */
typedef int kc_progress_fn(void *user, const char *task, double done);

KC_API kc_context *kc_context_create(void); /* NULL if memory is short */
KC_API void kc_context_free(kc_context *context);
KC_API const char *kc_error_message(const kc_context *context);
KC_API void kc_on_note(kc_context *context, kc_note_fn *callback, void *user);
KC_API void kc_on_progress(kc_context *context, kc_progress_fn *callback, void *user);

/* Processes that share an estimate or a study, such as the ranks of MPI. Each makes the same calls with the same
 * options; rank 0 gets the result and writes the files. If a call fails in one, the caller must stop the others. */
typedef int kc_transfer_fn(void *user, size_t rank, void *bytes,
                           size_t count); /* in order; returns 0 once it is done */

typedef struct {
    size_t size;
    size_t rank, count;
    size_t local_rank; /* among those on this machine, which take its devices in turn */
    kc_transfer_fn *send, *receive;
    void *user;
} kc_team;

KC_API void kc_team_init(kc_team *team, size_t size);
KC_API kc_status kc_set_team(kc_context *context, const kc_team *team); /* NULL to work alone again */

/* ---- Results: named facts, and named tables whose columns hold numbers or text. A result owns all that it gives. */

typedef struct kc_result kc_result;
typedef struct kc_table kc_table;

KC_API void kc_result_free(kc_result *result);
KC_API double kc_result_number(const kc_result *result, const char *name);         /* NaN if there is none */
KC_API const char *kc_result_text(const kc_result *result, const char *name);      /* NULL if there is none */
KC_API const char *kc_result_fact_name(const kc_result *result, size_t index);     /* NULL past the last */
KC_API const kc_table *kc_result_table(const kc_result *result, const char *name); /* NULL if there is none */
KC_API const char *kc_result_table_name(const kc_result *result, size_t index);    /* NULL past the last */
KC_API const char *kc_result_json(kc_result *result); /* all of it, as --json prints it; NULL if memory is short */

KC_API size_t kc_table_rows(const kc_table *table);
KC_API const char *kc_table_column_name(const kc_table *table, size_t index);        /* NULL past the last */
KC_API const double *kc_table_numbers(const kc_table *table, const char *column);    /* NULL unless it holds numbers */
KC_API const char *const *kc_table_texts(const kc_table *table, const char *column); /* NULL unless it holds text */
KC_API int kc_table_holds_counts(const kc_table *table, const char *column);         /* numbers that are always whole */
KC_API kc_status kc_table_write_csv(kc_context *context, const kc_table *table, const char *path);

/* ---- What there is. */

KC_API kc_status kc_list_devices(kc_context *context, kc_result **result); /* table "devices" */
/* With no name, the table "models". With a name, a file or JSON text, that model's facts; "model" is its JSON. */
KC_API kc_status kc_list_models(kc_context *context, const char *name, kc_result **result);
/* With no name, the table "methods". With a name or a file, that method's facts and its table "settings". */
KC_API kc_status kc_list_methods(kc_context *context, const char *name, kc_result **result);

/* Writes a short method to start one's own from. It will not replace a file. */
KC_API kc_status kc_write_starter_method(kc_context *context, const char *path);

/* ---- Fleets: logs, opened for reading. */

typedef struct kc_fleet kc_fleet;

/* The library has no Parquet reader of its own, but takes one: it fills the stream, which the library then releases.
 * It returns NULL, or else why it cannot, in text that lasts until its next call. */
struct ArrowArrayStream;
typedef const char *kc_parquet_fn(void *user, const char *path, struct ArrowArrayStream *stream);
KC_API void kc_on_parquet(kc_context *context, kc_parquet_fn *callback, void *user);

typedef enum { KC_FLOAT32 = 1, KC_FLOAT64 = 2 } kc_number_type;

/* [row][column] in your memory. It is not copied, and must last as long as the fleet. */
typedef struct {
    const void *values;                  /* NULL if the log lacks it */
    int type;                            /* a kc_number_type */
    size_t columns;                      /* 1, or one for each cell; 0 means 1 */
    ptrdiff_t row_stride, column_stride; /* in bytes; 0 where the values lie side by side */
} kc_array;

typedef struct {
    size_t size;
    const char *name;
    size_t rows;
    kc_array time, current, voltage;
    kc_array temperature, reference_soc, reference_capacity_ah; /* optional */
    const char *const *cell_names;                              /* optional */
    kc_array highest_cell_voltage, lowest_cell_voltage;         /* optional, beside one voltage */
    int mend; /* judge its error codes and the order of its rows as a table's are; what is mended is copied */
} kc_log_def;

KC_API void kc_log_def_init(kc_log_def *def, size_t size);

/* What to do about one log's problem, such as changed columns or a missing model. Going on puts it in kc_estimate's
 * table "problems". */
typedef enum {
    KC_STOP_AT_PROBLEM = 0,
    KC_KEEP_GOING = 1,   /* even if no log is left, an input is missing, or there is no result to resume yet */
    KC_FINISH_OTHERS = 2 /* go on, provided that some log can */
} kc_persistence;

typedef struct {
    size_t size;
    const char *const *inputs; /* files and folders */
    size_t input_count;
    const char *const *reference_capacities; /* tables of time and Ah, or folders of them, named after their logs */
    size_t reference_capacity_count;
    const char *current_timing; /* "mean", "instant" or "held" */
    double max_gap_s;           /* a longer step is a gap, and no other is */
    /* For tables whose columns are not recognised: names or shell patterns. "none" ignores one that is optional. */
    const char *time, *current, *voltage, *temperature, *reference_soc;
    const char *cell; /* names the cell, where there is a row for each cell and time */
    const char *time_unit, *current_unit, *voltage_unit; /* such as "ms", "mA" and "mV" */
    const char *date_order;                              /* "dmy", "mdy" or "ymd" */
    const char *current_sign;                            /* what a positive current does: "charge" or "discharge" */
    size_t series, parallel;                             /* turn a pack's voltage and current into its mean cell's */
    const char *log;                                     /* joins all inputs into one log of this name */
    int log_per_folder;                                  /* or each folder's files into a log named after it */
    const kc_log_def *logs;                              /* in memory, beside the inputs or in their place */
    size_t log_count;
    int share; /* in a team, open only this rank's share of the inputs, for kc_estimate */
    /* The result that kc_estimate will resume. Files are read as its files were, and its own are not read again. */
    const char *resumed;
    int persistence;     /* a kc_persistence, which holds for kc_estimate too */
    const char *restart; /* a log whose stored past is dropped, so that it starts afresh from these inputs */
    const char *highest_cell, *lowest_cell; /* columns, as above: the extreme cells beside a pack's voltage */
    const char *time_format;                /* as strptime takes it, with %f for a second's fraction */
    const char *log_column;                 /* names the vehicle or pack, in a table of several */
    const char *discharge_current; /* where each direction has a column; `current` is then the one that charges */
    const char *temperature_unit;
    /* Tables by the Arrow C stream interface, and the name of each. They are read to their end, and not released. */
    struct ArrowArrayStream *const *streams;
    const char *const *stream_names;
    size_t stream_count;
    const char *charge_count; /* for kc_fit alone: a table's column in which the cycler counts the charge */
    const char *power;        /* a table's column, for a log with no current */
    size_t year;              /* of a log's first date, where dates have none */
} kc_read_def;

KC_API void kc_read_def_init(kc_read_def *def, size_t size);
/* The table "options": each member of kc_read_def, with its offset, its kind, and the command's flag for it. */
KC_API kc_status kc_list_reading_options(kc_context *context, kc_result **result);
/* Messages name options by the command's flags, and jobs as its commands. This has them named as Python does. */
KC_API void kc_name_options_as_members(kc_context *context, int as_members);
KC_API kc_status kc_fleet_open(kc_context *context, const kc_read_def *def, kc_fleet **fleet);
KC_API void kc_fleet_free(kc_fleet *fleet);
/* How many of the files could not be read. Each was reported as a warning. */
KC_API size_t kc_fleet_skipped(const kc_fleet *fleet);
/* The table "logs": what was read, and how. */
KC_API kc_status kc_fleet_describe(kc_context *context, kc_fleet *fleet, kc_result **result);
/* The table "rows": one log as it was read, with "voltage.<cell>" and the like where cells differ. */
KC_API kc_status kc_fleet_rows(kc_context *context, kc_fleet *fleet, const char *log, kc_result **result);
KC_API kc_status kc_fleet_write(kc_context *context, kc_fleet *fleet, const char *path);

/* ---- Running a method. */

typedef struct {
    size_t size;
    const char *model;           /* a file, a built-in name, a folder with a <log>.json for each log, or JSON text */
    double capacity_ah;          /* scales the model to a cell of this size */
    double rated_capacity_ah;    /* what the SOH is measured against */
    const char *method;          /* a name or a .cl file; for trials, several, separated by commas */
    const char *settings_file;   /* as kc_tune writes */
    const char *const *settings; /* "KEY=VALUE", or "METHOD.KEY=VALUE"; these override the file */
    size_t setting_count;
    double soc0;           /* the first guess; without it, the first voltage gives one */
    const char *device;    /* "gpu", "cpu", an index or part of a name; or several, with commas; or "all". Without it, a
                              GPU if there is one */
    const char *precision; /* "single" (the default) or "double" */
    size_t width;          /* lanes in a work-item: 1, 2, 4, 8 or 16; 0 chooses */
    double memory_mib;     /* the budget for batches */
    size_t batch_lanes;    /* at most this many instances at once; 0 chooses. No result depends on it */
    size_t slice_rows;     /* at most this many rows in a launch; 0 chooses. No result depends on it */
    const char *network;   /* for narx, as kc_train writes */
} kc_run_def;

KC_API void kc_run_def_init(kc_run_def *def, size_t size);

typedef struct {
    size_t size;
    const char *output;     /* the result file; without it, no trace is kept */
    const char *trace;      /* "all", "none" or a number of seconds; without it, at most about 1,000 points a log */
    const char *summary;    /* the table of cells, as CSV */
    const char *resume;     /* an earlier result to go on from; it may be the output too */
    int smooth;             /* improves each traced point with what came after it */
    const char *tables;     /* a folder, for every table as CSV */
    double end_of_life_soh; /* what the life left is counted to; 0.8, or with NaN the resumed result's */
    /* To feed a block of rows at a time, set keep_state, and give each call the result of the one before. */
    int keep_state;
    const kc_result *resume_from;
    int new_model; /* lets the resumed logs go on with another model */
    /* Lives that the life left learns from: a table of cell, cycles and soh, or a result. NULL takes those of the
     * resumed result, or else the fleet's own older packs, as "fleet" does; "none" uses no other log. */
    const char *sisters;
} kc_estimate_def;

KC_API void kc_estimate_def_init(kc_estimate_def *def, size_t size);
/* Gives the tables "cells", "cleaning", "findings", "cleared", "packs", "sisters", "sister_lives", "fleet",
 * "retirements" and "problems", and the number of inputs that were "refused". */
KC_API kc_status kc_estimate(kc_context *context, kc_fleet *fleet, const kc_run_def *run, const kc_estimate_def *def,
                             kc_result **result);

typedef struct {
    size_t size;
    const char *lives;      /* a table of cell, cycles and soh, or a result */
    const char *output;     /* every forecast, as CSV */
    const char *sisters;    /* other lives to learn from, or "none"; by default, the others in `lives` */
    double end_of_life_soh; /* 0.8 */
} kc_backtest_def;

KC_API void kc_backtest_def_init(kc_backtest_def *def, size_t size);
/* Forecasts the lives that have ended from part of the way through. Gives the tables "scores" and "forecasts". */
KC_API kc_status kc_backtest(kc_context *context, const kc_backtest_def *def, kc_result **result);

/* The tables of a result, a study or a simulated fleet, from its file, with the facts "format" and "settings". */
KC_API kc_status kc_read_tables(kc_context *context, const char *path, kc_result **result);
/* The table "traces" of one log in a result file: a row for each cell and time. */
KC_API kc_status kc_read_traces(kc_context *context, const char *path, const char *log, kc_result **result);

/* Checks each built-in method's answers on a device, and unless `quick`, times it. Gives the table "methods", unless
 * one is named also "paths", and the number that were "wrong". It takes the device, precision, width and method from
 * `run`. */
KC_API kc_status kc_selftest(kc_context *context, const kc_run_def *run, int quick, kc_result **result);

typedef struct {
    size_t size;
    const char *output; /* a folder, for estimator.c, estimator.h, vectors.h and test.c */
} kc_export_def;

KC_API void kc_export_def_init(kc_export_def *def, size_t size);
/* Writes the run's method, model and settings as C99 for a microcontroller (docs/firmware.md). Gives "state_bytes" and
 * "table_bytes". */
KC_API kc_status kc_export(kc_context *context, const kc_run_def *run, const kc_export_def *def, kc_result **result);

/* ---- Studies. A disturbance is "NAME=X", "NAME=normal:MEAN:SIGMA" or "NAME=uniform:LOW:HIGH". */

KC_API kc_status kc_list_disturbances(kc_context *context, kc_result **result); /* table "disturbances" */

typedef struct {
    size_t size;
    const char *output; /* the study file */
    size_t trials;      /* of each cell */
    size_t seed;
    const char *const *disturbances;
    size_t disturbance_count;
    const char *const *sweeps; /* "KEY=A,B,...", over a disturbance, a setting or soc0 */
    size_t sweep_count;
    const char *replay; /* "worst", or the number of the one trial to run: its trace goes in the study file */
    double score_after_s, settled_within;
    int against_undisturbed; /* even where the logs have a reference */
} kc_trials_def;

KC_API void kc_trials_def_init(kc_trials_def *def, size_t size);
/* Gives the tables "results" (for each point and method), "ranking", "logs" and "cells". */
KC_API kc_status kc_trials(kc_context *context, kc_fleet *fleet, const kc_run_def *run, const kc_trials_def *def,
                           kc_result **result);

typedef struct {
    size_t size;
    const char *output;          /* the file of settings */
    const char *const *searches; /* "KEY" or "KEY=LOW:HIGH" */
    size_t search_count;
    const char *const *disturbances;
    size_t disturbance_count;
    size_t candidates; /* in each round; 0 chooses */
    size_t draws;      /* of the disturbances */
    size_t seed;
    const char *aim; /* "error" (the default), or "sigma" for a small error with an honest sigma */
} kc_tune_def;

KC_API void kc_tune_def_init(kc_tune_def *def, size_t size);
/* Gives the tables "settings" and "scores". */
KC_API kc_status kc_tune(kc_context *context, kc_fleet *fleet, const kc_run_def *run, const kc_tune_def *def,
                         kc_result **result);

/* ---- Fitting a model. */

typedef struct {
    size_t size;
    const char *output; /* the model file, or with per_log a folder */
    int rc_pairs;       /* 0 to 4 */
    double capacity_ah; /* where the logs cannot tell it */
    double rated_capacity_ah;
    int per_log;               /* a model for each log */
    const char *starts, *ends; /* "full" or "empty", where every log does; they replace any reference SOC */
} kc_fit_def;

KC_API void kc_fit_def_init(kc_fit_def *def, size_t size);
/* Gives the table "models", whose column "model" holds their JSON. */
KC_API kc_status kc_fit(kc_context *context, kc_fleet *fleet, const kc_fit_def *def, kc_result **result);

/* ---- Training a network for the narx method. */

typedef struct {
    size_t size;
    const char *output; /* the network file */
    const char *model;  /* gives the cell's capacity and range of voltage */
    double capacity_ah;
    size_t delays, units, epochs, examples, seed;
    double feedback_noise;
} kc_train_def;

KC_API void kc_train_def_init(kc_train_def *def, size_t size);
/* Gives the table "scores". */
KC_API kc_status kc_train(kc_context *context, kc_fleet *fleet, const kc_train_def *def, kc_result **result);

/* ---- Simulating a fleet. docs/studies.md gives the defaults. */

typedef struct {
    size_t size;
    const char *output; /* the fleet file */
    const char *model;
    const char *profile;  /* a name, or a table of time and current, power or speed */
    double capacity_ah;   /* scales the model */
    size_t cells, series; /* in all, and in each pack */
    size_t seed;
    double duration_s, step_s;
    double soc0, soc_min, soc_max; /* a pack starts at the first, is charged at the second, up to the third */
    double charge_c_rate, ambient_c;
    double soh, soh_spread;                                /* of the packs */
    double capacity_spread, resistance_spread, soc_spread; /* of the cells in a pack: standard deviations */
    double fade_per_cycle, resistance_growth_per_cycle;    /* shares, for each equivalent full cycle */
    double voltage_noise_v, current_noise_a;
    double fault_share;                           /* of the cells */
    const char *faults;                           /* which kinds to plant, separated by commas */
    double vehicle_kg, drag_area_m2, vehicle_kwh; /* for a profile of speed */
    int no_reference;                             /* leaves out the truth over time, which is most of the file */
    /* The logger */
    const char *log_while;      /* always, in-use, charging or driving */
    double log_every_s;         /* a whole number of steps */
    const char *current_timing; /* mean or instant */
    double standby_current_a;   /* drawn in a parked row at each end of a gap */
    double current_offset_a;
    double voltage_resolution_v, soc_resolution; /* the second is the reference SOC's */
    double hysteresis_v;                         /* replaces the model's own */
} kc_simulate_def;

KC_API void kc_simulate_def_init(kc_simulate_def *def, size_t size);
/* Gives the table "truth": each cell as it ended. */
KC_API kc_status kc_simulate(kc_context *context, const kc_simulate_def *def, kc_result **result);

/* ---- Reports. */

typedef struct {
    size_t size;
    const char *input;  /* a result, a study or a model */
    const char *output; /* one HTML file, which needs no network */
    const char *pack;   /* a log whose every cell is traced, besides the flagged and the worst */
} kc_report_def;

KC_API void kc_report_def_init(kc_report_def *def, size_t size);
KC_API kc_status kc_report(kc_context *context, const kc_report_def *def, kc_result **result);

#ifdef __cplusplus
}
#endif
#endif
