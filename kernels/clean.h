/* Judges each row of one cell: unusable values, stuck sensors and gaps (docs/input.md).
 * It runs on the device for estimates and trials, and as plain C for the fitter. It sees no other cell. */

/* What a row's current is. A cycler samples at an instant too, but also logs the end of each step of its program: after
 * a jump, the new current has flowed since the row before. */
enum { KC_TIMING_AUTO, KC_TIMING_MEAN, KC_TIMING_INSTANT, KC_TIMING_HELD, KC_TIMING_CYCLER, KC_TIMINGS };

#define KC_MOMENT_S 1e-6         /* stands for time that has only begun to pass */
#define KC_SHORT_STEP_S 60.0     /* never a gap */
#define KC_LONG_STEP_S 1000.0    /* always examined: a little over the quarter of an hour of the slowest loggers */
#define KC_DROPOUT_S 400.0       /* a shorter gap is more likely lost rows than a stop */
#define KC_PARKED_S 1800.0       /* a current is taken to flow through a longer step only if the voltage shows it */
#define KC_STANDBY_C 0.04        /* and it is more than this */
#define KC_NOISY_CHANGE_V 0.025  /* between two readings that each have 5 mV of noise */
#define KC_LARGEST_C_RATE 200.0  /* a larger current is a sentinel */
#define KC_UNKNOWN_SOC_SIGMA 0.3 /* the sigma of an SOC that could be anything */
#define KC_STUCK_LOAD_STEPS 8.0  /* this many large changes of current must move the voltage */

/* A row as it was logged. The step is negative where the clock restarted. */
typedef struct {
    kc_wide dt_s, current_a, voltage_v, temperature_c;
} kc_row;

/* A row as a method sees it. */
typedef struct {
    kc_wide dt_s;           /* since the sample before; 0 for the first and for one that is dropped */
    kc_wide mean_current_a; /* over that step; 0 across a gap */
    kc_wide current_a;      /* when the voltage was read */
    kc_wide voltage_v;      /* the last usable one, where has_voltage is no */
    kc_wide temperature_c;
    kc_wide gap_soc_sigma; /* how far the SOC may have moved unseen; 0 but after a gap */
    kc_mask has_voltage;
    bool any_gap; /* in any lane: lets a method skip its work for gaps */
} kc_sample;

typedef struct {
    kc_wide capacity_ah;
    kc_wide lowest_v, highest_v; /* a voltage outside is a sentinel */
    kc_wide timing;              /* KC_TIMING_* */
    kc_wide max_gap_s;           /* replaces the rule for gaps, unless it is infinite */
} kc_clean_rules;

typedef struct {
    kc_wide current_a, voltage_v, temperature_c; /* the last usable of each */
    kc_wide dropped_s;                           /* time that has passed in dropped rows */
    kc_wide last_dt_s, earlier_dt_s;
    kc_wide load_steps; /* large changes of current since the voltage last changed */
    kc_sum rejected, bad_currents, stuck_voltages, bad_temperatures, gaps;
} kc_cleaner;

KC_FN void kc_cleaner_start(kc_cleaner *cleaner)
{
    cleaner->temperature_c = KC_ROOM_TEMPERATURE_C;
    cleaner->last_dt_s = cleaner->earlier_dt_s = KC_LONG_STEP_S;
}

/* Rows may be missing in a step that is longer than this, after the two given. Only such a step can be a gap. */
KC_FN kc_wide kc_long_step_s(kc_wide last_dt_s, kc_wide earlier_dt_s, kc_real at_most_s)
{
    return kc_clamp(3.0 * kc_min(last_dt_s, earlier_dt_s), KC_SHORT_STEP_S, at_most_s);
}

/* A step's two ends, by which it is judged a gap or not. */
typedef struct {
    kc_wide current_a, voltage_v;
} kc_reading;

typedef struct {
    kc_reading start, end;
    kc_wide dt_s, last_dt_s;
} kc_step_ends;

KC_FN kc_mask kc_rests(const kc_step_ends *step, const kc_clean_rules *rules)
{
    return kc_max(fabs(step->start.current_a), fabs(step->end.current_a)) < 0.005 * rules->capacity_ah;
}

/* Whether current and voltage run on across a long step as they would have if the logger had merely been idle. */
KC_FN kc_mask kc_runs_on_smoothly(const kc_step_ends *step, const kc_clean_rules *rules)
{
    const kc_wide soc_per_a = step->dt_s / (KC_SECONDS_PER_HOUR * rules->capacity_ah);
    const kc_wide start_a = fabs(step->start.current_a), end_a = fabs(step->end.current_a);
    const kc_wide larger_a = kc_max(start_a, end_a), smaller_a = kc_min(start_a, end_a);
    const kc_wide moved = smaller_a * soc_per_a, change_v = step->end.voltage_v - step->start.voltage_v;
    const kc_wide onward_v = kc_select(step->end.current_a > 0.0, change_v, -change_v);
    /* A parked vehicle draws the same few amperes as it falls asleep and as it wakes, and none in between. */
    const kc_mask shows = onward_v > KC_NOISY_CHANGE_V + 0.2 * moved;
    /* And one that stops in mid-drive may set off again at much the same current, by chance. */
    const kc_mask falls_silent =
        (step->end.current_a < 0.0) & (step->dt_s > KC_LONG_STEP_S) & (step->last_dt_s < KC_SHORT_STEP_S + 1.0);
    const kc_mask flows =
        (step->start.current_a * step->end.current_a > 0.0) & (moved < 0.3) &
        (((step->dt_s < KC_PARKED_S) & !falls_silent) | (shows & (smaller_a > KC_STANDBY_C * rules->capacity_ah)));

    const kc_mask resting = kc_rests(step, rules) & ((fabs(change_v) < 0.03) | (step->dt_s < 5 * KC_SHORT_STEP_S + 1));
    const kc_mask constant_voltage = flows & (step->end.current_a > 0.0) & (fabs(change_v) < KC_NOISY_CHANGE_V) &
                                     (end_a <= start_a) & (end_a > 0.25 * start_a);
    const kc_mask constant_current = flows & (larger_a - smaller_a < 0.1 * larger_a + 0.01 * rules->capacity_ah) &
                                     (onward_v > -KC_NOISY_CHANGE_V) &
                                     ((onward_v < 0.05 + 3.0 * moved) | (moved < 0.04)); /* or a knee */
    /* A log written on change says that the current held; the voltage cannot confirm it, as the next step has begun. */
    const kc_mask held = (rules->timing == (kc_real)KC_TIMING_HELD) & (start_a * soc_per_a < 1.0);
    return resting | constant_voltage | constant_current | held;
}

/* The slow path: steps that are long, follow dropped rows, or cross a restart of the clock. */
KC_FN void kc_judge_step(kc_cleaner *cleaner, const kc_clean_rules *rules, kc_mask has_current, kc_step_ends step,
                         kc_sample *sample)
{
    const kc_mask restarted = sample->dt_s < 0.0;
    const kc_wide usual_s = kc_min(cleaner->last_dt_s, cleaner->earlier_dt_s);
    const kc_wide passed_s = cleaner->dropped_s + kc_select(restarted, usual_s, sample->dt_s);
    /* In a log written on change, an unusable current holds too: what flows until the next is unknown. */
    const kc_mask is_held = rules->timing == (kc_real)KC_TIMING_HELD;
    const kc_mask ends_outage = is_held & has_current & (cleaner->dropped_s > 0.0) & (passed_s > KC_SHORT_STEP_S);
    cleaner->dropped_s = kc_select(has_current, 0.0, kc_max(passed_s, KC_MOMENT_S * kc_one_if(is_held)));
    sample->dt_s = kc_select(has_current, passed_s, 0.0);
    kc_sum_nudge(&cleaner->bad_currents, kc_one_if(!has_current));

    const kc_mask is_long = sample->dt_s > kc_long_step_s(cleaner->last_dt_s, cleaner->earlier_dt_s, KC_LONG_STEP_S);
    step.dt_s = sample->dt_s;
    step.last_dt_s = cleaner->last_dt_s;
    const kc_mask smooth = kc_runs_on_smoothly(&step, rules);
    const kc_mask by_length = kc_is_number(rules->max_gap_s);
    const kc_mask jumped = restarted & (fabs(step.end.voltage_v - step.start.voltage_v) > 0.03);
    const kc_mask gap = (sample->dt_s > rules->max_gap_s) | (((is_long & !smooth) | ends_outage) & !by_length) | jumped;

    const kc_wide likely_c =
        kc_max(kc_max(fabs(cleaner->current_a), fabs(sample->current_a)) / rules->capacity_ah, 1.0);
    const kc_wide unseen = kc_min(likely_c * sample->dt_s / KC_SECONDS_PER_HOUR, KC_UNKNOWN_SOC_SIGMA);
    sample->gap_soc_sigma = kc_select(gap, kc_select(jumped, KC_UNKNOWN_SOC_SIGMA, unseen), 0.0);
    sample->any_gap = kc_any(gap);
    kc_sum_nudge(&cleaner->gaps, kc_one_if(gap));

    /* A logger that waits this long is sampling a slow current, not averaging it. */
    const kc_mask sampled =
        ((rules->timing == (kc_real)KC_TIMING_AUTO) | (rules->timing == (kc_real)KC_TIMING_CYCLER)) &
        (sample->dt_s > KC_SHORT_STEP_S) & smooth;
    const kc_wide mean_a = kc_select(sampled, 0.5 * (cleaner->current_a + sample->current_a), sample->mean_current_a);
    const kc_mask asleep = (sample->dt_s > KC_PARKED_S) & kc_rests(&step, rules) & !by_length &
                           (rules->timing != (kc_real)KC_TIMING_HELD) & (rules->timing != (kc_real)KC_TIMING_MEAN);
    sample->mean_current_a = kc_select(gap | asleep, 0.0, mean_a);
}

KC_FN kc_mask kc_is_current(const kc_clean_rules *rules, kc_wide current_a)
{
    return fabs(current_a) < KC_LARGEST_C_RATE * rules->capacity_ah;
}

KC_FN kc_mask kc_is_voltage(const kc_clean_rules *rules, kc_wide voltage_v)
{
    return (voltage_v > rules->lowest_v) & (voltage_v < rules->highest_v);
}

KC_FN kc_mask kc_is_temperature(kc_wide temperature_c)
{
    return (temperature_c > -60.0) & (temperature_c < 125.0);
}

/* Whether the current changed by enough to move any working voltage sensor. */
KC_FN kc_mask kc_is_load_step(const kc_cleaner *cleaner, const kc_clean_rules *rules, kc_wide current_a)
{
    return fabs(current_a - cleaner->current_a) > 0.25 * rules->capacity_ah;
}

KC_FN kc_mask kc_is_odd_step(const kc_clean_rules *rules, kc_wide dt_s)
{
    return (dt_s < 0.0) | (dt_s > kc_min(rules->max_gap_s, KC_SHORT_STEP_S));
}

KC_FN kc_wide kc_mean_current(const kc_cleaner *cleaner, const kc_clean_rules *rules, kc_wide current_a)
{
    const kc_mask sampled =
        (rules->timing == (kc_real)KC_TIMING_INSTANT) |
        ((rules->timing == (kc_real)KC_TIMING_CYCLER) & !kc_is_load_step(cleaner, rules, current_a));
    const kc_wide earlier_share = kc_select(sampled, 0.5, kc_one_if(rules->timing == (kc_real)KC_TIMING_HELD));
    return current_a - earlier_share * (current_a - cleaner->current_a);
}

KC_FN void kc_remember(kc_cleaner *cleaner, const kc_sample *sample)
{
    cleaner->current_a = sample->current_a;
    cleaner->voltage_v = sample->voltage_v;
    cleaner->temperature_c = sample->temperature_c;
}

/* A trial's gaps are those of its log, so that its noise tests the estimator and not these rules. So with `by_log`, a
 * step is judged by its ends as they were logged. */
KC_FN kc_sample kc_clean_by(kc_cleaner *cleaner, const kc_clean_rules *rules, kc_row row, bool by_log,
                            kc_step_ends step)
{
    const kc_mask is_blank = !(fabs(row.current_a) >= 0.0); /* and not infinite, which marks an outage */
    const kc_mask still_held = (rules->timing == (kc_real)KC_TIMING_HELD) & is_blank & !(cleaner->dropped_s > 0.0);
    row.current_a = kc_select(still_held, cleaner->current_a, row.current_a);
    const kc_mask has_current = kc_is_current(rules, row.current_a),
                  has_temperature = kc_is_temperature(row.temperature_c);
    const kc_mask in_range = has_current & kc_is_voltage(rules, row.voltage_v);
    kc_sample sample = {.dt_s = row.dt_s,
                        .current_a = kc_select(has_current, row.current_a, cleaner->current_a),
                        .voltage_v = kc_select(in_range, row.voltage_v, cleaner->voltage_v),
                        .temperature_c = kc_select(has_temperature, row.temperature_c, cleaner->temperature_c)};
    sample.mean_current_a = kc_mean_current(cleaner, rules, sample.current_a);

    const kc_wide load_steps =
        cleaner->load_steps + kc_one_if(in_range & kc_is_load_step(cleaner, rules, sample.current_a));
    cleaner->load_steps = kc_select(sample.voltage_v == cleaner->voltage_v, load_steps, 0.0);
    const kc_mask stuck = in_range & (cleaner->load_steps > KC_STUCK_LOAD_STEPS);
    sample.has_voltage = in_range & !stuck;

    if (kc_any((!sample.has_voltage) | (!has_temperature) | kc_is_odd_step(rules, row.dt_s) |
               (cleaner->dropped_s > 0.0))) {
        kc_sum_nudge(&cleaner->rejected, kc_one_if(!sample.has_voltage));
        kc_sum_nudge(&cleaner->stuck_voltages, kc_one_if(stuck));
        kc_sum_nudge(&cleaner->bad_temperatures, kc_one_if(!has_temperature));
        if (!by_log) {
            step.start.current_a = cleaner->current_a;
            step.start.voltage_v = cleaner->voltage_v;
            step.end.current_a = sample.current_a;
            step.end.voltage_v = sample.voltage_v;
        }
        kc_judge_step(cleaner, rules, has_current, step, &sample);
    }

    const kc_mask moved_on = sample.dt_s > 0.0;
    cleaner->earlier_dt_s = kc_select(moved_on, cleaner->last_dt_s, cleaner->earlier_dt_s);
    cleaner->last_dt_s = kc_select(moved_on, sample.dt_s, cleaner->last_dt_s);
    kc_remember(cleaner, &sample);
    return sample;
}

KC_FN kc_sample kc_clean(kc_cleaner *cleaner, const kc_clean_rules *rules, kc_row row)
{
    kc_step_ends unused;
    KC_ZERO(unused);
    return kc_clean_by(cleaner, rules, row, false, unused);
}

/* The last usable values, after a row. */
KC_FN kc_reading kc_last_reading(kc_reading before, const kc_clean_rules *rules, kc_row row)
{
    const kc_mask has_current = kc_is_current(rules, row.current_a);
    const kc_reading now = {
        kc_select(has_current, row.current_a, before.current_a),
        kc_select(has_current & kc_is_voltage(rules, row.voltage_v), row.voltage_v, before.voltage_v)};
    return now;
}

/* ---- A short cut, with the same outcome, through sound rows that come at even steps. */

/* Whether the rows after this one may take the short cut, for as long as the step stays the same. */
KC_FN kc_mask kc_is_calm(const kc_cleaner *cleaner, const kc_clean_rules *rules, kc_row row, const kc_sample *sample)
{
    return sample->has_voltage & (sample->dt_s == row.dt_s) & (cleaner->earlier_dt_s == row.dt_s) &
           (cleaner->last_dt_s == row.dt_s) & (cleaner->load_steps == 0.0) & !kc_is_odd_step(rules, row.dt_s);
}

KC_FN kc_mask kc_stays_calm(const kc_cleaner *cleaner, const kc_clean_rules *rules, kc_row row)
{
    return kc_is_current(rules, row.current_a) & kc_is_voltage(rules, row.voltage_v) &
           kc_is_temperature(row.temperature_c) &
           !((row.voltage_v == cleaner->voltage_v) & kc_is_load_step(cleaner, rules, row.current_a));
}

KC_FN void kc_clean_calmly(kc_cleaner *cleaner, const kc_clean_rules *rules, kc_row row, kc_sample *sample)
{
    sample->mean_current_a = kc_mean_current(cleaner, rules, row.current_a);
    sample->current_a = row.current_a;
    sample->voltage_v = row.voltage_v;
    sample->temperature_c = row.temperature_c;
    kc_remember(cleaner, sample);
}

/* Folds the counts, which single precision holds exactly only up to 2^24. Called once a slice. */
KC_FN void kc_cleaner_settle(kc_cleaner *cleaner)
{
    kc_sum_add(&cleaner->rejected, 0.0);
    kc_sum_add(&cleaner->bad_currents, 0.0);
    kc_sum_add(&cleaner->stuck_voltages, 0.0);
    kc_sum_add(&cleaner->bad_temperatures, 0.0);
    kc_sum_add(&cleaner->gaps, 0.0);
}
