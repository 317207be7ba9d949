/* The command line. It uses the library through kalcell.h alone. */
#ifndef KC_CLI_H
#define KC_CLI_H

#include "kalcell.h"

#include <pthread.h>
#include <stdbool.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
enum { EXIT_DONE = 0, EXIT_FAILED = 1, EXIT_BAD_INPUT = 2, EXIT_INTERRUPTED = 130 };

/* ---- options.c */

typedef enum {
    OPTION_FLAG,   /* int */
    OPTION_TEXT,   /* const char * */
    OPTION_NUMBER, /* double */
    OPTION_COUNT,  /* size_t */
    OPTION_INT,    /* int */
    OPTION_LIST,   /* const char **, with a size_t count after it; may be repeated */
    OPTION_NAMED   /* the same, and each item is "name=value" */
} option_kind;

typedef struct {
    const char *name, *value, *help; /* `value` names the argument in the help */
    option_kind kind;
    size_t offset;
} option;

/* Options that fill one struct. */
typedef struct {
    const char *title;
    const option *options; /* ends with a NULL name */
    void *target;
} option_group;

typedef struct {
    const char *const *items;
    size_t count;
} text_list;

/* What every command has. */
typedef struct {
    kc_context *context;
    const struct command *command;
    int argc;
    char **argv;
    text_list operands;
    int json, quiet;
    bool showing_progress;
    double progress_shown_s;
    size_t skipped; /* input files */
    kc_team team;
    bool succeeded, is_warming;
    pthread_t warmer;
    void **owned;
    size_t owned_count;
} session;

typedef struct command {
    const char *name, *operands, *summary, *example;
    int (*run)(session *s);
} command;

/* Returns false, with the exit status, if the command should not go on: after a mistake, or after --help. */
bool parse_options(session *s, const option_group *groups, size_t count, int *status);
/* Memory that lasts as long as the session. Exits if there is none. */
void *session_keep(session *s, void *memory);
int usage_error(const session *s, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* ---- spelling.c */

typedef struct {
    const char *word; /* NULL while none is near */
    size_t edits;
} suggestion;

/* Keeps `known` if it is the nearest so far to what was typed, up to any '='. */
void consider_spelling(suggestion *best, const char *typed, const char *known);

/* ---- shared_options.c: the groups that several commands have. Each fills its struct with the defaults. */

option_group reading_options(session *s, kc_read_def *def);
option_group method_options(kc_run_def *def);
option_group device_options(kc_run_def *def);
option_group disturbance_options(session *s, text_list *disturbances);
/* Loads the OpenCL drivers, which takes a tenth of a second, while the inputs are opened. */
void warm_devices(session *s);
/* Opens the operands as a fleet. */
kc_status open_inputs(session *s, kc_read_def *def, kc_fleet **fleet);

/* ---- team.c */

/* Gives an exit status; the command runs only after EXIT_DONE. */
int join_team(session *s);
void leave_team(session *s);

/* ---- terminal.c */

void attach_terminal(session *s);
bool is_interrupted(void);
void clear_progress(session *s);
/* Prints the result, as JSON or through `show`, or else the error. Frees the result, and gives the exit status. */
int conclude(session *s, kc_status status, kc_result *result, void (*show)(const kc_result *));

/* A column of a table for people. Numbers are multiplied by `scale`, and shown with this many decimals; with -1, to
 * four significant digits. A column that is absent, or empty throughout, is left out. */
typedef struct {
    const char *name, *title;
    double scale;
    int decimals;
} shown_column;

/* With a NULL `rows`, shows the first `row_count`. */
void print_table(const kc_table *table, const shown_column *columns, size_t count, const size_t *rows,
                 size_t row_count);
void print_speed(const kc_result *result);
/* Lines of text, without any control characters that they hold. */
void print_text(const char *text);
/* In inspect.c. */
void print_logs(const kc_result *result);

extern const command demo_command, devices_command, methods_command, models_command, import_command, fit_command,
    estimate_command, simulate_command, inspect_command, trials_command, tune_command, train_command, report_command,
    selftest_command, backtest_command, export_command;

/* The whole command. The Python package calls it too, with a reader of Parquet. It may end the process. */
KC_API int kalcell_command(int argc, char **argv, kc_parquet_fn *open_parquet);

#endif
