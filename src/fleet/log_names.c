/* The log that a file belongs to, by its path. */
#include "fleet/folders.h"

#include "base/text.h"
#include "plan/names.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static bool cut_ending(char *name, const char *ending)
{
    const bool found = strlen(name) > strlen(ending) && kc_ends_with(name, ending);
    if (found)
        name[strlen(name) - strlen(ending)] = '\0';
    return found;
}

char *kc_log_name_of(kc_arena *arena, const char *path)
{
    const char *slash = strrchr(path, '/');
    char *name = kc_copy_text(arena, slash ? slash + 1 : path);
    if (!name)
        return NULL;
    if (cut_ending(name, ".zip") && !kc_ends_with(name, ".csv") && !kc_ends_with(name, ".txt"))
        return name;
    cut_ending(name, ".gz");
    char *dot = strrchr(name, '.');
    /* Only the last ending goes, so that "cell-0.5C.csv" keeps its rate. Maccor's is the channel, which tells
     * otherwise equal names apart. */
    if (dot && dot != name && dot[1 + strspn(dot + 1, "0123456789")] != '\0')
        *dot = '\0';
    cut_ending(name, ".bdf");
    return name;
}

char *kc_folder_name_of(kc_arena *arena, const char *path)
{
    const char *slash = strrchr(path, '/');
    const char *folder = slash ? kc_copy_span(arena, path, (size_t)(slash - path) + 1) : ".";
    char *real = folder ? realpath(folder, NULL) : NULL;
    const char *whole = real ? real : slash ? kc_copy_span(arena, path, (size_t)(slash - path)) : "lost"; /* in a zip */
    const char *last = whole && strrchr(whole, '/') ? strrchr(whole, '/') + 1 : whole;
    char *name = last ? kc_copy_text(arena, *last ? last : "root") : NULL;
    if (name && !real)
        cut_ending(name, ".zip");
    free(real);
    return name;
}

bool kc_share_a_folder(const char *a, const char *b)
{
    const char *slash_a = strrchr(a, '/'), *slash_b = strrchr(b, '/');
    const size_t length = slash_a ? (size_t)(slash_a - a) : 0;
    return length == (slash_b ? (size_t)(slash_b - b) : 0) && strncmp(a, b, length) == 0;
}

/* In a partitioned table, keys of time only cut a log into parts, and so does a vehicle's state; the others name it. */
static bool is_key_of_time(const char *key)
{
    const kc_phrase name = kc_squash(key, false);
    return kc_lists("dt ds ts hr ym ymd part partition batch bucket chunk shard quarter trip cycle", name.text) ||
           strstr(name.text, "date") || strstr(name.text, "time") || strstr(name.text, "year") ||
           strstr(name.text, "month") || strstr(name.text, "week") || strstr(name.text, "day") ||
           strstr(name.text, "hour");
}

/* Spark, pyarrow, DuckDB and polars name their files part-0, data_0, or with digits that may be hexadecimal. */
static bool is_named_as_part(const char *stem, bool has_keys)
{
    const bool has_word = strncmp(stem, "part", 4) == 0 || strncmp(stem, "data", 4) == 0;
    if (!has_keys)
        return strncmp(stem, "part", 4) == 0 && stem[4] && strchr("-.", stem[4]) && isdigit((unsigned char)stem[5]);
    return has_word || !stem[strspn(stem, "0123456789abcdefT-_.")];
}

static void unescape(char *text)
{
    char *to = text;
    for (const char *at = text; *at; at++) {
        const bool is_escaped = *at == '%' && isxdigit((unsigned char)at[1]) && isxdigit((unsigned char)at[2]);
        *to++ = (char)(is_escaped ? strtol((char[]){at[1], at[2], 0}, NULL, 16) : *at);
        at += is_escaped ? 2 : 0;
    }
    *to = '\0';
}

kc_partition kc_partition_of(kc_arena *arena, const char *log_column, const char *path)
{
    size_t count = 0;
    if (!kc_ends_with(path, ".parquet") && !kc_ends_with(path, ".pq") && !kc_ends_with(path, ".parq"))
        return (kc_partition){0};
    char **parts = kc_split(arena, path, '/', &count), *stem = kc_log_name_of(arena, path);
    kc_builder joined = {.arena = arena};
    const char *vehicle = NULL, *above = NULL;
    bool has_keys = false;
    for (size_t n = 0; parts && n + 1 < count; n++) {
        char *value = strchr(parts[n], '=');
        if (!value) { /* the keys above a plain folder are not the table's */
            above = parts[n];
            vehicle = NULL;
            joined.length = 0;
            has_keys = false;
            continue;
        }
        *value++ = '\0';
        unescape(value);
        has_keys = true;
        if (log_column && strcasecmp(log_column, parts[n]) == 0)
            return (kc_partition){value, true};
        if (!is_key_of_time(parts[n]))
            kc_append_item(&joined, "-", value);
        if (!vehicle && kc_match_name(parts[n], KC_LOG).rank && kc_squash(parts[n], false).text[0] != 'p')
            vehicle = value;
        else if (vehicle && !is_key_of_time(parts[n]) && !kc_match_name(parts[n], KC_DIRECTION).rank)
            vehicle = kc_format(arena, "%s-%s", vehicle, value);
    }
    if (!stem || !(vehicle || is_named_as_part(stem, has_keys)))
        return (kc_partition){0};
    const char *name = vehicle         ? vehicle
                       : joined.length ? kc_built(&joined)
                       : !has_keys     ? kc_folder_name_of(arena, path)
                                       : above;
    return (kc_partition){name && name[strspn(name, ".")] ? name : "log", false};
}

const char *kc_log_name_for(kc_arena *arena, const kc_read_def *def, const char *path)
{
    if (def->log)
        return def->log;
    if (def->log_per_folder)
        return kc_folder_name_of(arena, path);
    const char *part_of = kc_partition_of(arena, def->log_column, path).name;
    return part_of ? part_of : kc_log_name_of(arena, path);
}

bool kc_is_capacity_table(const char *path)
{
    return kc_ends_with(path, ".capacity.csv") || kc_ends_with(path, ".capacity.csv.gz");
}
