#include "model/host_filter.h"

#include "engine/method.h"
#include "model/host_cell.h"

/* clang-format off */
#define EACH_SETTING(DO) \
    DO(capacity_sigma) DO(capacity_walk) DO(count_noise) DO(curve_error) DO(curve_length) DO(gap_error_v) \
    DO(gap_past_sigma) DO(load_noise) DO(noise_learning) DO(offset_sigma) DO(offset_walk) DO(outlier_sigmas) \
    DO(past_sigma) DO(rc_sigma) DO(rc_walk) DO(resistance_sigma) DO(resistance_walk) DO(rest_error_v) \
    DO(rest_offset_c) DO(sampling_noise) DO(secant) DO(shape_walk) DO(slow_error) DO(slow_load) DO(slow_time_s) \
    DO(soc_walk) DO(start_sigma) DO(unseen_shape) DO(unseen_wear) DO(voltage_noise_v) DO(wear_error_v) DO(window_s)
/* clang-format on */
#define AS_MEMBER(name) kc_wide name;
#define AS_NAME(name) #name,

typedef struct {
    EACH_SETTING(AS_MEMBER)
} kc_settings;

/* In the order that their `uses` lines give. */
#include "kernels/parts/window.h"
#include "kernels/parts/worn-curve.h"
#include "kernels/parts/model-error.h"
#include "kernels/parts/unknown-past.h"
#include "kernels/parts/rest.h"
#include "kernels/parts/parking.h"
#include "kernels/parts/soc-filter.h"
#include "kernels/parts/stretch.h"
#include "kernels/parts/ends.h"
#include "kernels/parts/stretch-fit.h"
#include "kernels/parts/health.h"
#include "kernels/parts/diagnosis.h"
#include "kernels/methods/robust.cl"

struct kc_host_filter {
    kc_settings settings;
    kc_cell cell;
    kc_state state;
    double memory[KC_MEMORY_WORDS];
    bool has_started;
};

kc_status kc_host_filter_open(kc_context *context, kc_arena *arena, const kc_model *model, bool has_temperature,
                              kc_host_filter **filter)
{
    static const char *const names[] = {EACH_SETTING(AS_NAME)};
    kc_method method;
    KC_TRY(kc_method_load(context, arena, KC_DEFAULT_METHOD, &method));
    KC_NEW(context, arena, *filter, 1);
    kc_host_filter *made = *filter;
    for (size_t n = 0; n < KC_COUNT(names); n++)
        ((kc_wide *)&made->settings)[n] = kc_method_setting(&method, names[n])->value;
    made->cell = (kc_cell){model->capacity_ah,
                           kc_model_soh(model),
                           kc_model_scope(model, has_temperature),
                           {made->memory, 1, true},
                           model};
    return KC_OK;
}

void kc_host_filter_step(kc_host_filter *filter, kc_sample sample)
{
    if (!filter->has_started && !sample.has_voltage)
        return;
    if (!filter->has_started) {
        sample.dt_s = sample.gap_soc_sigma = 0.0;
        kc_init(&filter->state, &filter->cell, &filter->settings, &sample,
                kc_soc_of_first_voltage(&filter->cell, &sample, true));
        filter->has_started = true;
    }
    kc_step(&filter->state, &filter->cell, &filter->settings, &sample);
}

kc_belief kc_host_filter_read(kc_host_filter *filter)
{
    return filter->has_started ? kc_read(&filter->state, &filter->cell, &filter->settings) : (kc_belief)KC_NO_BELIEF;
}
