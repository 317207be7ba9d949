/* The run kernel, built for one method, model shape, width and precision. */
#ifndef KC_PROGRAM_H
#define KC_PROGRAM_H

#include "base/shared.h"
#include "base/text.h"
#include "engine/device.h"
#include "engine/method.h"

/* All that shapes a program. Numbers are not here: they are data, and change without a new build. */
typedef struct {
    const kc_method *method;
    uint64_t shape;
    size_t width;
    bool is_double, is_study, smooths;
    bool has_constant_tables; /* the models fit in the device's constant memory */
} kc_variant;

typedef struct kc_program {
    char *source;
    cl_program program;
    cl_kernel run;
    kc_lane_layout layout;
    size_t group_size; /* work-items */
    bool has_constant_tables;
    bool is_checked; /* against a known answer */
    struct kc_program *next;
} kc_program;

bool kc_variant_reads_temperature(const kc_variant *variant);
/* Two pieces of a program: the macros that the kernel files expect, and the type kc_settings. */
void kc_append_definitions(kc_builder *text, const kc_variant *variant);
void kc_append_settings_type(kc_builder *text, const kc_method *method);
/* The whole OpenCL C text, or NULL if memory is short. `entry` replaces the run kernel, unless it is NULL. */
char *kc_program_source(kc_arena *arena, const kc_variant *variant, const char *entry);
const char *kc_program_options(const kc_variant *variant);
/* The device keeps the program, and gives it again for the same source. */
kc_status kc_program_get(kc_context *context, kc_device *device, const kc_variant *variant, kc_program **program);

#endif
