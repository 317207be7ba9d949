/* A method in plain C (docs/firmware.md). The system's compiler builds it into a library, which is loaded, and the run
 * kernel's own source, built for the host, takes it through the rows on every core. */
#ifndef KC_PLAIN_C_H
#define KC_PLAIN_C_H

#include "base/shared.h"
#include "engine/method.h"
#include "model/model.h"

enum { KC_MOST_PLAIN_SETTINGS = 32, KC_MOST_ESTIMATOR_BYTES = 1 << 16 };

typedef struct kc_plain_c {
    const char *path;
    void *handle;
    size_t bytes; /* of an estimator, rounded up to whole pointers */
    void (*init)(void *estimator, float soc);
    void (*step)(void *estimator, float dt_s, float current_a, float voltage_v, float temperature_c);
    float (*soc)(const void *estimator);
    float (*soc_sigma)(const void *estimator), (*capacity_ah)(const void *estimator); /* these may be NULL */
    void (*configure)(void *estimator, const float *settings);

    uintptr_t start, end; /* of the library in memory */
    struct kc_variable *variables;
    size_t variable_count;
} kc_plain_c;

/* ---- library.c */

/* Always compiles afresh, so no edit can be missed. Close it even if this fails. */
kc_status kc_plain_c_open(kc_context *context, kc_arena *arena, kc_method *method);
void kc_plain_c_close(kc_plain_c *code);

/* ---- variables.c: state outside the struct, which all instances would share. */

kc_status kc_note_variables(kc_context *context, kc_arena *arena, const char *library, kc_plain_c *code);
kc_status kc_check_variables(kc_context *context, const kc_plain_c *code);

/* ---- launch.c */

/* One slice, laid out as for the run kernel, in doubles and one lane wide. */
typedef struct {
    const kc_plain_c *code;
    bool is_study;
    const uint32_t *input;
    double *states, *output;
    size_t tiles;
    const kc_model *(*model_at)(const void *user, double offset);
    const void *user;
} kc_plain_slice;

kc_lane_layout kc_plain_c_layout(const kc_plain_c *code, bool is_study);
kc_status kc_plain_c_run(kc_context *context, const kc_plain_slice *slice);

/* ---- estimate_kernel.c and study_kernel.c, which are kernel.h with and without the stages of a study. */

typedef struct {
    kc_lane_layout layout; /* without the estimator's words, which follow */
    void (*advance)(const kc_plain_slice *slice, const kc_tile *tile, void *estimator);
} kc_plain_kernel;

extern const kc_plain_kernel kc_plain_estimate_kernel, kc_plain_study_kernel;

#endif
