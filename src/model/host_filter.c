#include "model/host_filter.h"

#include "engine/method.h"
#include "model/electrodes.h"
#include "model/host_cell.h"

/* clang-format off */
#define EACH_SETTING(DO) \
    DO(away_sigma) DO(capacity_sigma) DO(capacity_walk) DO(count_noise) DO(count_wear) DO(curve_error) \
    DO(curve_length) DO(electrode_share) DO(end_error_v) DO(end_load) DO(fault_odds) DO(gap_share) DO(gap_swing) \
    DO(gap_wear) DO(growth_sigma) DO(heat_rate) DO(knee_error) DO(knee_sigma) DO(loss_reach) DO(memory_swings) \
    DO(new_odds) DO(noise_learning) DO(offset_sigma) DO(resistance_growth) DO(resistance_sigma) DO(rest_error_v) \
    DO(rest_offset_c) DO(sampling_noise) DO(secant) DO(share_sigma) DO(sigma_floor) DO(slow_load) DO(slow_time_s) \
    DO(start_sigma) DO(sudden_share) DO(unseen_error) DO(unseen_heat) DO(unseen_load_v) DO(unseen_turn_v) \
    DO(usual_square) DO(voltage_noise_v) DO(wear_error_v) DO(white_share) DO(window_s)
/* clang-format on */
#define AS_MEMBER(name) kc_wide name;
#define AS_NAME(name) #name,

typedef struct {
    EACH_SETTING(AS_MEMBER)
} kc_settings;

/* In the order that their `uses` lines give. */
#include "kernels/parts/bins.h"
#include "kernels/parts/one-lane.h"
#include "kernels/parts/worn-cell.h"
#include "kernels/parts/observation.h"
#include "kernels/parts/hypothesis.h"
#include "kernels/parts/wear.h"
#include "kernels/parts/updates.h"
#include "kernels/parts/mixture.h"
#include "kernels/parts/counting.h"
#include "kernels/parts/stories.h"
#include "kernels/parts/summary.h"
#include "kernels/parts/learner.h"
#include "kernels/parts/response.h"
#include "kernels/methods/robust.cl"

struct kc_host_filter {
    kc_settings settings;
    kc_cell cell;
    kc_state state;
    kc_learner memory;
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
    double *anatomy = NULL;
    size_t words = 0;
    KC_TRY(kc_model_append_anatomy(context, arena, model, &anatomy, &words));
    made->cell = (kc_cell){model->capacity_ah,
                           kc_model_soh(model),
                           kc_model_scope(model, has_temperature),
                           {(double *)&made->memory, true},
                           model,
                           (const kc_anatomy *)(void *)anatomy};
    return KC_OK;
}

void kc_host_filter_step(kc_host_filter *filter, kc_sample sample, double first_soc)
{
    if (!filter->has_started && !sample.has_voltage)
        return;
    if (!filter->has_started) {
        sample.dt_s = sample.gap_soc_sigma = 0.0;
        kc_init(&filter->state, &filter->cell, &filter->settings, &sample,
                isnan(first_soc) ? kc_soc_of_first_voltage(&filter->cell, &sample, true) : first_soc);
        filter->has_started = true;
    }
    kc_step(&filter->state, &filter->cell, &filter->settings, &sample);
}

kc_belief kc_host_filter_read(kc_host_filter *filter)
{
    return filter->has_started ? kc_read(&filter->state, &filter->cell, &filter->settings) : (kc_belief)KC_NO_BELIEF;
}
