#include "base/context.h"

#include "base/wording.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

const char *kc_version(void)
{
    return KC_VERSION;
}

kc_context *kc_context_create(void)
{
    return calloc(1, sizeof(kc_context));
}

void kc_context_free(kc_context *context)
{
    if (context && context->devices)
        context->close_devices(context->devices);
    free(context);
}

const char *kc_error_message(const kc_context *context)
{
    return context ? context->message : "the context is NULL";
}

void kc_on_note(kc_context *context, kc_note_fn *callback, void *user)
{
    if (!context)
        return;
    context->note = callback;
    context->note_user = user;
}

void kc_on_parquet(kc_context *context, kc_parquet_fn *callback, void *user)
{
    if (!context)
        return;
    context->open_parquet = callback;
    context->parquet_user = user;
}

void kc_on_progress(kc_context *context, kc_progress_fn *callback, void *user)
{
    if (!context)
        return;
    context->progress = callback;
    context->progress_user = user;
}

void kc_team_init(kc_team *team, size_t size)
{
    kc_def_fill(team, size, &(kc_team){0}, sizeof *team);
}

kc_status kc_set_team(kc_context *context, const kc_team *team)
{
    kc_team known;
    if (!context)
        return KC_ERROR_INPUT;
    KC_TRY(KC_ADOPT(context, kc_team, &known, team));
    if (team && (known.rank >= known.count || !known.send || !known.receive))
        return kc_bad_input(context, "a team needs a rank below its count, and functions to send and to receive");
    context->team = known;
    return KC_OK;
}

void kc_set_message(kc_context *context, const char *format, ...)
{
    if (!context)
        return;
    char message[sizeof context->message]; /* the old message may be an argument */
    va_list arguments;
    va_start(arguments, format);
    kc_format_message(context, message, sizeof message, format, arguments);
    va_end(arguments);
    memcpy(context->message, message, sizeof message);
}

kc_status kc_failed_at(kc_context *context, kc_status status, const char *place)
{
    if (status != KC_OK && status != KC_CANCELLED)
        kc_set_message(context, "%s: %s", place, context->message);
    return status;
}

void kc_note(kc_context *context, kc_note_level level, const char *format, ...)
{
    if (!context->note)
        return;
    char text[sizeof context->message];
    va_list arguments;
    va_start(arguments, format);
    kc_format_message(context, text, sizeof text, format, arguments);
    va_end(arguments);
    context->note(context->note_user, level, text);
}

kc_status kc_progress(kc_context *context, const char *task, double done)
{
    if (context->progress && context->progress(context->progress_user, task, fmin(done, 1.0)))
        return kc_fail(context, KC_CANCELLED, "cancelled; nothing was written");
    return KC_OK;
}

double kc_seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

void kc_def_fill(void *def, size_t size, const void *defaults, size_t known_size)
{
    if (!def || size < sizeof size)
        return;
    memset(def, 0, size);
    memcpy(def, defaults, KC_MIN(size, known_size));
    memcpy(def, &size, sizeof size);
}

kc_status kc_def_adopt(kc_context *context, void *ours, size_t known_size, const void *theirs, const char *type)
{
    if (!theirs)
        return KC_OK;
    size_t size;
    memcpy(&size, theirs, sizeof size);
    if (size < sizeof size || size > known_size)
        return kc_bad_input(context, "the %s was not filled by %s_init, or is from a newer kalcell than %s", type, type,
                            KC_VERSION);
    memcpy(ours, theirs, size);
    memcpy(ours, &known_size, sizeof known_size);
    return KC_OK;
}

kc_status kc_check_range(kc_context *context, const char *name, double value, double low, double high)
{
    if (isnan(value) || (value >= low && value <= high))
        return KC_OK;
    return kc_bad_input(context, "%s is %.9g; give a value from %.9g to %.9g", kc_worded(context, name).text, value,
                        low, high);
}

kc_status kc_choose(kc_context *context, const char *name, const char *text, const char *const *choices, size_t count,
                    int *chosen)
{
    char list[1024] = "";
    for (size_t n = 0; n < count; n++) {
        if (strcasecmp(text, choices[n]) == 0) {
            *chosen = (int)n;
            return KC_OK;
        }
        const size_t used = strlen(list);
        snprintf(list + used, sizeof list - used, "%s%s", n ? ", " : "", choices[n]);
    }
    return kc_bad_input(context, "%s is '%s'; give one of: %s", kc_worded(context, name).text, text, list);
}
