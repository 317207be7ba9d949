#include "sources/json.h"

#include "base/json.h"
#include "sources/stash.h"

#include <stdlib.h>
#include <string.h>

enum { DEEPEST = 16, LONGEST_NAME = 256, LARGEST_OBJECT_MIB = 256, EXACT_DIGITS = 15, STAMP_DIGITS = 10 };
enum { MOST_LABELS = 16, MOST_LISTS = 4096 };

/* The rows of all the arrays that the same keys lead to. */
typedef struct {
    kc_stash out;
    size_t rows;
} row_list;

typedef struct {
    const kc_origin *origin;
    kc_arena arena;
    kc_labels paths;
    row_list **lists, *list; /* by path, and the one in hand */
    size_t list_count;
    const cJSON *labels[MOST_LABELS]; /* what tells the rows in hand from those of other holders */
    size_t label_count;
    cJSON *first; /* it waits until it is known whether it is alone */
    kc_builder name, path, object, scratch;
    kc_line_tally broken;
    size_t depth, line, first_line, objects; /* the line is that on which the object in hand began */
    bool in_text, is_escaped, is_wrapped, shares_lines;
} json_reader;

static double number_of(const cJSON *item)
{
    double number = cJSON_IsNumber(item) ? item->valuedouble : cJSON_IsBool(item) ? (double)cJSON_IsTrue(item) : NAN;
    return cJSON_IsString(item) && !kc_parse_number(item->valuestring, &number) ? NAN : number;
}

/* An object such as {"value": 5, "unit": "mA"} stands for 5 mA. */
static bool is_quantity(const cJSON *item)
{
    return cJSON_IsObject(item) && cJSON_IsString(cJSON_GetObjectItem(item, "unit")) &&
           cJSON_IsNumber(cJSON_GetObjectItem(item, "value")) && !item->child->next->next;
}

static kc_value value_of(json_reader *j, const cJSON *item)
{
    if (cJSON_IsString(item))
        return kc_text_value(item->valuestring, strlen(item->valuestring));
    if (!item->child)
        return kc_typed_value(KC_AS_NUMBER, number_of(item));
    j->scratch.length = 0;
    if (is_quantity(item))
        kc_appendf(&j->scratch, "%s%s", kc_print_number(number_of(cJSON_GetObjectItem(item, "value")), 0).text,
                   cJSON_GetObjectItem(item, "unit")->valuestring);
    for (const cJSON *inner = item->child; cJSON_IsArray(item) && inner; inner = inner->next)
        kc_append_span(&j->scratch, (const char *)&(double){number_of(inner)}, sizeof(double));
    j->list->out.block.failed |= j->scratch.failed;
    kc_value value = kc_text_value(j->scratch.failed ? "" : j->scratch.text, j->scratch.failed ? 0 : j->scratch.length);
    value.kind = cJSON_IsArray(item) ? KC_AS_LIST : KC_AS_TEXT;
    return cJSON_IsArray(item) && !item->child->next ? value_of(j, item->child) : value;
}

/* Puts a value under the name so far, with `key` added to it unless that is NULL. */
static kc_status put_value(json_reader *j, const char *key, const cJSON *value, int depth)
{
    const size_t length = j->name.length;
    size_t number = 0;
    if (depth > DEEPEST)
        return kc_bad_input(j->origin->context, "line %zu nests over %d deep, which no log does", j->line, DEEPEST);
    kc_append(&j->name, key && length ? "." : "");
    kc_append_span(&j->name, key ? key : "", key ? strnlen(key, LONGEST_NAME) : 0);
    if (!kc_built(&j->name))
        return kc_no_memory(j->origin->context);
    if (is_quantity(value) || !(cJSON_IsObject(value) || (value->child && value->child->child)))
        KC_TRY(kc_stash_put_named(&j->list->out, j->name.text, value_of(j, value)));
    else
        for (const cJSON *item = value->child; item && j->name.length < LONGEST_NAME; item = item->next)
            KC_TRY(
                put_value(j, item->string ? item->string : kc_print_number((double)++number, 0).text, item, depth + 1));
    j->name.length = length;
    return KC_OK;
}

/* A name of one letter may be a temperature's, so it comes last. */
static const cJSON *time_in(const json_reader *j, const cJSON *record)
{
    const cJSON *time = NULL;
    for (const cJSON *item = cJSON_IsObject(record) ? record->child : NULL; item; item = item->next)
        time = (!time || !time->string[1]) && j->origin->names_time(item->string) ? item : time;
    return time;
}

/* pandas writes an index of dates as Unix time or as ISO dates. One that only counts the rows is far shorter. */
static bool is_stamp(const char *key)
{
    return key && strlen(key) >= STAMP_DIGITS && strspn(key, "0123456789") >= 4;
}

static bool is_index(const char *key)
{
    return key && *key >= '0' && *key <= '9';
}

/* Turns to the list of the path in hand. */
static kc_status choose_list(json_reader *j)
{
    kc_context *context = j->origin->context;
    size_t index;
    if (!kc_built(&j->path))
        return kc_no_memory(context);
    KC_TRY(kc_label_index(context, &j->paths, kc_text_value(j->path.text, j->path.length).text, &index));
    if (index == MOST_LISTS)
        return kc_bad_input(context, "it has over %d lists of rows; split it", MOST_LISTS);
    if (index == j->list_count) {
        KC_RESERVE(context, &j->arena, j->lists, index + 1);
        KC_NEW(context, &j->arena, j->lists[index], 1);
        kc_stash_start(&j->lists[j->list_count++]->out, context, "JSON");
    }
    j->list = j->lists[index];
    return KC_OK;
}

/* As in {"vin": "A", "samples": [...]}, or a level further in. */
static void gather_labels(json_reader *j, const cJSON *holder, bool looks_within)
{
    for (const cJSON *item = holder->child; item && item->string && j->origin->names_owner; item = item->next)
        if (cJSON_IsObject(item) && looks_within)
            gather_labels(j, item, false);
        else if ((cJSON_IsString(item) || cJSON_IsNumber(item)) && j->label_count < MOST_LABELS &&
                 !is_index(item->string) && j->origin->names_owner(item->string, false))
            j->labels[j->label_count++] = item;
}

static kc_status end_row(json_reader *j, const char *stamp, const cJSON *record)
{
    if (is_stamp(stamp))
        KC_TRY(kc_stash_put_named(&j->list->out, "time", kc_text_value(stamp, strlen(stamp))));
    for (size_t n = 0; n < j->label_count; n++)
        if (!cJSON_GetObjectItem(record, j->labels[n]->string))
            KC_TRY(put_value(j, j->labels[n]->string, j->labels[n], 0));
    j->list->out.source.counts_rows = true;
    return kc_stash_end_row(&j->list->out, ++j->list->rows);
}

/* A service wraps its rows, as in {"status": "ok", "data": [...]}, and pandas may key them by their index. */
static kc_status put_lists(json_reader *j, const cJSON *holder, int depth, bool has_peers, bool *has_rows)
{
    const cJSON *first = holder->child, *time = time_in(j, first);
    const size_t length = j->path.length, label_count = j->label_count;
    const bool are_rows = cJSON_IsObject(first) && first->next && (!first->string || is_index(first->string)) &&
                          ((time && (time->string[1] || !depth)) || is_stamp(first->string));
    if (are_rows)
        KC_TRY(choose_list(j));
    else if (has_peers)
        gather_labels(j, holder, true);
    *has_rows |= are_rows;
    for (const cJSON *item = first; item; item = item->next)
        if (are_rows && cJSON_IsObject(item)) {
            KC_TRY(put_value(j, NULL, item, 0));
            KC_TRY(end_row(j, time ? NULL : item->string, item));
        } else if (!are_rows && item->child && depth < DEEPEST) {
            if (item->string)
                kc_appendf(&j->path, "%s%.*s", length ? "." : "", LONGEST_NAME, item->string);
            KC_TRY(put_lists(j, item, depth + 1, has_peers || (!item->string && first->next), has_rows));
            j->path.length = length;
        }
    j->label_count = label_count;
    return KC_OK;
}

/* {"time": {"0": 5, "1": 6}, "current": {...}}, or the same with arrays. Gives the column that sets the rows. */
static const cJSON *leading_column(const json_reader *j, const cJSON *object)
{
    const cJSON *time = time_in(j, object), *lead = time ? time : object->child, *first = lead ? lead->child : NULL;
    const bool is_keyed = first && (time ? !first->string || is_index(first->string) : is_stamp(first->string));
    return is_keyed && first->next && !first->child ? lead : NULL;
}

static kc_status put_columns(json_reader *j, cJSON *object, const cJSON *lead)
{
    const bool has_time = time_in(j, object);
    const int length = cJSON_GetArraySize(lead);
    size_t count = 0;
    const cJSON **columns;
    KC_NEW(j->origin->context, &j->arena, columns, 2 * (size_t)cJSON_GetArraySize(object));
    for (const cJSON *column = object->child; column; column = column->next)
        if (cJSON_GetArraySize(column) == length) {
            columns[count++] = column;
            columns[count++] = column->child;
        }
    for (const cJSON *key = lead->child; key; key = key->next) {
        for (size_t n = 0; n < count; n += 2) {
            KC_TRY(put_value(j, columns[n]->string, columns[n + 1], 0));
            columns[n + 1] = columns[n + 1]->next;
        }
        KC_TRY(end_row(j, has_time ? NULL : key->string, NULL));
    }
    kc_release(&j->arena, (void *)columns);
    return KC_OK;
}

/* {"columns": [...], "index": [...], "data": [[...], ...]} */
static kc_status put_split(json_reader *j, const cJSON *names, const cJSON *index, const cJSON *rows)
{
    for (const cJSON *name = names; name && index; name = name->next)
        index = cJSON_IsString(name) && j->origin->names_time(name->valuestring) ? NULL : index;
    for (; rows; rows = rows->next, index = index ? index->next : NULL) {
        for (const cJSON *name = names, *item = rows->child; name && item; name = name->next, item = item->next)
            KC_TRY(put_value(j, cJSON_IsString(name) ? name->valuestring : kc_print_number(number_of(name), 0).text,
                             item, 0));
        if (cJSON_IsNumber(index) && index->valuedouble >= 1e9)
            KC_TRY(put_value(j, "time", index, 0));
        KC_TRY(end_row(j, cJSON_GetStringValue(index), NULL));
    }
    return KC_OK;
}

static const cJSON *first_under(const cJSON *object, const char *key)
{
    const cJSON *array = cJSON_GetObjectItem(object, key);
    return cJSON_IsArray(array) ? array->child : NULL;
}

/* The first object shows whether each is a row, or holds many. */
static kc_status put_object(json_reader *j, cJSON *object, size_t line, bool has_peers)
{
    const bool may_hold_rows = !j->list || j->is_wrapped;
    const cJSON *names = first_under(object, "columns"), *data = first_under(object, "data");
    const cJSON *lead = may_hold_rows ? leading_column(j, object) : NULL;
    const bool is_split = may_hold_rows && names && cJSON_IsArray(data);
    bool has_rows = is_split || lead;
    j->label_count = 0;
    if (may_hold_rows && !has_rows)
        KC_TRY(put_lists(j, object, 0, has_peers, &has_rows));
    else if (has_rows && has_peers)
        gather_labels(j, object, true);
    j->is_wrapped |= has_rows;
    if (!j->list)
        KC_TRY(choose_list(j));
    if (has_rows)
        return is_split ? put_split(j, names, first_under(object, "index"), data)
               : lead   ? put_columns(j, object, lead)
                        : KC_OK;
    KC_TRY(put_value(j, NULL, object, 0));
    return j->shares_lines || j->is_wrapped ? end_row(j, NULL, NULL) : kc_stash_end_row(&j->list->out, line);
}

/* Python writes NaN and Infinity, which JSON lacks, and cJSON would round a name of 19 digits. Both become text. */
static void quote_odd_words(const char *at, const char *end, kc_builder *mended)
{
    const char *copied = at;
    for (bool in_text = false; at < end; at++) {
        if (in_text || *at == '"') {
            in_text ^= *at == '"';
            at += *at == '\\';
            continue;
        }
        const size_t length = strcspn(at, ",:[]{} \t\r\n\""), minus = *at == '-';
        const bool is_long = length > EXACT_DIGITS && strspn(at + minus, "0123456789") + minus == length;
        if (is_long || at[minus] == 'N' || at[minus] == 'I') {
            kc_append_span(mended, copied, (size_t)(at - copied));
            kc_appendf(mended, "\"%.*s\"", is_long ? (int)length : 0, at);
            copied = at + length;
        }
        at += length ? length - 1 : 0;
    }
    kc_append_span(mended, copied, (size_t)(end - copied));
}

static kc_status parse_object(json_reader *j)
{
    j->scratch.length = 0;
    if (kc_built(&j->object))
        quote_odd_words(j->object.text, j->object.text + j->object.length, &j->scratch);
    if (j->object.failed || !kc_built(&j->scratch))
        return kc_no_memory(j->origin->context);
    j->object.length = 0;
    cJSON *object = cJSON_ParseWithLength(j->scratch.text, j->scratch.length);
    if (!object) {
        kc_tally_line(&j->broken, j->line);
        return KC_OK;
    }
    if (!j->objects++) {
        j->first = object;
        j->first_line = j->line;
        return KC_OK;
    }
    j->shares_lines |= j->line == j->first_line;
    kc_status status = j->objects == 2 ? put_object(j, j->first, j->first_line, true) : KC_OK;
    status = status == KC_OK ? put_object(j, object, j->line, true) : status;
    cJSON_Delete(object);
    return status;
}

/* Finds the outermost objects, whatever lines they lie on. */
static kc_status scan(json_reader *j, kc_span piece, size_t line)
{
    char *start = piece.start;
    for (char *at = piece.start; at < piece.end; at++) {
        if (j->in_text || *at == '"') {
            j->in_text ^= *at == '"' && !j->is_escaped;
            j->is_escaped = *at == '\\' && !j->is_escaped;
        } else if (*at == '{' && !j->depth++) {
            start = at;
            j->line = line;
        } else if (*at == '}' && j->depth && !--j->depth) {
            kc_append_span(&j->object, start, (size_t)(at + 1 - start));
            KC_TRY(parse_object(j));
        }
    }
    if (j->depth)
        kc_append_span(&j->object, start, (size_t)(piece.end - start));
    if (j->object.length > LARGEST_OBJECT_MIB * KC_MIB)
        return kc_bad_input(j->origin->context,
                            "the object on line %zu is over %d MiB long; write an object for each time, as pandas does "
                            "with orient='records'",
                            j->line, LARGEST_OBJECT_MIB);
    return KC_OK;
}

static void drop_open_object(json_reader *j)
{
    if (j->depth)
        kc_tally_line(&j->broken, j->line);
    j->depth = j->object.length = 0;
    j->in_text = j->is_escaped = false;
}

/* Before the first object. The last is the fence of a block that was copied from Markdown. */
static bool begins_comment(char first)
{
    return first && strchr("#/`", first);
}

/* Where each line is an object, one that is cut short spoils no other. */
static kc_status read_objects(json_reader *j, kc_lines *lines)
{
    bool has_begun = false, by_line = false, is_used;
    lines->gives_pieces = true;
    for (kc_span piece;;) {
        const size_t line = lines->number + 1;
        KC_TRY(kc_lines_next(lines, &piece));
        if (!piece.start)
            break;
        const kc_span text = kc_trimmed(piece);
        if (!has_begun && kc_length(text) && begins_comment(*text.start))
            continue;
        by_line |= !has_begun && kc_length(text) && *text.start == '{' && text.end[-1] == '}';
        has_begun |= kc_length(text) > 0;
        KC_TRY(scan(j, piece, line));
        if (by_line && lines->number == line)
            drop_open_object(j);
    }
    drop_open_object(j);
    if (j->objects == 1)
        KC_TRY(put_object(j, j->first, j->first_line, false));
    cJSON_Delete(j->first);
    j->first = NULL;
    if (!j->list || !j->lists[0]->out.names.count)
        return kc_bad_input(j->origin->context, "it begins as JSON, but holds no whole object; %s",
                            j->broken.count ? "it is cut short or damaged, so write it again"
                                            : "write one for each time");
    if (j->broken.count)
        kc_note(j->origin->context, KC_NOTE_WARNING, "%s: dropped %s, for want of a whole JSON object", j->origin->path,
                kc_list_lines(&j->broken, "line").text);
    for (size_t n = 0; n < j->list_count; n++) {
        kc_stash *out = &j->lists[n]->out;
        out->source.is_sheet = j->list_count > 1;
        KC_TRY(kc_stash_finish(out));
        const char *name = !out->source.is_sheet ? "" : *j->paths.names[n] ? j->paths.names[n] : "rows";
        if (out->names.count)
            KC_TRY(j->origin->take(j->origin->user, &out->source, name, &is_used));
    }
    return KC_OK;
}

kc_status kc_read_json(const kc_origin *origin, kc_lines *lines)
{
    json_reader j = {.origin = origin};
    j.name.arena = j.path.arena = j.object.arena = j.scratch.arena = j.paths.arena = &j.arena;
    const kc_status status = read_objects(&j, lines);
    for (size_t n = 0; n < j.list_count; n++)
        kc_stash_free(&j.lists[n]->out);
    cJSON_Delete(j.first);
    kc_arena_free(&j.arena);
    return status;
}

bool kc_begins_as_json(const kc_lines *lines)
{
    const char *expected = "[{\"";
    bool in_comment = false;
    for (const char *at = lines->buffer + lines->next; at < lines->buffer + lines->filled; at++) {
        in_comment = *at != '\n' && (in_comment || (*expected == '[' && begins_comment(*at)));
        if (in_comment || (unsigned char)*at <= ' ')
            continue;
        expected += *expected == '[' && *at == '{';
        if (*at != *expected++ || !*expected)
            return *at == '"' && !*expected;
    }
    return false;
}
