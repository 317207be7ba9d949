/* Takes in one lane's closed bin: the steps of docs/equations.md in their order. All that it knows is in the method's
 * memory. */
//! uses stories
//! uses summary
//! setting memory_swings | 2.4 | 0.1 | 1e6 | cycle | After how many full swings of the SOC a voltage no longer counts towards the health
//! setting noise_learning | 0.02 | 0 | 2 | 1 | How fast the model's errors are scaled up to what the innovations show, for each bin
//! setting usual_square | 0.79 | 0.01 | 9 | 1 | The mean square of the innovations, in their sigmas, beyond which they are
//! setting gap_swing | 0.11 | 0 | 10 | cycle | The swing that a gap which hid charge counts for in that

#define KC_SURPRISE 3.3       /* the innovation's square and the fading error's, beyond which a change is suspected */
#define KC_REVIEWED_SWING 0.4 /* after so much the memory fades, and a change may be suspected again */
#define KC_LOST_SIGMAS 3.0    /* an innovation beyond this may mean that the SOC is lost, */
#define KC_LOST_SHARE 2e-4    /* with this chance */
#define KC_TRICKLE_C 0.1      /* a cell that takes more is not full */

typedef struct {
    kc_hypothesis slots[KC_SLOTS];
    kc_count counts[2]; /* from empty and from full */
    kc_carried carried;
    kc_real error_scale;  /* the variance of the model's errors, over what was expected of them */
    kc_real unseen_scale; /* the size of what its fit did not see, likewise */
    kc_real suspicions;   /* of a change, so far */
    kc_real innovation2;  /* the mixture's, of the last bin */
    kc_real load_v;       /* the model's overpotential under the usual load */
    kc_real unforgotten, unquestioned,
        weighed; /* swings since the memory faded, since a change was suspected, and in the misfit */
} kc_learner;

#define KC_MEMORY_WORDS ((int)(sizeof(kc_learner) / sizeof(kc_real)))
typedef KC_GLOBAL kc_learner *kc_learner_at;

/* The summary holds the first SOC and, where a run goes on from an older one, the capacity and the resistance that that
 * believed. */
KC_APART void kc_start_learning(kc_learner_at learner, const kc_observation *seen, const kc_summary *summary)
{
    const int lane = seen->lane;
    const kc_real capacity_variance = KC_OWN(summary->drift.capacity);
    const kc_real soc = KC_OWN(summary->belief.soc), soc_variance = KC_OWN(summary->belief.soc_variance);
    const kc_moments offset_c = kc_first_offset(seen);
    /* Many logs begin where a charge ended, which on a flat curve is too narrow a place for a split to find. */
    const bool may_be_full = seen->last_c < KC_TRICKLE_C && soc_variance > kc_squared(KC_END_SIGMA);
    for (int slot = 0; slot < KC_KINDS - 1 + KC_FULL_KINDS * may_be_full; slot++) {
        kc_hypothesis_at h = learner->slots + slot;
        const bool is_full = slot >= KC_KINDS - 1;
        kc_seed(h, seen, slot % (KC_KINDS - 1), is_full ? 1.0 : soc);
        h->weight *= is_full ? kc_decayed(0.5 * kc_squared(1.0 - soc) / soc_variance) : 1.0;
        h->x[KC_X_OFFSET_C] = offset_c.mean;
        h->p[KC_X_OFFSET_C][KC_X_OFFSET_C] = offset_c.variance;
        if (capacity_variance > 0.0) {
            h->weight *= kc_heavy_density(seen->capacity - h->marks[KC_CAPACITY],
                                          h->mark_variances[KC_CAPACITY] + capacity_variance);
            kc_linear resistance = {h->x[KC_X_RESISTANCE]};
            resistance.slopes[KC_X_RESISTANCE] = 1.0;
            kc_impose(h, &resistance, seen->resistance, KC_OWN(summary->belief.resistance_variance));
            kc_settle(h, seen->anatomy);
            const kc_linear capacity = kc_capacity_of(h);
            kc_impose(h, &capacity, seen->capacity, capacity_variance);
            kc_sum_up(h, seen->anatomy);
        }
        kc_blur(h, (is_full ? kc_squared(KC_END_SIGMA) : soc_variance) * kc_squared(h->marks[KC_CAPACITY]));
    }
    learner->counts[0].variance = learner->counts[1].variance = learner->error_scale = 1.0;
}

/* Wear and forgetting are slow, so they are done only now and then. Says whether they were. */
KC_FN bool kc_review(kc_learner_at learner, kc_mixture *mixture)
{
    const kc_observation *seen = mixture->seen;
    const kc_real swing = learner->unforgotten += seen->swing / seen->capacity;
    if (swing < KC_REVIEWED_SWING)
        return false;
    KC_EACH_HYPOTHESIS(mixture, h)
    {
        kc_wear(h, seen, false, 0.0, kc_squared(KC_SETTING(capacity_walk)) * swing);
        kc_forget(h, seen, 1.0 - kc_decayed(kc_least(swing / KC_SETTING(memory_swings), 1.0)));
    }
    learner->unforgotten = 0.0;
    return true;
}

/* The time update and the measurement update of every hypothesis, with a twin for each if the SOC may have moved. */
KC_FN void kc_advance_mixture(kc_learner_at learner, kc_mixture *mixture, bool is_first, kc_real slow_ohm)
{
    const kc_observation *seen = mixture->seen;
    const bool after_gap = seen->gap_soc_sigma > 0.0, is_lost = learner->innovation2 > kc_squared(KC_LOST_SIGMAS);
    const bool is_dropout = seen->gap_hours * KC_SECONDS_PER_HOUR < KC_DROPOUT_S;
    const kc_real chance = after_gap ? (is_dropout ? 0.5 : KC_SETTING(gap_share)) : is_lost ? KC_LOST_SHARE : 0.0;
    const kc_real soc_sigma = after_gap ? 1.5 * seen->gap_soc_sigma : KC_UNKNOWN_SOC_SIGMA;
    KC_EACH_HYPOTHESIS(mixture, h)
    mixture->waiting |= kc_bit_of(mixture, h);
    for (unsigned parents = mixture->waiting, slot = 0; parents >> slot; slot++) {
        kc_hypothesis_at h = mixture->slots + slot, twin = h;
        if (!(parents >> slot & 1))
            continue;
        h->moved = 0.0;
        kc_update_in_time(h, seen);
        if (after_gap || is_first)
            kc_lose_past(h, seen, slow_ohm);
        if (after_gap)
            kc_cross_parked(h, seen);
        if (chance * h->weight > KC_NEGLIGIBLE && !is_first)
            twin = kc_moved_twin(mixture, h, chance, soc_sigma);
        kc_observe(mixture, h, is_first);
        if (twin != h)
            kc_observe(mixture, twin, true);
    }
}

/* The one measure of how well the model explains the log (R16): what no state of the cell accounts for, in units of
 * what the model owns to, and what any cell of its kind may differ by. It is a mean over the last few swings, and no
 * bin can rule it. */
KC_FN kc_real kc_weigh_misfit(kc_learner_at learner, const kc_observation *seen, kc_hypothesis_at best, kc_real misfit)
{
    const kc_real stated_v = kc_node_at(&seen->layer, best->marks[KC_SOC]).of[KC_VOLTAGE_ERROR];
    const kc_real allowed2 = kc_squared(0.02) + kc_squared(stated_v) +
                             kc_squared(0.3 * seen->resistance * seen->usual_load_v) +
                             kc_squared(0.03 * best->volts_per_charge * best->marks[KC_CAPACITY]);
    const kc_real square = kc_least(kc_squared(best->residual_v + best->error_v) / allowed2, 25.0);
    const kc_real swing = kc_least(seen->swing / seen->capacity, KC_BIN_SOC) + 1e-3;
    learner->weighed = kc_least(learner->weighed + swing, 3.0);
    return sqrt(misfit * misfit + swing / learner->weighed * (square - misfit * misfit));
}

KC_APART void kc_learn(const kc_cell *cell, const kc_settings *settings, int lane, kc_bin *bin, kc_track *track,
                       kc_summary *summary)
{
    kc_learner_at learner = (kc_learner_at)(cell->memory.first + lane * KC_MEMORY_WORDS);
    kc_observation observation, *seen = &observation;
    const bool is_first = KC_OWN(summary->bins) == 0.0;
    for (int word = 0; is_first && word < KC_MEMORY_WORDS; word++)
        ((KC_GLOBAL kc_real *)learner)[word] = 0.0;
    kc_note_model(seen, cell, settings, lane);
    kc_take_bin(seen, &learner->carried, &cell->scope, bin, track, summary);
    const kc_node middle = kc_node_at(&seen->layer, 0.5);
    const kc_currents steady = {{1.0, 1.0, 1.0, 1.0, 1.0}};
    const kc_real steady_ohm = seen->resistance_scale * kc_overpotential_v(&middle, &steady);
    learner->load_v += kc_least(seen->swing, 1.0) * (seen->load_c * seen->capacity_ah * steady_ohm - learner->load_v);
    seen->usual_load_v = learner->load_v;
    if (is_first)
        kc_start_learning(learner, seen, summary);
    seen->error_scale = learner->error_scale;
    seen->unseen_scale = kc_most(learner->unseen_scale, 1.0);

    kc_mixture mixture = {learner->slots, seen, 0, 0.0};
    const bool is_reviewed = kc_review(learner, &mixture);
    kc_advance_mixture(learner, &mixture, is_first, middle.of[KC_SLOW_R]);
    kc_hypothesis_at best = kc_reduce(&mixture);
    const kc_real counted_soc = KC_OWN(summary->belief.soc) + seen->charge / seen->capacity;
    kc_real moved = 0.0, moved_soc2 = 0.0, innovation2 = 0.0;
    KC_EACH_HYPOTHESIS(&mixture, h)
    {
        moved += h->weight * h->moved;
        moved_soc2 += h->weight * h->moved * (kc_squared(h->marks[KC_SOC] - counted_soc) + h->mark_variances[KC_SOC]);
        innovation2 += h->weight * h->innovation2;
    }
    const bool after_gap = seen->gap_soc_sigma > 0.0, is_opening = is_first || after_gap;
    const kc_real lesson = KC_SETTING(noise_learning) * kc_least(seen->swing / KC_BIN_SOC, 1.0);
    const kc_real excess = kc_least(innovation2, kc_squared(KC_LOST_SIGMAS)) / KC_SETTING(usual_square) - 1.0;
    learner->error_scale = kc_within(learner->error_scale * (1.0 + lesson * excess), 1.0, 100.0);
    learner->unseen_scale = best->x[KC_X_UNSEEN];
    learner->innovation2 = innovation2;
    learner->unforgotten += after_gap ? KC_SETTING(gap_swing) * moved : 0.0;
    KC_SET_OWN(summary->misfit, kc_weigh_misfit(learner, seen, best, KC_OWN(summary->misfit)));

    for (int end = 0; end < 2; end++) {
        KC_GLOBAL kc_count *count = learner->counts + end;
        count->charge += seen->charge;
        count->flowing_hours += seen->flowing_hours;
        count->variance +=
            kc_count_variance(seen) +
            (after_gap ? moved_soc2 * kc_squared(seen->capacity) + kc_squared(KC_PARKED_SOC_SIGMA) : 0.0);
    }
    bool is_emptying = false;
    for (int end = 0; end < 2; end++)
        if (kc_may_be_at_end(seen, end, is_opening) && kc_reach_end(&mixture, best, learner->counts, end)) {
            best = kc_reduce(&mixture);
            is_emptying = !end;
        }

    learner->unquestioned += seen->swing / seen->capacity;
    if (learner->unquestioned > KC_REVIEWED_SWING && innovation2 + kc_squared(best->x[KC_X_FADING]) > KC_SURPRISE) {
        learner->unquestioned = 0.0;
        kc_suspect_change(&mixture, best, (int)learner->suspicions);
        learner->suspicions += 1.0;
        best = kc_reduce(&mixture);
    }

    kc_report_belief(summary, &mixture);
    if (is_reviewed)
        kc_report_losses(summary, &mixture);
    kc_report_circuit(summary, seen, best, learner->carried.slow_a);
    kc_plan_next_bin(summary, seen, best, is_opening, is_emptying);
}
