/* A row for each signal and time, as Home Assistant, InfluxDB and Car Scanner write. Each signal gets a column, which
 * is blank on the others' rows. One pass finds the signals, and a second writes them. */
#include "io/restate/restate.h"

#include "io/table/sample.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_PARTS = 4, LINES_BETWEEN_PROGRESS = 1 << 12 };
/* The fields that are read. Those up to LOG are copied; a signal's name is joined from its parts and its cell. */
enum { TIME, DATE, LOG, VALUE, UNIT, CELL, PART, ROLES = PART + MOST_PARTS };

typedef struct {
    const char *name, *unit;
    size_t label, column;
    bool is_wanted;
} named_signal;

typedef struct {
    const kc_input *input;
    kc_restatement *out;
    kc_arena arena;
    kc_layout layout;
    kc_lines lines;
    const char *names[ROLES]; /* NULL for one that it lacks */
    size_t places[ROLES], room;
    kc_span *fields;
    kc_builder key;
    kc_labels keys, labels; /* a signal's fields as they are written, and its name */
    size_t *label_of_key;
    named_signal *signals; /* by label */
    size_t marks[128];
} pivot;

/* Takes the best `most` columns of a quantity that are still free. */
static kc_status find_role(pivot *p, kc_quantity quantity, int role, int most)
{
    kc_candidates found;
    KC_TRY(kc_find_candidates(&p->layout, &p->arena, quantity, &found));
    for (int taken = role; taken < role + most; taken++) {
        size_t best = SIZE_MAX;
        for (const size_t *column = found.columns; column < found.columns + found.count; column++) {
            bool is_free = true;
            for (int other = 0; other < ROLES; other++)
                is_free = is_free && p->names[other] != p->layout.names[*column];
            if (is_free && (best == SIZE_MAX || found.matches[*column].rank < found.matches[best].rank))
                best = *column;
        }
        p->names[taken] = best == SIZE_MAX ? NULL : p->layout.names[best];
    }
    return KC_OK;
}

static const char *flag_or_none(const char *value)
{
    return value && strcmp(value, "none") != 0 ? value : NULL;
}

static kc_status find_roles(pivot *p, kc_table_sample *sample)
{
    const kc_read_def *def = p->input->def;
    kc_table_request *request = &p->layout.request;
    *request = (kc_table_request){
        .needed = 1u << KC_TIME | 1u << KC_SIGNAL | 1u << KC_SIGNAL_VALUE,
        .named = {
            [KC_TIME] = def->time, [KC_LOG] = flag_or_none(def->log_column), [KC_CELL] = flag_or_none(def->cell)}};
    KC_TRY(kc_sample_lines(sample, KC_JUDGED_ROWS));
    KC_TRY(kc_find_header(sample));
    KC_TRY(find_role(p, KC_TIME, TIME, 1));
    KC_TRY(find_role(p, KC_SIGNAL_VALUE, VALUE, 1));
    KC_TRY(find_role(p, KC_SIGNAL_UNIT, UNIT, 1));
    KC_TRY(find_role(p, KC_DATE, DATE, 1));
    KC_TRY(find_role(p, KC_LOG, LOG, request->named[KC_LOG] == def->log_column));
    KC_TRY(find_role(p, KC_CELL, CELL, request->named[KC_CELL] == def->cell));
    KC_TRY(find_role(p, KC_SIGNAL, PART, MOST_PARTS));
    return p->names[TIME] && p->names[VALUE] && p->names[PART] ? KC_OK : KC_ERROR_INPUT;
}

static bool start(pivot *p, kc_table_source given)
{
    kc_context quiet = {.message = ""};
    kc_table_sample sample = {.layout = &p->layout};
    p->layout = (kc_layout){.context = &quiet, .arena = &p->arena, .source = given};
    p->key.arena = p->keys.arena = p->labels.arena = &p->arena;
    const bool is_one = find_roles(p, &sample) == KC_OK;
    p->layout.context = p->input->context;
    kc_arena_free(&sample.arena);
    return is_one;
}

bool kc_is_signal_table(const kc_input *input, kc_table_source given)
{
    pivot p = {.input = input};
    const bool is_one = start(&p, given);
    kc_arena_free(&p.arena);
    return is_one;
}

static kc_span field_of(const pivot *p, int role)
{
    return p->places[role] < p->room ? p->fields[p->places[role]] : (kc_span){p->fields->start, p->fields->start};
}

static bool is_text(kc_span field, const char *text)
{
    return (size_t)(field.end - field.start) == strlen(text) && memcmp(field.start, text, strlen(text)) == 0;
}

/* InfluxDB begins each of its tables with a header, which may have other columns. */
static bool take_as_header(pivot *p)
{
    size_t places[ROLES];
    for (int role = 0; role < ROLES; role++) {
        places[role] = SIZE_MAX;
        for (size_t n = p->room; p->names[role] && n--;)
            places[role] = is_text(p->fields[n], p->names[role]) ? n : places[role];
    }
    if (places[TIME] != SIZE_MAX && places[VALUE] != SIZE_MAX)
        memcpy(p->places, places, sizeof places);
    return places[TIME] != SIZE_MAX;
}

static bool is_unit(const char *text)
{
    return kc_find_unit(KC_CURRENT, text) || kc_find_unit(KC_VOLTAGE, text) || kc_find_unit(KC_TEMPERATURE, text) ||
           strcmp(text, "%") == 0;
}

/* Home Assistant's InfluxDB names a measurement after its unit, and calls the field "value". */
static kc_status name_signal(pivot *p, size_t key)
{
    kc_context *context = p->input->context;
    kc_builder name = {.arena = &p->arena};
    char *unit, *part;
    KC_NEED(context, unit, kc_decode_name(&p->arena, field_of(p, UNIT)));
    for (int n = 0; n <= MOST_PARTS; n++) {
        KC_NEED(context, part, kc_decode_name(&p->arena, field_of(p, n < MOST_PARTS ? PART + n : CELL)));
        if (n && n < MOST_PARTS && is_unit(part) && strchr(p->names[PART + n], 'm'))
            unit = part;
        else if (*part && !kc_lists("value mean last", part))
            kc_append_item(&name, n < MOST_PARTS ? "." : " ", part);
    }
    if (!kc_built(&name))
        return kc_no_memory(context);
    KC_RESERVE(context, &p->arena, p->label_of_key, key + 1);
    KC_TRY(kc_label_index(context, &p->labels, (kc_span){name.text, name.text + name.length}, &p->label_of_key[key]));
    const size_t label = p->label_of_key[key];
    KC_RESERVE(context, &p->arena, p->signals, label + 1);
    p->signals[label] = (named_signal){p->labels.names[label], unit, label, 0, false};
    return KC_OK;
}

static kc_status find_signal(pivot *p, named_signal **signal)
{
    const size_t known = p->keys.count;
    size_t key;
    p->key.length = 0;
    for (int role = CELL; role < ROLES; role++) {
        const kc_span field = field_of(p, role);
        kc_append_field_text(&p->key, field.start, (size_t)KC_MIN(field.end - field.start, 200));
        kc_append(&p->key, "\t");
    }
    if (!kc_built(&p->key))
        return kc_no_memory(p->input->context);
    KC_TRY(kc_label_index(p->input->context, &p->keys, (kc_span){p->key.text, p->key.text + p->key.length}, &key));
    if (key >= KC_MOST_LABELS)
        return kc_bad_input(p->input->context, "'%s' names over %d signals; export only the battery's", p->names[PART],
                            KC_MOST_LABELS);
    if (key >= known)
        KC_TRY(name_signal(p, key));
    *signal = &p->signals[p->label_of_key[key]];
    return KC_OK;
}

static kc_status write_row(pivot *p, const named_signal *signal)
{
    kc_builder *text = &p->out->text;
    while (p->out->lines + 1 < p->lines.number - p->lines.source.header_lines)
        KC_TRY(kc_end_line(p->out));
    for (int role = TIME; role <= LOG; role++)
        if (p->names[role]) {
            kc_append_field_text(text, field_of(p, role).start,
                                 (size_t)(field_of(p, role).end - field_of(p, role).start));
            kc_append(text, "\t");
        }
    for (size_t n = 0; n < signal->column; n++)
        kc_append_span(text, "\t", 1);
    const kc_span value = field_of(p, VALUE);
    const bool has_commas = p->marks[','] > p->marks['.'];
    for (char *at = value.start; has_commas && at < value.end; at++)
        *at = (char)(*at == ',' ? '.' : *at);
    kc_append_field_text(text, value.start, (size_t)(value.end - value.start));
    KC_TRY(kc_end_line(p->out));
    return kc_check_unpacked(p->input->context, p->out->spool.size, p->lines.source.size);
}

static kc_status take_line(pivot *p, kc_span line, bool writes)
{
    named_signal *signal;
    if (!kc_split_fields(line, p->layout.delimiter, p->fields, p->room) || *p->fields->start == '#' ||
        (!kc_starts_with_digit(field_of(p, TIME)) && take_as_header(p)))
        return KC_OK;
    KC_TRY(find_signal(p, &signal));
    if (!writes && p->lines.number < KC_SAMPLED_LINES)
        p->marks[(int)kc_decimal_evidence(field_of(p, VALUE))]++;
    return writes && signal->is_wanted ? write_row(p, signal) : KC_OK;
}

static kc_status pass_over(pivot *p, bool writes)
{
    const kc_layout *layout = &p->layout;
    for (int role = 0; role < ROLES; role++) {
        p->places[role] = SIZE_MAX;
        for (size_t n = 0; n < layout->field_count; n++)
            p->places[role] = layout->names[n] == p->names[role] ? n : p->places[role];
    }
    kc_lines_close(&p->lines);
    KC_TRY(kc_lines_open(layout->context, &p->lines, layout->source.text));
    for (kc_span line;;) {
        KC_TRY(kc_lines_next(&p->lines, &line));
        if (!line.start)
            return KC_OK;
        if (p->lines.number > layout->last_header_line)
            KC_TRY(take_line(p, line, writes));
        if (p->lines.number % LINES_BETWEEN_PROGRESS == 0)
            KC_TRY(kc_progress(layout->context, "reading", kc_lines_share_read(&p->lines)));
    }
}

/* A car has hundreds of signals. Only those that the reader might take are written. */
static kc_status mark_wanted(pivot *p, const kc_read_def *flags)
{
    kc_layout all = {
        .context = p->input->context, .source.format = "", .names = p->labels.names, .field_count = p->labels.count};
    KC_TRY(kc_table_request_of(all.context, flags, &all.request));
    for (int quantity = 0; quantity <= KC_CURRENT_OUT; quantity++) {
        kc_candidates found = {0};
        if (kc_holds_numbers(quantity))
            KC_TRY(kc_find_candidates(&all, &p->arena, (kc_quantity)quantity, &found));
        for (size_t n = 0; n < found.count && !found.is_by_number; n++)
            p->signals[found.columns[n]].is_wanted = true;
    }
    return KC_OK;
}

static int wanted_first(const void *a, const void *b)
{
    const named_signal *first = a, *second = b;
    return first->is_wanted != second->is_wanted ? second->is_wanted - first->is_wanted
                                                 : strverscmp(first->name, second->name);
}

/* A line of names, and one of units. */
static kc_status write_header(pivot *p)
{
    kc_builder *header = &p->out->header;
    named_signal *sorted;
    KC_NEW(p->input->context, &p->arena, sorted, p->labels.count);
    memcpy(sorted, p->signals, p->labels.count * sizeof *sorted);
    qsort(sorted, p->labels.count, sizeof *sorted, wanted_first);
    for (int line = 0; line < 2; line++) {
        for (int role = TIME; role <= LOG; role++) {
            if (p->names[role] && !line)
                kc_append_field_text(header, p->names[role], strlen(p->names[role]));
            kc_append(header, p->names[role] ? "\t" : "");
        }
        for (size_t n = 0; n < p->labels.count; n++) {
            const char *text = line ? sorted[n].unit : sorted[n].name;
            p->signals[sorted[n].label].column = n;
            kc_append_field_text(header, text,
                                 line && (!sorted[n].is_wanted || (*text >= '0' && *text <= '9')) ? 0 : strlen(text));
            kc_append(header, n + 1 < p->labels.count ? "\t" : "\n");
        }
    }
    return KC_OK;
}

static kc_status restate(pivot *p, kc_table_source *source)
{
    const kc_precedent *precedent = &p->input->fleet->precedent;
    KC_NEW(p->input->context, &p->arena, p->fields, p->room = p->layout.field_count + 16);
    KC_TRY(pass_over(p, false));
    if (!p->labels.count)
        return kc_bad_input(p->input->context, "there are no rows under the header; give a table with data");
    KC_TRY(mark_wanted(p, p->input->def));
    for (size_t n = 0; n < precedent->recipe_count; n++)
        KC_TRY(mark_wanted(p, &precedent->recipes[n].flags));
    KC_TRY(write_header(p));
    KC_TRY(pass_over(p, true));
    KC_TRY(kc_restated(p->out, "table of signals", source));
    source->is_sparse = true;
    source->is_on_change = strcmp(kc_squash(p->names[PART], false).text, "entityid") == 0;
    source->counts_rows = p->layout.source.counts_rows;
    return KC_OK;
}

kc_status kc_restate_signals(const kc_input *input, kc_table_source given, kc_restatement *r, kc_table_source *source)
{
    pivot p = {.input = input, .out = r};
    *source = (kc_table_source){0};
    const kc_status status = start(&p, given) ? restate(&p, source) : KC_OK;
    kc_lines_close(&p.lines);
    kc_arena_free(&p.arena);
    return status;
}
