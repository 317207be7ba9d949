/* JSON records as a table. A nested value is named by its path, and an array of numbers is a list in one field. */
#include "io/restate/restate.h"

#include "base/json.h"
#include "io/table/names.h"

#include <string.h>

enum { DEEPEST = 16, LONGEST_NAME = 256, LINES_BETWEEN_PROGRESS = 1 << 12 };

typedef struct {
    kc_restatement *out;
    kc_lines lines;
    kc_builder name, record;
    kc_line_tally broken;
    size_t depth, record_line; /* where records run over several lines */
    bool in_text, is_wrapped;  /* the latter as its first record shows */
} json_reader;

static void append_scalar(kc_builder *field, const cJSON *value)
{
    if (cJSON_IsNumber(value))
        kc_append_number(field, value->valuedouble, false);
    else if (cJSON_IsString(value))
        kc_append_field_text(field, value->valuestring, strlen(value->valuestring));
    else if (cJSON_IsBool(value))
        kc_append(field, cJSON_IsTrue(value) ? "1" : "0");
}

/* Of an object such as {"value": 5, "unit": "mA"}, which stands for 5 mA; otherwise NULL. */
static const cJSON *unit_of(const cJSON *value)
{
    const cJSON *unit = cJSON_GetArraySize(value) == 2 ? cJSON_GetObjectItem(value, "unit") : NULL;
    return cJSON_IsString(unit) && cJSON_IsNumber(cJSON_GetObjectItem(value, "value")) ? unit : NULL;
}

static bool has_time(const cJSON *record)
{
    for (const cJSON *item = cJSON_IsObject(record) ? record->child : NULL; item; item = item->next)
        if (strlen(item->string) > 1 && kc_match_name(item->string, KC_TIME).rank)
            return true;
    return false;
}

/* A service wraps its rows, as in {"status": "ok", "data": [...]}. Gives the first of them, or NULL. */
static const cJSON *wrapped_rows(const cJSON *wrapper, int depth)
{
    const cJSON *rows = NULL;
    for (const cJSON *item = wrapper->child; item && !rows && depth < DEEPEST; item = item->next)
        rows = cJSON_IsArray(item) && has_time(item->child) && item->child->next ? item->child
                                                                                 : wrapped_rows(item, depth + 1);
    return rows;
}

static kc_status put_value(json_reader *j, const cJSON *value, int depth)
{
    if (depth > DEEPEST)
        return kc_bad_input(j->out->context, "line %zu nests over %d deep, which no log does", j->lines.number,
                            DEEPEST);
    const cJSON *unit = unit_of(value);
    value = unit ? cJSON_GetObjectItem(value, "value") : value;
    const cJSON *first = value->child;
    if (cJSON_IsObject(value) || (first && first->child)) {
        const size_t length = j->name.length;
        size_t number = 0;
        for (const cJSON *item = first; item && length < LONGEST_NAME; item = item->next) {
            kc_append(&j->name, length ? "." : "");
            if (item->string)
                kc_appendf(&j->name, "%.*s", LONGEST_NAME, item->string);
            else
                kc_appendf(&j->name, "%zu", ++number);
            KC_TRY(put_value(j, item, depth + 1));
            j->name.length = length;
        }
        return KC_OK;
    }
    kc_builder *field;
    if (!kc_built(&j->name))
        return kc_no_memory(j->out->context);
    KC_TRY(kc_named_field(j->out, j->name.text, &field));
    append_scalar(field, value);
    if (unit)
        append_scalar(field, unit);
    for (const cJSON *item = first; item; item = item->next) {
        append_scalar(field, item);
        kc_append(field, cJSON_IsNull(item) ? "nan" : "");
        kc_append(field, item->next ? "|" : "");
    }
    return KC_OK;
}

/* Python writes NaN and Infinity, which JSON lacks. Each becomes a value that is as long, and that is no number. */
static void mend_words(kc_span text)
{
    bool in_text = false;
    for (char *at = text.start; at < text.end; at++) {
        const size_t left = (size_t)(text.end - at);
        if (in_text || *at == '"') {
            in_text ^= *at == '"';
            at += *at == '\\';
        } else if (left >= 3 && memcmp(at, "NaN", 3) == 0) {
            memcpy(at, "\"-\"", 3); // NOLINT(bugprone-not-null-terminated-result)
            at += 2;
        } else if (left >= 9 && (memcmp(at, "Infinity", 8) == 0 || memcmp(at, "-Infinity", 9) == 0)) {
            memcpy(at, "null     ", *at == '-' ? 9 : 8); // NOLINT(bugprone-not-null-terminated-result)
        }
    }
}

static kc_status put_record(json_reader *j, kc_span text, size_t line)
{
    const size_t length = (size_t)(text.end - text.start);
    cJSON *record = cJSON_ParseWithLength(text.start, length);
    if (!record) {
        mend_words(text);
        record = cJSON_ParseWithLength(text.start, length);
    }
    kc_status status = KC_OK;
    while (status == KC_OK && j->out->lines + 1 < line)
        status = kc_end_line(j->out);
    if (!cJSON_IsObject(record))
        kc_tally_line(&j->broken, line);
    const cJSON *rows = cJSON_IsObject(record) && !j->out->lines ? wrapped_rows(record, 0) : NULL;
    j->is_wrapped |= rows != NULL;
    rows = !rows && j->is_wrapped && record ? wrapped_rows(record, 0) : rows;
    if (status == KC_OK && cJSON_IsObject(record) && !rows)
        status = put_value(j, record, 0);
    for (; status == KC_OK && rows; rows = rows->next)
        if (cJSON_IsObject(rows) && (status = put_value(j, rows, 0)) == KC_OK && rows->next)
            status = kc_end_record(j->out);
    cJSON_Delete(record);
    KC_TRY(status);
    KC_TRY(kc_end_record(j->out));
    return kc_check_unpacked(j->out->context, j->out->spool.size, j->lines.source.size);
}

/* Finds the outermost objects, whatever lines they lie on. */
static kc_status scan_line(json_reader *j, kc_span line)
{
    char *start = line.start;
    for (char *at = line.start; at < line.end; at++) {
        if (j->in_text || *at == '"') {
            j->in_text ^= *at == '"';
            at += *at == '\\';
        } else if (*at == '{' && !j->depth++) {
            start = at;
            j->record_line = j->lines.number;
        } else if (*at == '}' && j->depth && !--j->depth) {
            kc_append_span(&j->record, start, (size_t)(at + 1 - start));
            if (!kc_built(&j->record))
                return kc_no_memory(j->out->context);
            KC_TRY(put_record(j, (kc_span){j->record.text, j->record.text + j->record.length}, j->record_line));
            j->record.length = 0;
        }
    }
    if (j->depth)
        kc_append_span(&j->record, start, (size_t)(line.end - start));
    if (j->record.length > KC_LONGEST_LINE_MIB * KC_MIB)
        return kc_bad_input(j->out->context,
                            "the object on line %zu is over %d MiB long; write an object for each time", j->record_line,
                            KC_LONGEST_LINE_MIB);
    return KC_OK;
}

static kc_span trimmed(kc_span line)
{
    while (line.start < line.end && (unsigned char)*line.start <= ' ')
        line.start++;
    while (line.start < line.end && (unsigned char)line.end[-1] <= ' ')
        line.end--;
    return line;
}

/* Where each line is a record, one that is cut short spoils no other. */
static kc_status restate(json_reader *j, kc_text_source text)
{
    bool has_begun = false, by_line = false;
    KC_TRY(kc_lines_open(j->out->context, &j->lines, text));
    j->lines.ignores_quotes = true;
    for (kc_span line;;) {
        KC_TRY(kc_lines_next(&j->lines, &line));
        if (!line.start)
            break;
        line = trimmed(line);
        if (line.start == line.end)
            continue;
        by_line = has_begun ? by_line : *line.start == '{' && line.end[-1] == '}';
        has_begun = true;
        KC_TRY(by_line ? put_record(j, line, j->lines.number) : scan_line(j, line));
        if (j->lines.number % LINES_BETWEEN_PROGRESS == 0)
            KC_TRY(kc_progress(j->out->context, "reading", kc_lines_share_read(&j->lines)));
    }
    if (j->depth)
        kc_tally_line(&j->broken, j->record_line);
    return KC_OK;
}

kc_status kc_restate_json(const kc_input *input, kc_text_source text, kc_restatement *r, kc_table_source *source)
{
    json_reader j = {r, .name.arena = &r->arena, .record.arena = &r->arena};
    const kc_status status = restate(&j, text);
    kc_lines_close(&j.lines);
    KC_TRY(status);
    if (!r->columns.count)
        return kc_bad_input(r->context, "it begins as JSON, but holds no whole object; write an object for each time");
    if (j.broken.count)
        kc_note(r->context, KC_NOTE_WARNING, "%s: dropped %s, for want of a whole JSON object", input->path,
                kc_list_lines(&j.broken, "line").text);
    return kc_restated(r, "JSON", source);
}
