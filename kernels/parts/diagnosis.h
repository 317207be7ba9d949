/* Whether the model explains the log at all. A filter will fit anything, so these figures rest on none of its states
 * but the SOC. The host judges them (src/analysis/doubtful.c). */
//! uses window
//! uses model-error

#define KC_LOAD_CHANGE_V 0.003    /* a smaller change of the overpotential is lost in the noise */
#define KC_LOAD_CHANGE_C 0.03     /* or is the model's own, as it moves along its tables */
#define KC_LARGEST_CHANGE_V 0.3   /* so that one spike cannot outweigh a day */
#define KC_REMEMBERED_CHANGES 3e3 /* some days of driving */
#define KC_REMEMBERED_SWINGS 6.0
#define KC_LEG_SOC 0.15 /* more than a sound filter corrects itself by */

typedef struct {
    kc_wide voltage_v, overpotential_v, current_a; /* of the window before; the voltage is 0 where there was none */
    kc_wide changes, model_model, model_real, real_real;
    kc_wide swing, beyond_c, beyond_soc, overrun;
    kc_wide leg_soc, leg_count, travel, counted; /* where this leg began and its count; the sums over earlier legs */
} kc_evidence;

/* Holds the SOC's moves, which the voltage has its say in, beside the counted charge. A leg begins anew while the SOC
 * is not `settled`. */
KC_FN void kc_weigh_pace(kc_evidence *evidence, kc_wide logged_soc, kc_mask lanes, kc_mask settled, kc_wide soc)
{
    const kc_wide moved = soc - evidence->leg_soc, count = evidence->leg_count + logged_soc;
    const kc_mask done = lanes & settled & (fabs(moved) > KC_LEG_SOC), anew = done | (lanes & !settled);
    const kc_wide leg = kc_select(done, KC_LEG_SOC, 0.0), lasting = 1.0 - leg * (1.0 / KC_REMEMBERED_SWINGS);
    evidence->travel = lasting * evidence->travel + leg;
    evidence->counted = lasting * evidence->counted + kc_select(done, leg * count / moved, 0.0);
    evidence->leg_soc = kc_select(anew, soc, evidence->leg_soc);
    evidence->leg_count = kc_select(anew, 0.0, count);
}

KC_FN void kc_weigh_evidence(kc_evidence *evidence, const kc_cell *cell, const kc_window *window, kc_mask gap,
                             kc_wide soc, const kc_sample *sample)
{
    const kc_mask measured = window->measured.voltages > 0.0;
    const kc_wide overpotential_v = window->measured.r0_v + window->measured.rc_v;
    const kc_wide model =
        kc_clamp(overpotential_v - evidence->overpotential_v, -KC_LARGEST_CHANGE_V, KC_LARGEST_CHANGE_V);
    const kc_wide real =
        kc_clamp(window->measured.voltage_v - evidence->voltage_v, -KC_LARGEST_CHANGE_V, KC_LARGEST_CHANGE_V);
    const kc_mask load_changed = (fabs(model) > KC_LOAD_CHANGE_V) &
                                 (fabs(sample->current_a - evidence->current_a) > KC_LOAD_CHANGE_C * cell->capacity_ah);
    /* A charger that holds the voltage lets the current fall, and the two then say nothing of each other. */
    const kc_mask tapering = (sample->current_a > 0.0) & (sample->current_a < evidence->current_a) &
                             (sample->current_a > 0.5 * evidence->current_a);
    const kc_wide counts = kc_one_if(measured & !gap & (evidence->voltage_v > 0.0) & load_changed & !tapering);
    const kc_wide kept = 1.0 - counts * (1.0 / KC_REMEMBERED_CHANGES);
    evidence->changes = kept * evidence->changes + counts;
    evidence->model_model = kept * evidence->model_model + counts * model * model;
    evidence->model_real = kept * evidence->model_real + counts * model * real;
    evidence->real_real = kept * evidence->real_real + counts * real * real;
    evidence->voltage_v = kc_select(measured, window->measured.voltage_v, kc_select(gap, 0.0, evidence->voltage_v));
    evidence->current_a = kc_select(measured, sample->current_a, evidence->current_a);
    evidence->overpotential_v = kc_select(measured, overpotential_v, evidence->overpotential_v);

    const kc_mask outside = (soc < cell->scope.lowest_soc - 0.03) | (soc > cell->scope.highest_soc + 0.03);
    const kc_wide lasting = 1.0 - window->swing * (1.0 / KC_REMEMBERED_SWINGS);
    evidence->swing = lasting * evidence->swing + window->swing;
    evidence->beyond_c = lasting * evidence->beyond_c + window->swing * kc_beyond_c(cell, sample->temperature_c);
    const kc_mask held = fabs(soc - 0.5) > 0.5 + 0.9 * KC_OVERRUN_SOC;
    evidence->overrun = lasting * evidence->overrun + kc_select(held, window->swing, 0.0);
    evidence->beyond_soc = lasting * evidence->beyond_soc + kc_select(outside, window->swing, 0.0);
}

KC_FN kc_diagnosis kc_diagnose(const kc_evidence *evidence, kc_wide error_v)
{
    const kc_wide swing = kc_max(evidence->swing, 1e-9);
    const kc_diagnosis found = {evidence->changes,
                                evidence->model_real / kc_max(evidence->model_model, 1e-12),
                                evidence->model_real / sqrt(kc_max(evidence->model_model * evidence->real_real, 1e-24)),
                                error_v,
                                evidence->beyond_c / swing,
                                evidence->beyond_soc / swing,
                                evidence->overrun / swing,
                                evidence->travel,
                                evidence->counted / kc_max(evidence->travel, 1e-9)};
    return found;
}
