/* A fleet is a list of logs, each made of one or more segments. Opening it finds their sizes; rows are read later,
 * in windows, so no fleet has to fit in memory. */
#ifndef KC_FLEET_H
#define KC_FLEET_H

#include "plan/channels.h"
#include "base/hdf5/plain.h"
#include "fleet/polarity.h"
#include "fleet/precedent.h"
#include "fleet/problems.h"
#include "base/spool.h"

enum { KC_MOST_CELLS = 1 << 24 };

extern const char *const kc_timing_names[KC_TIMINGS]; /* by KC_TIMING_* */

typedef struct kc_segment kc_segment;

/* What a reader keeps open. */
typedef struct {
    hid_t file, datasets[KC_LOG_CHANNELS + 1];
    struct kc_chunks *chunks[KC_LOG_CHANNELS + 1];
} kc_handles;

/* Reads a window of one channel: doubles for the time, floats for the rest. */
typedef kc_status kc_read_fn(kc_context *context, const kc_fleet *fleet, const kc_segment *segment, kc_handles *handles,
                             int channel, kc_hyperslab window, void *values);

/* From a file's unit to ours. A scale of 0 stands for 1. */
typedef struct {
    double scale, offset;
} kc_conversion;

/* The rows that one file gives to one log, or some of them. */
struct kc_segment {
    const char *path, *log_name;
    const char *given_name;                 /* its log's, with any slash still in it */
    const char *member;                     /* which of the file's logs, if it has several: a sheet or a cell */
    const char *format, *account, *guesses; /* for people: what was recognised, and the units that were not stated */
    const char *flags, *empty_slots;        /* and the flags that would repeat it, and the columns that hold no cell */
    const char *vehicle;                    /* as its column of logs names it, or NULL */
    const char *holder;                /* the file on disk, where the path leads into an archive; empty for a stream */
    bool is_named_by_vehicle, is_part; /* either way, other files may have more of its log */
    size_t rows, cells;
    size_t columns[KC_LOG_CHANNELS]; /* 0, 1 or cells */
    char **cell_names;
    int timing;
    kc_conversion conversions[KC_LOG_CHANNELS + 1];
    unsigned empty_channels; /* a bit for each that holds no number at all */
    size_t *cell_order; /* its column for each of the log's cells; SIZE_MAX for one that it lacks; NULL if they agree */
    size_t seen, cut;   /* rows at its start and at its end that are hidden */
    size_t place;       /* among the inputs */
    double first_s, last_s;
    const kc_recipe *recipe;
    uint64_t fingerprint; /* of its file, or 0 if that is to be read again next time */
    kc_polarity polarity;
    bool lacks_year; /* in its dates, as it was read */
    bool is_damaged; /* some of its values cannot be read */
    bool lacks_sign; /* its current does, which no flag mends */
    bool looks_flipped, is_set_aside;
    kc_read_fn *read;
    const char *group; /* in an HDF5 file */
    kc_plain plain[KC_LOG_CHANNELS + 1];
    const uint64_t *offsets; /* of its pages in the spool */
    size_t page_rows;
    const kc_array *arrays; /* in memory, by channel */
    bool is_to_be_mended;   /* they are, as a table's rows are */
};

/* A capacity that was measured, on the last row before it was known. */
typedef struct {
    size_t row;
    float capacity_ah;
} kc_capacity_check;

/* A channel that is not in the log's files but in a spool, as [row][cell] of the rows whose time is sound. */
typedef struct {
    const kc_spool *spool;
    uint64_t offset;
} kc_stand_in;

typedef struct {
    double time_s, hash; /* the hash is negative where there was no such row */
} kc_row_mark;

/* Where a file ended: its last rows, from the last backwards. */
enum { KC_BOOKMARK_ROWS = 3 };
typedef struct {
    kc_row_mark last[KC_BOOKMARK_ROWS];
} kc_bookmark;

/* For a log that shows a pack as one cell (pack_view.h). */
struct kc_log_reader;
typedef struct {
    const struct kc_log *pack; /* NULL for any other log */
    size_t cell;
    float lowest_v, highest_v;
    kc_status (*read)(kc_context *context, struct kc_log_reader *reader, int channel, kc_hyperslab window,
                      float *values);
} kc_pack_view;

typedef struct kc_log {
    const char *name;
    size_t rows, cells;
    size_t first_cell; /* among all of the fleet's */
    size_t columns[KC_LOG_CHANNELS];
    char **cell_names;
    int timing;
    kc_segment *files, *segments; /* whole, and as their rows are read */
    size_t file_count, segment_count;
    struct kc_log *late;       /* the rows that are older than an earlier run's, but new; or NULL */
    kc_capacity_check *checks; /* replace the file's reference capacity */
    size_t check_count;
    const char *checks_path;
    kc_bookmark *bookmarks; /* oldest first */
    size_t bookmark_count;
    kc_stand_in stand_ins[KC_LOG_CHANNELS], pack_rows;
    kc_pack_view view;
    const double *resumed; /* the last time of an earlier run, if this goes on from one */
    bool looks_flipped;
    bool is_dated; /* and was arranged by its dates */
} kc_log;

/* The steps of opening that src/nightly supplies. */
typedef struct {
    kc_status (*read_precedent)(kc_context *context, kc_arena *arena, const char *path, kc_precedent *precedent);
    kc_status (*order_rows)(kc_context *context, kc_fleet *fleet, kc_log *log); /* of a log of several files */
} kc_opening;

kc_status kc_fleet_open_with(kc_context *context, const kc_read_def *def, kc_opening opening, kc_fleet **fleet);

struct kc_fleet {
    kc_opening opening;
    kc_arena arena;
    kc_spool spool;
    kc_segment *segments;
    size_t segment_count;
    kc_log *logs; /* sorted by name */
    size_t log_count, cell_count, skipped;
    kc_precedent precedent;
    const char **known_logs; /* those of the files that the precedent had read */
    size_t known_files, known_log_count;
    const char *restart; /* the log whose past is to be dropped, or NULL */
    kc_problems problems;
    int persistence; /* a kc_persistence */
    double max_gap_s;
    double charge_count_scale; /* unless 0, the reference capacity's channel holds a count of charge, for `fit` */
    bool timing_is_given;
    const char **own_names; /* sorted; NULL unless it is one rank's share */
    size_t own_count;
    bool is_one_log, has_others_files; /* the last: other ranks read files that this one does not */
    bool is_shared_by_name;            /* every rank reads every file, and keeps some of the logs */
    char *settings;                    /* JSON: the inputs, and how they were read */
};

kc_status kc_fleet_add_segment(kc_context *context, kc_fleet *fleet, const kc_segment *segment);
/* A copy whose logs and segments a job may change. It reads the fleet's rows; free only its arena. */
kc_status kc_fleet_view(kc_context *context, const kc_fleet *fleet, kc_fleet *view);
/* kc_result_start, for a call that needs a fleet. */
kc_status kc_fleet_result_start(kc_context *context, const kc_fleet *fleet, kc_result **destination,
                                kc_result **result);
/* Rows times cells, over all logs. */
double kc_fleet_steps(const kc_fleet *fleet);
const kc_log *kc_fleet_find(const kc_fleet *fleet, const char *name);
/* Keys a cell's random draws by its log's name and its place there, whatever else is in the fleet. */
uint32_t kc_cell_key(const kc_log *log, size_t cell);
/* Refuses to write over one of the fleet's own files. */
kc_status kc_fleet_check_output(kc_context *context, const kc_fleet *fleet, const char *path);

/* Moves the files that are marked so beyond the log's count of them. */
void kc_drop_set_aside(kc_log *log);

/* A segment as a log of its own. */
kc_log kc_log_of_segment(kc_segment *segment);
kc_status kc_segment_time(kc_context *context, const kc_fleet *fleet, kc_segment *segment, size_t row, double *time_s);

/* ---- Reading a log's rows as they were logged. Set `fleet` and `log`, and zero the rest. */

typedef struct kc_log_reader {
    const kc_fleet *fleet;
    const kc_log *log;
    size_t segment, segment_start;
    kc_handles handles;
} kc_log_reader;

kc_status kc_log_read_time(kc_context *context, kc_log_reader *reader, size_t first_row, size_t rows, double *time_s);
/* The window must lie within the log's columns of that channel. */
kc_status kc_log_read(kc_context *context, kc_log_reader *reader, int channel, kc_hyperslab window, float *values);
void kc_log_reader_close(kc_log_reader *reader);

/* ---- Writing a fleet file. */

/* Makes a log's group and its datasets, from the log's name, sizes, cell names and timing. */
void kc_fleet_file_begin_log(kc_h5_output *out, const kc_log *log, kc_handles *handles);
void kc_handles_close(kc_handles *handles);

#endif
