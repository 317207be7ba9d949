#include "base/wording.h"

#include "base/word_lists.h"

#include <stdio.h>

#define NAME_LETTERS "abcdefghijklmnopqrstuvwxyz0123456789_-"

/* Any other flag is its member, less its unit, with dashes. */
static const struct {
    const char *member, *flag;
} irregular[] = {{"output", "-o"},
                 {"settings", "--set"},
                 {"sweeps", "--sweep"},
                 {"searches", "--search"},
                 {"rc_pairs", "--rc"},
                 {"reference_capacities", "--reference-capacity"},
                 {"charge_c_rate", "--charge-rate"},
                 {"fade_per_cycle", "--fade"},
                 {"resistance_growth_per_cycle", "--resistance-growth"},
                 {"vehicle_kg", "--vehicle-mass"},
                 {"vehicle_kwh", "--vehicle-energy"}};

void kc_name_options_as_members(kc_context *context, int as_members)
{
    if (context)
        context->names_members = as_members != 0;
}

kc_wording kc_option_word(const kc_context *context, const char *member)
{
    kc_wording word;
    const char *known = !*member || (context && context->names_members) ? member : NULL;
    for (size_t n = 0; !known && n < KC_COUNT(irregular); n++)
        known = strcmp(member, irregular[n].member) == 0 ? irregular[n].flag : NULL;
    snprintf(word.text, sizeof word.text, "%s%s", known ? "" : "--", known ? known : member);
    char *unit = strrchr(word.text, '_');
    if (!known && unit && kc_lists("s a v c ah mib m2 soh", unit + 1))
        *unit = '\0';
    for (char *at = word.text; !known && (at = strchr(at, '_'));)
        *at = '-';
    return word;
}

/* Appends what the braces at the start of `text` stand for, and gives their length; 0 if they name nothing. */
static size_t append_name(const kc_context *context, const char *text, char *to, size_t room)
{
    char job[64] = "", member[64] = "";
    const int length = (int)strspn(text + 1, NAME_LETTERS);
    const bool is_job = text[1 + length] == '(';
    const char *name = is_job ? text + length + 2 : text + 1, *end = name + strspn(name, NAME_LETTERS);
    if (!length || strncmp(end, is_job ? ")}" : "}", 1u + is_job) != 0)
        return 0;
    snprintf(job, sizeof job, "%.*s", length, text + 1);
    snprintf(member, sizeof member, "%.*s", (int)(end - name), name);
    const kc_wording option = kc_option_word(context, member);
    if (!is_job)
        snprintf(to, room, "%s", option.text);
    else if (context && context->names_members)
        snprintf(to, room, "kalcell.%s(%s)", job, member);
    else
        snprintf(to, room, "'kalcell %s%s%.64s'", job, *member ? " " : "", option.text);
    return (size_t)(end - text) + 1 + is_job;
}

kc_wording kc_worded(const kc_context *context, const char *own_words)
{
    kc_wording out = {""};
    for (size_t used = 0; *own_words && used + 1 < sizeof out.text; used += strlen(out.text + used)) {
        const size_t taken =
            *own_words == '{' ? append_name(context, own_words, out.text + used, sizeof out.text - used) : 0;
        if (!taken)
            out.text[used] = *own_words;
        own_words += KC_MAX(taken, 1);
    }
    return out;
}

void kc_format_message(const kc_context *context, char *text, size_t size, const char *format, va_list arguments)
{
    vsnprintf(text, size, kc_worded(context, format).text, arguments);
}
