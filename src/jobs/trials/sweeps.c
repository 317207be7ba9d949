#include "jobs/trials/sweeps.h"

#include "base/text.h"
#include "base/wording.h"

#include <stdio.h>
#include <string.h>

enum { MOST_POINTS = 10000 };

static kc_status parse_value(kc_run *run, const kc_sweep *sweep, const char *text, kc_disturbance *value)
{
    kc_context *context = run->context;
    if (sweep->disturbance >= 0)
        return kc_parse_disturbance(context, &run->arena, sweep->disturbance, text, value);
    if (!kc_parse_number(text, &value->first))
        return kc_bad_input(context, "'%s' is not a number; write KEY=A,B,...", text);
    if (strcmp(sweep->key, "soc0") == 0)
        return kc_check_range(context, "soc0", value->first, 0.0, 1.0);
    bool found = false;
    for (const kc_method *method = run->methods; method < run->methods + run->method_count; method++) {
        const kc_setting *setting = kc_method_setting(method, sweep->key);
        if (setting)
            KC_TRY(kc_setting_check(context, method, setting, value->first));
        found |= setting != NULL;
    }
    if (found)
        return KC_OK;
    kc_no_such_setting(context, run->methods, run->method_count, sweep->key);
    return kc_bad_input(context, "%s. Or sweep soc0, or a disturbance from 'kalcell trials --help'", context->message);
}

static kc_status parse_sweep(kc_run *run, const char *text, kc_sweep *sweep)
{
    char **sides;
    size_t parts;
    KC_NEED(run->context, sides, kc_split(&run->arena, text, '=', &parts));
    if (parts != 2)
        return kc_bad_input(run->context, "write it as KEY=A,B,...");
    *sweep = (kc_sweep){.key = sides[0], .disturbance = kc_find_disturbance(sides[0]), .all_fixed = true};
    KC_NEED(run->context, sweep->texts, kc_split(&run->arena, sides[1], ',', &sweep->count));
    KC_NEW(run->context, &run->arena, sweep->values, sweep->count);
    for (size_t n = 0; n < sweep->count; n++) {
        KC_TRY(parse_value(run, sweep, sweep->texts[n], &sweep->values[n]));
        sweep->all_fixed &= sweep->values[n].law == KC_FIXED;
    }
    return KC_OK;
}

kc_status kc_sweeps_parse(kc_run *run, const char *const *texts, size_t count, kc_sweeps *sweeps)
{
    *sweeps = (kc_sweeps){.count = texts ? count : 0, .points = 1};
    KC_NEW(run->context, &run->arena, sweeps->each, sweeps->count);
    for (size_t n = 0; n < sweeps->count; n++) {
        kc_sweep *sweep = &sweeps->each[n];
        KC_TRY(kc_failed_at(run->context, parse_sweep(run, texts[n] ? texts[n] : "", sweep),
                            kc_option_word(run->context, "sweeps").text));
        for (size_t k = 0; k < n; k++)
            if (kc_same_key(sweeps->each[k].key, sweep->key))
                return kc_bad_input(run->context, "{sweeps} names %s twice; list all its values in one", sweep->key);
        sweeps->change_estimator |= sweep->disturbance < 0;
        sweeps->points *= sweep->count;
        if (sweeps->points > MOST_POINTS)
            return kc_bad_input(run->context,
                                "the sweeps make over %d points; sweep fewer values, or let {tune()} "
                                "search the settings",
                                MOST_POINTS);
    }
    return KC_OK;
}

static size_t value_at(const kc_sweeps *sweeps, size_t sweep, size_t point)
{
    for (size_t n = sweeps->count - 1; n > sweep; n--)
        point /= sweeps->each[n].count;
    return point % sweeps->each[sweep].count;
}

void kc_sweeps_apply(const kc_sweeps *sweeps, size_t point, kc_run *run, kc_trial_plan *plan)
{
    for (size_t n = 0; n < sweeps->count; n++) {
        const kc_sweep *sweep = &sweeps->each[n];
        const kc_disturbance *value = &sweep->values[value_at(sweeps, n, point)];
        if (sweep->disturbance >= 0)
            plan->disturbances.each[sweep->disturbance] = *value;
        else if (strcmp(sweep->key, "soc0") == 0)
            run->def.soc0 = value->first;
        for (size_t k = 0; sweep->disturbance < 0 && k < run->method_count; k++) {
            kc_setting *setting = kc_method_setting(&run->methods[k], sweep->key);
            if (setting)
                setting->value = value->first;
        }
    }
}

void kc_sweeps_label(const kc_sweeps *sweeps, size_t point, kc_table *table, size_t row)
{
    for (size_t n = 0; n < sweeps->count; n++) {
        const kc_sweep *sweep = &sweeps->each[n];
        char column[160];
        snprintf(column, sizeof column, "sweep.%s", sweep->key);
        if (sweep->all_fixed)
            kc_put_number(table, row, column, sweep->values[value_at(sweeps, n, point)].first);
        else
            kc_put_text(table, row, column, sweep->texts[value_at(sweeps, n, point)]);
    }
}
