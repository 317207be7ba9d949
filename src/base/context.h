/* Errors, notes and progress: all that the library tells its caller, apart from results. */
#ifndef KC_CONTEXT_H
#define KC_CONTEXT_H

#include "kalcell.h"

#include <stdbool.h>

#define KC_PRINTF(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))
#define KC_COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define KC_MIN(a, b) ((a) < (b) ? (a) : (b))
#define KC_MAX(a, b) ((a) > (b) ? (a) : (b))
#define KC_MIB ((size_t)1 << 20)

#define KC_TRY(call)                                                                                                   \
    do {                                                                                                               \
        const kc_status kc_tried = (call);                                                                             \
        if (kc_tried != KC_OK)                                                                                         \
            return kc_tried;                                                                                           \
    } while (0)

struct kc_context {
    char message[4096];
    kc_note_fn *note;
    void *note_user;
    kc_progress_fn *progress;
    void *progress_user;
    kc_parquet_fn *open_parquet;
    void *parquet_user;
    bool names_members;        /* in messages, and not flags */
    kc_team team;              /* its count is 0 for a process that works alone */
    uint64_t sound_file;       /* the version of the last whose seal held, which need not be read through again */
    struct kc_device *devices; /* opened so far, with their programs */
    long opencl_process;       /* the one that first called OpenCL, or 0 */
    void (*close_devices)(struct kc_device *devices);
};

/* Formats, and the names that the last two functions take, name options as base/wording.h says. */
void kc_set_message(kc_context *context, const char *format, ...) KC_PRINTF(2);
/* Macros, so that the analyser sees which status comes back. */
#define kc_fail(context, status, ...) ((kc_status)(kc_set_message(context, __VA_ARGS__), (status)))
#define kc_bad_input(context, ...) kc_fail(context, KC_ERROR_INPUT, __VA_ARGS__)
#define kc_no_memory(context) kc_fail(context, KC_ERROR_MEMORY, "out of memory; a smaller {memory_mib} may help")

/* Puts "place: " before the message of a call that failed, and passes its status on. */
kc_status kc_failed_at(kc_context *context, kc_status status, const char *place);
void kc_note(kc_context *context, kc_note_level level, const char *format, ...) KC_PRINTF(3);
kc_status kc_progress(kc_context *context, const char *task, double done);
double kc_seconds_now(void);

/* Options structs, whose first member is the size that the caller was built with. */
void kc_def_fill(void *def, size_t size, const void *defaults, size_t known_size);
/* Copies what the caller set over `ours`, which holds the defaults. */
kc_status kc_def_adopt(kc_context *context, void *ours, size_t known_size, const void *theirs, const char *type);
#define KC_ADOPT(context, type, ours, theirs)                                                                          \
    (type##_init(ours, sizeof(type)), kc_def_adopt(context, ours, sizeof(type), theirs, #type))

/* Refuses a number that was given, and is outside [low, high]. */
kc_status kc_check_range(kc_context *context, const char *name, double value, double low, double high);
/* Finds text among `count` choices, or refuses it and lists them. */
kc_status kc_choose(kc_context *context, const char *name, const char *text, const char *const *choices, size_t count,
                    int *chosen);

#endif
