/* A method is one kernel file. Its `//!` lines declare what it is and its settings (docs/writing-a-method.md). */
#ifndef KC_METHOD_H
#define KC_METHOD_H

#include "base/arena.h"

#define KC_DEFAULT_METHOD "robust"
enum { KC_METHOD_INTERFACE = 1, KC_MOST_PARTS = 16 };

typedef struct {
    const char *name, *unit, *help;
    double fallback, low, high;
    double value;
    bool is_retired; /* it is still accepted, but no longer acts */
} kc_setting;

typedef struct {
    const char *path, *text;
} kc_source;

typedef struct {
    const char *name, *summary, *paper, *estimates;
    kc_source source, parts[KC_MOST_PARTS];
    size_t part_count;
    kc_setting *settings;
    size_t setting_count;
    int cursors, network_delays, network_units;
    bool is_built_in, estimates_capacity, reads_temperature, reads_anatomy, needs_network;
    bool is_plain_c;
    struct kc_plain_c *plain_c; /* once a run has compiled it */
    bool follows_pack;          /* it takes a kc_pack_row with each row */
} kc_method;

/* `name` is a built-in method, or a file. */
kc_status kc_method_load(kc_context *context, kc_arena *arena, const char *name, kc_method *method);
/* Gives their names in turn, and false after the last. */
bool kc_built_in_method(size_t index, char *name, size_t size);
/* Each cell's difference from its pack. It is not among the methods that users can name. */
kc_method kc_differences_method(void);
/* Finds KEY, or METHOD.KEY if that is this method. NULL if it has no such setting. */
kc_setting *kc_method_setting(const kc_method *method, const char *key);
kc_status kc_setting_check(kc_context *context, const kc_method *method, const kc_setting *setting, double value);
/* The refusal of a key that none of the methods has. */
kc_status kc_no_such_setting(kc_context *context, const kc_method *methods, size_t count, const char *key);
/* Applies a settings file, which may be NULL, and then each KEY=VALUE to every method that has the key. */
kc_status kc_apply_settings(kc_context *context, kc_method *methods, size_t count, const char *file,
                            const char *const *assignments, size_t assignment_count);
struct cJSON *kc_settings_to_json(const kc_method *method);

#endif
