#include "jobs/trials/disturbances.h"

#include "base/result.h"
#include "base/text.h"
#include "base/wording.h"

#include <stdio.h>
#include <string.h>

static const struct {
    const char *name, *unit;
    double fallback, low, high;
    const char *help;
} known[] = {{"current-noise", "A", 0, 0, 1e4, "white noise: its standard deviation"},
             {"current-offset", "A", 0, -1e4, 1e4, "added to every sample"},
             {"current-gain", "X", 0, -0.9, 9, "0.01 reads 1 % high"},
             {"current-drift", "A/H", 0, -1e4, 1e4, "an offset that grows, for each hour"},
             {"current-resolution", "A", 0, 0, 1e4, "rounds to multiples of this"},
             {"voltage-noise", "V", 0, 0, 100, "white noise: its standard deviation"},
             {"voltage-offset", "V", 0, -100, 100, "added to every sample"},
             {"voltage-gain", "X", 0, -0.9, 9, "0.01 reads 1 % high"},
             {"voltage-drift", "V/H", 0, -100, 100, "an offset that grows, for each hour"},
             {"voltage-resolution", "V", 0, 0, 100, "rounds to multiples of this"},
             {"drop-share", "X", 0, 0, 1, "of the samples that are lost"},
             {"spike-share", "X", 0, 0, 1, "of the voltages that get a spike, up or down"},
             {"spike-size", "V", 0.5, 0, 100, "of a spike (default: 0.5)"},
             {"slow-voltage", "V", 0, 0, 100, "a wandering voltage error: its standard deviation"},
             {"slow-time", "SECONDS", 600, 1e-3, 1e9, "how long that error lasts (default: 600)"},
             {"temperature-offset", "K", 0, -100, 100, "added to every sample"},
             {"temperature-noise", "K", 0, 0, 100, "white noise: its standard deviation"},
             {"soc-error", "X", 0, -1, 1, "added to the first guess of the SOC"},
             {"capacity-error", "X", 0, -0.9, 9, "0.1 gives the estimator a capacity 10 % too high"},
             {"resistance-error", "X", 0, -1, 99, "the same for all its resistances"},
             {"ocv-shift", "V", 0, -10, 10, "added to its OCV"},
             {"ocv-tilt", "V", 0, -10, 10, "added to its OCV's rise from empty to full"}};
_Static_assert(KC_COUNT(known) == KC_DISTURBANCE_COUNT, "one for each member of kc_faults");

kc_disturbances kc_no_disturbances(void)
{
    kc_disturbances none = {0};
    for (int n = 0; n < KC_DISTURBANCE_COUNT; n++)
        none.each[n].first = known[n].fallback;
    return none;
}

const char *kc_disturbance_name(int index)
{
    return known[index].name;
}

int kc_find_disturbance(const char *name)
{
    for (int n = 0; n < KC_DISTURBANCE_COUNT; n++)
        if (kc_same_key(known[n].name, name))
            return n;
    return -1;
}

kc_status kc_parse_disturbance(kc_context *context, kc_arena *arena, int index, const char *text,
                               kc_disturbance *parsed)
{
    const kc_wording word = kc_option_word(context, known[index].name);
    const char *flag = word.text;
    char **parts;
    size_t count;
    KC_NEED(context, parts, kc_split(arena, text, ':', &count));
    *parsed = (kc_disturbance){.is_given = true};
    if (count == 3 && (strcmp(parts[0], "normal") == 0 || strcmp(parts[0], "uniform") == 0))
        parsed->law = *parts[0] == 'n' ? KC_NORMAL : KC_UNIFORM;
    if (parsed->law == KC_FIXED
            ? count != 1 || !kc_parse_number(parts[0], &parsed->first)
            : !kc_parse_number(parts[1], &parsed->first) || !kc_parse_number(parts[2], &parsed->second))
        return kc_bad_input(context, "%s is '%s'; give a number, normal:MEAN:SIGMA or uniform:LOW:HIGH", flag, text);
    if ((parsed->law == KC_NORMAL && parsed->second < 0.0) ||
        (parsed->law == KC_UNIFORM && parsed->second < parsed->first))
        return kc_bad_input(context, "%s is '%s'; a sigma cannot be negative, nor HIGH under LOW", flag, text);
    if (parsed->law == KC_UNIFORM)
        KC_TRY(kc_check_range(context, flag, parsed->second, known[index].low, known[index].high));
    return kc_check_range(context, flag, parsed->first, known[index].low, known[index].high);
}

kc_status kc_disturbances_assign(kc_context *context, kc_arena *arena, kc_disturbances *disturbances,
                                 const char *const *assignments, size_t count)
{
    for (size_t n = 0; assignments && n < count; n++) {
        char **sides;
        size_t parts;
        KC_NEED(context, sides, kc_split(arena, assignments[n] ? assignments[n] : "", '=', &parts));
        const int index = kc_find_disturbance(sides[0]);
        if (index < 0 || parts != 2)
            return kc_bad_input(context, "'%s' is not a disturbance with a value; 'kalcell trials --help' lists them",
                                sides[0]);
        KC_TRY(kc_parse_disturbance(context, arena, index, sides[1], &disturbances->each[index]));
    }
    return KC_OK;
}

/* Each has a block of its own, so that drawing one more leaves the others' draws as they were. */
kc_faults kc_draw_faults(const kc_disturbances *disturbances, const kc_random_key *random_key)
{
    double values[KC_DISTURBANCE_COUNT];
    for (int n = 0; n < KC_DISTURBANCE_COUNT; n++) {
        const kc_disturbance *d = &disturbances->each[n];
        values[n] = d->first;
        if (d->law == KC_FIXED)
            continue;
        const kc_quad bits = kc_random_bits(random_key, KC_STREAM_DRAWS, (unsigned)n);
        double normal, spare;
        kc_normal_pair(bits.word[0], bits.word[1], &normal, &spare);
        values[n] += d->law == KC_NORMAL ? d->second * normal : (d->second - d->first) * kc_uniform(bits.word[2]);
        values[n] = kc_clamp(values[n], known[n].low, known[n].high);
    }
    kc_faults faults;
    memcpy(&faults, values, sizeof faults);
    return faults;
}

kc_status kc_list_disturbances(kc_context *context, kc_result **destination)
{
    kc_result *result;
    KC_TRY(kc_result_start(context, destination, &result));
    kc_table *table = kc_result_add_table(result, "disturbances");
    for (size_t n = 0; n < KC_COUNT(known); n++) {
        kc_put_text(table, n, "name", known[n].name);
        kc_put_text(table, n, "unit", known[n].unit);
        kc_put_text(table, n, "meaning", known[n].help);
    }
    return kc_result_finish(context, KC_OK, result, destination);
}
