/* What happened in a gap. Most are a parked vehicle, in which nothing did; but some logs miss every drive, or every
 * charge. The voltage after a gap tells which where the curve slopes, and so how often this log's gaps hide charge.
 * Where the curve is flat, that share is all there is to go by. Stops are kept apart from nights, and from gaps that
 * open in mid-drive. */

#define KC_NIGHT_S 7200.0
#define KC_DRIVING_C 0.2
#define KC_FIRST_STOP_SHARE 0.03
#define KC_FIRST_NIGHT_SHARE 0.15
#define KC_LEAST_SHARE 0.004 /* that no number of idle gaps rules out */
#define KC_GAP_LESSON 0.12   /* how far one gap moves a share */

typedef struct {
    kc_wide stop_share, night_share; /* of the gaps of each kind that hid charge */
    kc_wide is_night;                /* 1 if the last gap was of the second kind */
    kc_wide soc_sigma;               /* by which it may have moved the SOC, until a voltage has judged it */
} kc_parking;

/* The cleaning lets a long rest pass if the voltage hardly moved, which on a flat curve proves nothing. */
KC_FN kc_mask kc_is_gap(const kc_sample *sample)
{
    return (sample->gap_soc_sigma > 0.0) | ((sample->dt_s > KC_LONG_STEP_S) & (sample->mean_current_a == 0.0));
}

KC_FN void kc_parking_start(kc_parking *parking)
{
    parking->stop_share = KC_FIRST_STOP_SHARE;
    parking->night_share = KC_FIRST_NIGHT_SHARE;
}

KC_FN void kc_note_gap(kc_parking *parking, const kc_sample *sample, kc_mask gap, kc_wide before_c)
{
    const kc_wide sigma = kc_max(sample->gap_soc_sigma, sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR));
    const kc_mask is_night = (sample->dt_s > KC_NIGHT_S) |
                             ((before_c < -KC_DRIVING_C) & (sample->dt_s > KC_DROPOUT_S)) |
                             (sample->gap_soc_sigma > 2.0 * sample->dt_s * (1.0 / KC_SECONDS_PER_HOUR));
    const kc_mask was_night = (parking->soc_sigma > 0.0) & (parking->is_night != 0.0);
    parking->is_night = kc_select(gap, kc_one_if(is_night | was_night), parking->is_night);
    parking->soc_sigma = kc_min(parking->soc_sigma + kc_select(gap, sigma, 0.0), KC_UNKNOWN_SOC_SIGMA);
}

KC_FN void kc_learn_from_gap(kc_parking *parking, kc_wide weight, kc_wide hid_charge)
{
    const kc_wide night = KC_GAP_LESSON * weight * parking->is_night, stop = KC_GAP_LESSON * weight - night;
    parking->night_share =
        kc_clamp(parking->night_share + night * (hid_charge - parking->night_share), KC_LEAST_SHARE, 0.98);
    parking->stop_share =
        kc_clamp(parking->stop_share + stop * (hid_charge - parking->stop_share), KC_LEAST_SHARE, 0.98);
}

/* The chance that the last gap hid charge, from the likelihood of the voltage if it did not and if it did. */
KC_FN kc_wide kc_judge_gap(kc_parking *parking, kc_mask lanes, kc_wide if_parked, kc_wide if_moved)
{
    const kc_wide share = kc_select(parking->is_night != 0.0, parking->night_share, parking->stop_share);
    const kc_wide chance =
        kc_select(lanes, share * if_moved / (share * if_moved + (1.0 - share) * if_parked + 1e-30), 0.0);
    kc_learn_from_gap(parking, kc_select(lanes, parking->soc_sigma * (1.0 / KC_UNKNOWN_SOC_SIGMA), 0.0), chance);
    parking->soc_sigma = kc_select(lanes, 0.0, parking->soc_sigma);
    return chance;
}
