#include "fleet/tables/signals.h"

#include "plan/matching.h"
#include "plan/planning.h"
#include "sources/text.h"

#include <stdlib.h>

enum { MOST_PARTS = 4, SPARE_FIELDS = 16, LONGEST_PART = 200 };
/* The fields that are read. Those up to LOG are copied; a signal's name is joined from its parts and its cell. */
enum { TIME, DATE, LOG, VALUE, UNIT, CELL, PART, ROLES = PART + MOST_PARTS };

typedef struct {
    char *name, *unit;
    size_t label;
    bool is_wanted;
} named_signal;

typedef struct {
    const kc_input *input;
    kc_stash *out;
    kc_plan plan;
    char *names[ROLES]; /* NULL for one that it lacks */
    size_t places[ROLES], width;
    kc_builder key;
    kc_labels keys, labels; /* a signal's fields as they are written, and its name */
    size_t *label_of_key;
    named_signal *signals; /* by label */
} pivot;

/* Takes the best `most` columns of a quantity that are still free. */
static kc_status find_role(pivot *p, kc_quantity quantity, int role, int most)
{
    kc_candidates found;
    KC_TRY(kc_find_candidates(&p->plan, p->plan.arena, quantity, &found));
    for (int taken = role; taken < role + most; taken++) {
        size_t best = SIZE_MAX;
        for (const size_t *column = found.columns; column < found.columns + found.count; column++) {
            bool is_free = true;
            for (int other = 0; other < ROLES; other++)
                is_free = is_free && p->names[other] != p->plan.names[*column];
            if (is_free && (best == SIZE_MAX || found.matches[*column].rank < found.matches[best].rank))
                best = *column;
        }
        p->names[taken] = best == SIZE_MAX ? NULL : p->plan.names[p->places[taken] = best];
    }
    return KC_OK;
}

static const char *option_or_none(const char *value)
{
    return value && strcmp(value, "none") != 0 ? value : NULL;
}

static kc_status find_roles(pivot *p, kc_table_sample *sample)
{
    const kc_read_def *def = p->input->def;
    kc_request *request = &p->plan.request;
    *request = (kc_request){
        .needed = 1u << KC_TIME | 1u << KC_SIGNAL | 1u << KC_SIGNAL_VALUE,
        .named = {
            [KC_TIME] = def->time, [KC_LOG] = option_or_none(def->log_column), [KC_CELL] = option_or_none(def->cell)}};
    memset(p->places, 0xFF, sizeof p->places);
    KC_TRY(kc_plan_header(&p->plan, sample));
    KC_TRY(find_role(p, KC_TIME, TIME, 1));
    KC_TRY(find_role(p, KC_SIGNAL_VALUE, VALUE, 1));
    KC_TRY(find_role(p, KC_SIGNAL_UNIT, UNIT, 1));
    KC_TRY(find_role(p, KC_DATE, DATE, 1));
    KC_TRY(find_role(p, KC_LOG, LOG, request->named[KC_LOG] == def->log_column));
    KC_TRY(find_role(p, KC_CELL, CELL, request->named[KC_CELL] == def->cell));
    KC_TRY(find_role(p, KC_SIGNAL, PART, MOST_PARTS));
    return p->names[TIME] && p->names[VALUE] && p->names[PART] ? KC_OK : KC_ERROR_INPUT;
}

static kc_value field_of(const pivot *p, const kc_fields *row, int role)
{
    return kc_field(row, p->places[role] < p->width ? p->places[role] : SIZE_MAX);
}

/* InfluxDB begins each of its tables with a header, which may have other columns. */
static bool take_as_header(pivot *p, const kc_fields *row)
{
    size_t places[ROLES];
    for (int role = 0; role < ROLES; role++) {
        places[role] = SIZE_MAX;
        for (size_t n = KC_MIN(row->count, p->width); p->names[role] && n--;) {
            const kc_span text = kc_field(row, n).text;
            if (kc_length(text) == strlen(p->names[role]) && memcmp(text.start, p->names[role], kc_length(text)) == 0)
                places[role] = n;
        }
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

/* A car has hundreds of signals. Only those that a plan might take are kept. */
static bool is_wanted(const pivot *p, const char *name)
{
    const kc_precedent *precedent = &p->input->fleet->precedent;
    for (int quantity = 0; quantity <= KC_CURRENT_OUT; quantity++)
        if (kc_holds_numbers(quantity) && kc_match_name(name, (kc_quantity)quantity).rank)
            return true;
    for (size_t n = 0; n <= precedent->recipe_count; n++)
        KC_EACH_OPTION (option)
            if (option->role == KC_NAMES_COLUMN && kc_holds_numbers((int)option->quantity) &&
                kc_may_be_named(name, *kc_option_text(n ? &precedent->recipes[n - 1].flags : p->input->def, option)))
                return true;
    return false;
}

/* Home Assistant's InfluxDB names a measurement after its unit, and calls the field "value". */
static kc_status name_signal(pivot *p, const kc_fields *row, size_t key)
{
    kc_context *context = p->input->context;
    kc_arena *arena = p->plan.arena;
    kc_builder name = {.arena = arena};
    kc_number_text room;
    char *unit, *part;
    KC_NEED(context, unit, kc_decode_name(arena, kc_name_of(field_of(p, row, UNIT), &room)));
    for (int n = 0; n <= MOST_PARTS; n++) {
        KC_NEED(context, part,
                kc_decode_name(arena, kc_name_of(field_of(p, row, n < MOST_PARTS ? PART + n : CELL), &room)));
        if (n && n < MOST_PARTS && is_unit(part) && strcasestr(p->names[PART + n], "measurement"))
            unit = part;
        else if (*part && !kc_lists("value mean last", part))
            kc_append_item(&name, n < MOST_PARTS ? "." : " ", part);
    }
    if (!kc_built(&name))
        return kc_no_memory(context);
    KC_RESERVE(context, arena, p->label_of_key, key + 1);
    KC_TRY(kc_label_index(context, &p->labels, (kc_span){name.text, name.text + name.length}, &p->label_of_key[key]));
    const size_t label = p->label_of_key[key];
    KC_RESERVE(context, arena, p->signals, label + 1);
    p->signals[label] = (named_signal){p->labels.names[label], unit, label, is_wanted(p, name.text)};
    return KC_OK;
}

static kc_status take_row(void *user, const kc_fields *row)
{
    pivot *p = user;
    kc_context *context = p->input->context;
    const size_t known = p->keys.count;
    const kc_span first = kc_field(row, 0).text;
    kc_number_text room;
    size_t key, column = 0;
    if (!row->count || (kc_length(first) && *first.start == '#') ||
        (!kc_is_numeric(field_of(p, row, TIME)) && take_as_header(p, row)))
        return KC_OK;
    p->key.length = 0;
    for (int role = CELL; role < ROLES; role++) {
        const kc_span text = kc_name_of(field_of(p, row, role), &room);
        kc_append_span(&p->key, text.start, KC_MIN(kc_length(text), LONGEST_PART));
        kc_append(&p->key, "\t");
    }
    if (!kc_built(&p->key))
        return kc_no_memory(context);
    KC_TRY(kc_label_index(context, &p->keys, (kc_span){p->key.text, p->key.text + p->key.length}, &key));
    if (key >= KC_MOST_LABELS)
        return kc_bad_input(context, "'%s' names over %d signals; export only the battery's", p->names[PART],
                            KC_MOST_LABELS);
    if (key >= known)
        KC_TRY(name_signal(p, row, key));
    if (!p->signals[p->label_of_key[key]].is_wanted)
        return KC_OK;
    for (int role = TIME; role <= LOG; role++)
        if (p->names[role])
            kc_stash_put(p->out, column++, field_of(p, row, role));
    kc_stash_put(p->out, column + p->label_of_key[key], field_of(p, row, VALUE));
    return kc_stash_end_row(p->out, row->line);
}

static int wanted_first(const void *a, const void *b)
{
    const named_signal *first = a, *second = b;
    return first->is_wanted != second->is_wanted ? second->is_wanted - first->is_wanted
                                                 : strverscmp(first->name, second->name);
}

/* The columns are put in an order that does not depend on which signal came first. */
static kc_status name_columns(pivot *p)
{
    kc_table_source *out = &p->out->source;
    size_t *places, count = 0;
    KC_NEW(out->context, p->plan.arena, places, p->labels.count + VALUE);
    KC_NEW(out->context, p->plan.arena, out->names, p->labels.count + VALUE);
    KC_NEW(out->context, p->plan.arena, out->units, p->labels.count + VALUE);
    for (int role = TIME; role <= LOG; role++)
        if (p->names[role]) {
            places[count] = count;
            out->names[count++] = p->names[role];
        }
    qsort(p->signals, p->labels.count, sizeof *p->signals, wanted_first);
    for (size_t n = 0; n < p->labels.count; n++) {
        places[count + p->signals[n].label] = count + n;
        out->names[count + n] = p->signals[n].name;
        out->units[count + n] = p->signals[n].unit;
    }
    p->out->places = places;
    out->name_count = count + p->labels.count;
    out->is_sparse = true;
    out->is_on_change = strcmp(kc_squash(p->names[PART], false).text, "entityid") == 0;
    out->counts_rows = p->plan.source->counts_rows;
    return kc_stash_finish(p->out);
}

kc_status kc_spread_signals(const kc_input *input, kc_table_source *source, kc_table_sample *sample, kc_stash *out)
{
    kc_context quiet = {.message = ""};
    kc_arena *arena = &out->arena;
    pivot p = {
        input, out, {&quiet, arena, .source = source}, .key.arena = arena, .keys.arena = arena, .labels.arena = arena};
    if (find_roles(&p, sample) != KC_OK)
        return KC_OK;
    p.width = p.plan.field_count + SPARE_FIELDS;
    KC_TRY(kc_each_row(source, arena, (kc_row_layout){p.plan.rows_above, p.width, p.plan.delimiter}, take_row, &p));
    if (!p.labels.count)
        return kc_bad_input(input->context, "there are no rows under the header; give a table with data");
    return name_columns(&p);
}
