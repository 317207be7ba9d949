#include "results/previous.h"

#include "base/hdf5/h5.h"
#include "base/json.h"

#include <stdlib.h>
#include <sys/stat.h>

#define PREVIOUS ".previous"
#define REPLACED ".replaced" /* a name of its own, which the next nights leave alone */

/* An output is written through a link, and so is kept beside where that leads. */
static const char *file_behind(kc_arena *arena, const char *path)
{
    struct stat found;
    char *real = lstat(path, &found) == 0 && S_ISLNK(found.st_mode) ? realpath(path, NULL) : NULL;
    const char *file = kc_copy_text(arena, real ? real : path);
    free(real);
    return file;
}

static bool was_made_by_resuming(kc_arena *arena, const char *path)
{
    kc_context quiet = {0};
    struct stat found;
    hid_t file;
    if (stat(path, &found) != 0 || !S_ISREG(found.st_mode) || kc_h5_open(&quiet, path, &file) != KC_OK)
        return false;
    cJSON *settings = cJSON_Parse(kc_h5_text_attribute(arena, file, "settings"));
    const bool was_resumed = cJSON_IsString(cJSON_GetObjectItemCaseSensitive(settings, "resume"));
    cJSON_Delete(settings);
    kc_h5_close(file);
    return was_resumed;
}

kc_status kc_plan_keeping(kc_context *context, kc_arena *arena, const char *output, const char *resumed,
                          kc_keeping *keeping)
{
    resumed = resumed && kc_exists(resumed) ? resumed : NULL; /* a run that keeps going then starts afresh */
    if (resumed ? !kc_is_same_file(output, resumed) : !was_made_by_resuming(arena, output))
        return KC_OK;
    keeping->is_only_copy = !resumed;
    KC_NEED(context, keeping->result, file_behind(arena, output));
    KC_NEED(context, keeping->kept, kc_format(arena, "%s%s", keeping->result, resumed ? PREVIOUS : REPLACED));
    for (int number = 2; !resumed && kc_exists(keeping->kept); number++) /* an earlier slip's may be the longer state */
        KC_NEED(context, keeping->kept, kc_format(arena, "%s" REPLACED "%d", keeping->result, number));
    if (!resumed)
        kc_note(context, KC_NOTE_WARNING,
                "%s: holds the state of earlier runs, and without {resume} %s every log starts afresh. That state will "
                "be kept as %s; to go back, copy it over %s",
                output, output, keeping->kept, output);
    return KC_OK;
}

kc_status kc_keep_previous(kc_context *context, const kc_keeping *keeping)
{
    const kc_status status = keeping->kept ? kc_duplicate_file(context, keeping->result, keeping->kept) : KC_OK;
    if (status == KC_OK || keeping->is_only_copy)
        return status;
    kc_note(context, KC_NOTE_WARNING, "the state before this run is not kept: %s", context->message);
    return KC_OK;
}

kc_status kc_failed_at_result(kc_context *context, kc_status status, const char *path)
{
    kc_arena arena = {0};
    const char *file = status == KC_ERROR_INPUT ? file_behind(&arena, path) : NULL;
    const char *previous = file ? kc_format(&arena, "%s" PREVIOUS, file) : NULL;
    if (previous && kc_exists(previous))
        kc_set_message(context,
                       "%s. To go back to the state before its last run, copy %s over it, and give that run's files "
                       "again",
                       context->message, previous);
    kc_arena_free(&arena);
    return kc_failed_at(context, status, path);
}
