#include "plan/makers.h"

#include <stdio.h>

enum { JUDGED_NAMES = 200 };

static const kc_maker makers[] = {
    {"Battery Data Format", "testtimesecond voltagevolt|testtimemillisecond voltagevolt", "", "s",
     .timing = KC_TIMING_INSTANT},
    {"Maccor", "rec dpttime|rec cyc step es|rec cyclec", "", NULL, .timing = KC_TIMING_CYCLER},
    {"Neware",
     "datapoint steptype|datapoint totaltime|datapoint cumulativetime|cumulativetime steptype|totaltime steptype|"
     "recordid realtime|recordid stepid|relativetime absolutetime|relativetime realtime|relativetime recordindex",
     "time timehminsms timehhmmss", "s", .timing = KC_TIMING_CYCLER},
    {"Arbin", "datapoint testtime|testtime stepindex cycleindex", "", "s", .timing = KC_TIMING_CYCLER},
    {"Battery Archive", "testtime cycleindex environmenttemperature", "", "s", .timing = KC_TIMING_CYCLER},
    {"BioLogic", "times ecell|times ewe", "", "s", .timing = KC_TIMING_CYCLER},
    {"BaSyTec", "dataset command", "", NULL, .timing = KC_TIMING_CYCLER},
    {"Digatron", "progtime status|progtime steptime|programtime status|programtime steptime", "", "s",
     .timing = KC_TIMING_CYCLER},
    {"Novonix", "runtime potential", "", "h", .timing = KC_TIMING_CYCLER},
    {"LeafSpy", "gids packvolts packamps", "hvolt", NULL, KC_TIMING_AUTO, .series = 96, .sign_varies = true},
    {"PX4", "timestamp voltagev currenta dischargedmah", "", "us", .timing = KC_TIMING_AUTO}};

static bool header_has(char *const *names, size_t count, const char *word, size_t length)
{
    for (size_t n = 0; n < KC_MIN(count, JUDGED_NAMES); n++) {
        kc_phrase stem = kc_squash(names[n], false);
        if (strncmp(stem.text, word, length) != 0)
            continue;
        if (!stem.text[length] || kc_find_unit(KC_TIME, stem.text + length))
            return true;
        snprintf(stem.text, sizeof stem.text, "%.*s", (int)strcspn(names[n], "([/"), names[n]);
        if (strlen(kc_squash(stem.text, false).text) == length)
            return true;
    }
    return false;
}

const kc_maker *kc_find_maker(char *const *names, size_t count)
{
    for (size_t n = 0; n < count; n++) /* squashed, this label would be Arbin's too */
        if (strcmp(names[n], "Test Time / s") == 0)
            return &makers[0];
    for (const kc_maker *maker = makers; maker < makers + KC_COUNT(makers); maker++)
        for (const char *word = maker->signature; *word; word += *word == '|') {
            bool all = true;
            for (size_t length = 0; (length = kc_next_word(&word, length));)
                all = all && header_has(names, count, word, length);
            if (all)
                return maker;
        }
    return NULL;
}
