/* Reduces a trial's errors as it runs, so that no trace has to be kept. A reference is NaN where it is unknown. */

KC_FN void kc_score_soc(kc_trial_progress *score, const kc_trial_given *trial, const kc_belief *estimate,
                        kc_wide reference, kc_mask started, kc_mask late)
{
    const kc_mask known = started & kc_is_number(reference), scored = known & late;
    const kc_wide error = estimate->soc - reference, error2 = kc_select(scored, error * error, 0.0);
    score->last_error = kc_select(known, error, score->last_error);
    score->unsettled_s = kc_select(fabs(error) > trial->settled_within, score->elapsed_s.high, score->unsettled_s);
    score->largest_error = kc_max(kc_select(scored, fabs(error), 0.0), score->largest_error);
    kc_sum_nudge(&score->scored, kc_one_if(scored));
    kc_sum_nudge(&score->covered, kc_one_if(scored & (error2 <= 4.0 * estimate->soc_variance)));
    kc_sum_add(&score->soc_error2, error2);
}

/* The capacity's error is a share of the reference. */
KC_FN void kc_score_capacity(kc_trial_progress *score, const kc_belief *estimate, kc_wide reference_ah, kc_mask late)
{
    const kc_mask scored = late & (reference_ah > 0.0);
    if (!kc_any(scored))
        return;
    kc_sum added = score->capacity_error2;
    kc_sum_add(&added, kc_square(estimate->capacity_ah / reference_ah - 1.0));
    KC_KEEP_WHERE(scored, score->capacity_error2, added);
    kc_sum_nudge(&score->capacity_scored, kc_one_if(scored));
}

KC_FN void kc_score_likelihood(kc_trial_progress *score, kc_wide error, kc_wide variance, kc_mask scored)
{
    const kc_wide term = 0.5 * (kc_ln(2.0 * KC_PI * variance) + kc_square(error) / variance);
    kc_sum_add(&score->negative_log_likelihood, kc_select(scored, kc_select(variance > 0.0, term, NAN), 0.0));
    kc_sum_nudge(&score->likelihood_scored, kc_one_if(scored));
}

/* Folds the counts, as kc_cleaner_settle does. */
KC_FN void kc_score_settle(kc_trial_progress *score)
{
    kc_sum_add(&score->scored, 0.0);
    kc_sum_add(&score->covered, 0.0);
    kc_sum_add(&score->capacity_scored, 0.0);
    kc_sum_add(&score->likelihood_scored, 0.0);
}
