/* Whether the voltage follows the current from row to row, and how far the log lies outside what the model's fit saw.
 * These rest on none of the learner's states, so the host can name the likely cause of a misfit by them
 * (src/analysis/doubtful.c). */
#define KC_LOAD_CHANGE_V 0.003    /* a smaller change of the overpotential is lost in the noise */
#define KC_LARGEST_CHANGE_V 0.3   /* so that one spike cannot outweigh a day */
#define KC_REMEMBERED_CHANGES 3e3 /* some days of driving */
#define KC_REMEMBERED_SWINGS 6.0

typedef struct {
    kc_wide changes, model_model, model_real, real_real;
    kc_wide swing, beyond_c, beyond_soc;
} kc_evidence;

/* `model_v` and `real_v` are the changes since the row before, in the lanes where that and this row `compare`. */
KC_FN void kc_weigh_response(kc_evidence *evidence, kc_mask compare, kc_wide model_v, kc_wide real_v)
{
    const kc_wide model = kc_clamp(model_v, -KC_LARGEST_CHANGE_V, KC_LARGEST_CHANGE_V),
                  real = kc_clamp(real_v, -KC_LARGEST_CHANGE_V, KC_LARGEST_CHANGE_V);
    const kc_wide counts = kc_one_if(compare & (fabs(model) > KC_LOAD_CHANGE_V));
    const kc_wide kept = 1.0 - counts * (1.0 / KC_REMEMBERED_CHANGES);
    evidence->changes = kept * evidence->changes + counts;
    evidence->model_model = kept * evidence->model_model + counts * model * model;
    evidence->model_real = kept * evidence->model_real + counts * model * real;
    evidence->real_real = kept * evidence->real_real + counts * real * real;
}

KC_FN void kc_weigh_scope(kc_evidence *evidence, const kc_scope *scope, kc_wide swing, kc_wide soc,
                          kc_wide temperature_c)
{
    const kc_wide kept = 1.0 - kc_min(swing * (1.0 / KC_REMEMBERED_SWINGS), 1.0);
    const kc_wide beyond_c = temperature_c - kc_clamp(temperature_c, scope->coldest_c, scope->warmest_c);
    const kc_mask outside = fabs(soc - kc_clamp(soc, scope->lowest_soc, scope->highest_soc)) > 0.03;
    evidence->swing = kept * evidence->swing + swing;
    evidence->beyond_c = kept * evidence->beyond_c + swing * beyond_c;
    evidence->beyond_soc = kept * evidence->beyond_soc + kc_select(outside, swing, 0.0);
}

KC_FN kc_diagnosis kc_diagnose(const kc_evidence *evidence, kc_wide misfit)
{
    const kc_wide swing = kc_max(evidence->swing, 1e-9);
    const kc_diagnosis found = {evidence->changes,
                                evidence->model_real / kc_max(evidence->model_model, 1e-12),
                                evidence->model_real / sqrt(kc_max(evidence->model_model * evidence->real_real, 1e-24)),
                                misfit,
                                evidence->beyond_c / swing,
                                evidence->beyond_soc / swing};
    return found;
}
