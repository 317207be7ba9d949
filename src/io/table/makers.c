/* The makers whose files are known by their headers. */
#include "io/table/names.h"

#include <string.h>

static const kc_maker makers[] = {
    {"Battery Data Format", "testtimesecond voltagevolt|testtimemillisecond voltagevolt", "", "s",
     .timing = KC_TIMING_INSTANT},
    {"Maccor", "rec dpttime|rec cyc step es|rec cyclec", "", NULL, .timing = KC_TIMING_CYCLER},
    {"Neware", "datapoint steptype|datapoint totaltime|cumulativetime|totaltime steptype|recordid|relativetime",
     "time timehminsms timehhmmss", "s", .timing = KC_TIMING_CYCLER},
    {"Arbin", "datapoint testtime|testtime stepindex cycleindex", "", "s", .timing = KC_TIMING_CYCLER},
    {"Battery Archive", "testtime cycleindex environmenttemperature", "", "s", .timing = KC_TIMING_CYCLER},
    {"BioLogic", "times ecell|times ewe", "", "s", .timing = KC_TIMING_CYCLER},
    {"BaSyTec", "dataset command", "", NULL, .timing = KC_TIMING_CYCLER},
    {"Digatron", "progtime|programtime", "", "s", .timing = KC_TIMING_CYCLER},
    {"Novonix", "runtime potential", "", "h", .timing = KC_TIMING_CYCLER},
    {"LeafSpy", "gids packvolts packamps", "hvolt", NULL, KC_TIMING_AUTO, .series = 96, .sign_varies = true}};

static bool header_has(char *const *names, size_t count, const char *word, size_t length)
{
    for (size_t n = 0; n < KC_MIN(count, 200); n++)
        if (strncmp(kc_squash(names[n], false).text, word, length) == 0)
            return true;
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

bool kc_maker_ignores(const kc_maker *maker, const char *name)
{
    return maker && kc_lists(maker->ignored, kc_squash(name, false).text);
}

bool kc_is_cycler(const kc_maker *maker)
{
    return maker && maker->timing == KC_TIMING_CYCLER;
}
