/* The functions of estimator.h. Expects the method, KC_MODEL_AH, KC_MODEL_SOH, kc_network_weights, kc_given and
 * kc_chosen. */
#ifndef KC_MEMORY_WORDS
#define KC_MEMORY_WORDS 0
#endif

typedef struct {
    kc_wide soc, soc_variance, capacity_ah, has_started;
    kc_cleaner cleaner;
    kc_state state;
} kc_whole_estimator;

typedef char kc_estimator_fits[KC_WORDS(estimator) == KC_WORDS(kc_whole_estimator) + KC_MEMORY_WORDS ? 1 : -1];

void estimator_init(estimator *e, float soc)
{
    kc_whole_estimator *me = (kc_whole_estimator *)e;
    KC_ZERO(*e);
    kc_cleaner_start(&me->cleaner);
    me->soc = soc;
    me->soc_variance = KC_UNKNOWN_SOC_SIGMA * KC_UNKNOWN_SOC_SIGMA;
    me->capacity_ah = KC_ESTIMATES_CAPACITY ? KC_MODEL_AH : NAN;
}

void estimator_step(estimator *e, float dt_s, float current_a, float voltage_v, float temperature_c)
{
    kc_whole_estimator *me = (kc_whole_estimator *)e;
    const kc_row row = {dt_s, current_a, voltage_v, KC_READS_TEMPERATURE ? temperature_c : KC_ROOM_TEMPERATURE_C};
    kc_sample sample = kc_clean(&me->cleaner, &kc_given.lane.rules, row);
    kc_cell cell = {KC_MODEL_AH,
                    KC_MODEL_SOH,
                    kc_network_weights,
                    kc_given.lane.scope,
                    {e->words + KC_WORDS(kc_whole_estimator), true}};
    if (me->has_started == 0.0) {
        if (!kc_is_number(me->soc) && !sample.has_voltage)
            return;
        sample.dt_s = sample.gap_soc_sigma = 0.0;
        kc_init(&me->state, &cell, &kc_chosen, &sample,
                kc_is_number(me->soc) ? me->soc : kc_soc_of_first_voltage(&cell, &sample, true));
        me->has_started = 1.0;
    }
    kc_step(&me->state, &cell, &kc_chosen, &sample);
    const kc_belief belief = kc_read(&me->state, &cell, &kc_chosen);
    me->soc = belief.soc;
    me->soc_variance = belief.soc_variance;
    me->capacity_ah = belief.capacity_ah;
}

float estimator_soc(const estimator *e)
{
    return ((const kc_whole_estimator *)e)->soc;
}

float estimator_soc_sigma(const estimator *e)
{
    return sqrt(((const kc_whole_estimator *)e)->soc_variance);
}

#if KC_ESTIMATES_CAPACITY
float estimator_capacity_ah(const estimator *e)
{
    return ((const kc_whole_estimator *)e)->capacity_ah;
}
#endif
