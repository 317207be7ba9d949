/* Finds a table's delimiter, header, columns, stated units and decimal mark, from its first lines. */
#include "io/table/table.h"

#include "base/text.h"

#include <fnmatch.h>
#include <string.h>
#include <strings.h>

enum { SAMPLED_LINES = 2000, SAMPLED_BYTES = 1 << 20, JUDGED_ROWS = 200, LISTED_NAMES = 12 };

static const char *const flags[KC_QUANTITIES] = {[KC_CURRENT] = "--current",
                                                 [KC_VOLTAGE] = "--voltage",
                                                 [KC_TEMPERATURE] = "--temperature",
                                                 [KC_REFERENCE_SOC] = "--reference-soc",
                                                 [KC_HIGHEST_CELL] = "--highest-cell",
                                                 [KC_LOWEST_CELL] = "--lowest-cell",
                                                 [KC_TIME] = "--time",
                                                 [KC_CELL] = "--cell"};

typedef struct {
    kc_layout *layout;
    kc_arena scratch;
    kc_span *lines, *fields;
    size_t line_count;
    char *copy;
    int tied; /* a quantity that two columns fit equally, or -1 */
    size_t tie[2];
} search;

static kc_status sample_lines(search *s, kc_lines *lines)
{
    kc_context *context = s->layout->context;
    KC_TRY(kc_lines_open(context, lines, s->layout->source));
    KC_NEW(context, &s->scratch, s->lines, SAMPLED_LINES);
    for (size_t bytes = 0; s->line_count < SAMPLED_LINES && (bytes < SAMPLED_BYTES || s->line_count < 8);
         s->line_count++) {
        kc_span line, *kept = &s->lines[s->line_count];
        KC_TRY(kc_lines_next(lines, &line));
        if (!line.start)
            break;
        const size_t length = (size_t)(line.end - line.start);
        KC_NEED(context, kept->start, kc_copy_span(&s->scratch, line.start, length));
        kept->end = kept->start + length;
        bytes += length;
    }
    return s->line_count ? KC_OK : kc_bad_input(context, "the file is empty; give a table with a header and rows");
}

/* Splits a copy, since the line may be tried again with another delimiter. At least `least` fields are set. */
static kc_status split(search *s, size_t line, char delimiter, size_t least, size_t *count)
{
    const kc_span text = s->lines[line];
    const size_t length = (size_t)(text.end - text.start);
    size_t most = 1;
    for (size_t n = 0; n < length; n++)
        most += text.start[n] == delimiter;
    most = KC_MAX(KC_MIN(most, KC_MOST_COLUMNS), least);
    KC_RESERVE(s->layout->context, &s->scratch, s->copy, length + 1);
    KC_RESERVE(s->layout->context, &s->scratch, s->fields, most);
    memcpy(s->copy, text.start, length);
    *count = kc_split_fields((kc_span){s->copy, s->copy + length}, delimiter, s->fields, most);
    if (*count > KC_MOST_COLUMNS && delimiter != ' ')
        return kc_bad_input(s->layout->context, "line %zu has over %d columns; split the table", line + 1,
                            KC_MOST_COLUMNS);
    *count = KC_MIN(*count, most);
    return KC_OK;
}

static bool is_taken(const kc_layout *layout, size_t column)
{
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
        for (size_t n = 0; n < layout->columns[quantity].count; n++)
            if (layout->columns[quantity].indices[n] == column)
                return true;
    return false;
}

/* A name such as "U[V]" is itself before it is a pattern, and letter case counts before it does not. */
static void choose_named(kc_layout *layout, kc_quantity quantity)
{
    kc_columns *chosen = &layout->columns[quantity];
    const char *wanted = layout->request.named[quantity];
    for (int way = 0; way < 4 && !chosen->count; way++)
        for (size_t n = 0; n < layout->field_count; n++) {
            const char *name = layout->names[n];
            if ((way == 0   ? strcmp(name, wanted)
                 : way == 2 ? strcasecmp(name, wanted)
                            : fnmatch(wanted, name, way == 1 ? 0 : FNM_CASEFOLD)) == 0)
                chosen->indices[chosen->count++] = n;
        }
    if (!chosen->count)
        return;
    const char *first = layout->names[chosen->indices[0]];
    const kc_unit *known = kc_match_name(first, quantity).unit;
    chosen->unit = known ? known : kc_unit_in_name(quantity, first);
}

/* Numbered columns of one name, such as V1, V2 and V3, are a pack's cells, and come before its total voltage. */
static void choose_known(search *s, kc_quantity quantity, kc_name_match *matches)
{
    kc_layout *layout = s->layout;
    kc_columns *chosen = &layout->columns[quantity];
    size_t best = SIZE_MAX, best_numbered = SIZE_MAX;
    for (size_t n = 0; n < layout->field_count; n++) {
        const char *name = layout->names[n];
        matches[n] = kc_match_name(name, quantity);
        const bool bare_cell = quantity == KC_VOLTAGE && !matches[n].numbered && kc_match_name(name, KC_CELL).rank;
        if (!matches[n].rank || bare_cell || kc_maker_ignores(layout->maker, name) || is_taken(layout, n) ||
            (quantity == KC_CELL && matches[n].numbered) ||
            (quantity == KC_TIME && matches[n].numbered && strlen(name) < 6)) {
            matches[n].rank = 0;
            continue;
        }
        best = best == SIZE_MAX || matches[n].rank < matches[best].rank ? n : best;
        if (matches[n].numbered && (best_numbered == SIZE_MAX || matches[n].rank < matches[best_numbered].rank))
            best_numbered = n;
    }
    if (best == SIZE_MAX)
        return;
    const size_t cells = layout->columns[KC_VOLTAGE].count;
    const bool is_cycler = layout->maker && layout->maker->timing == KC_TIMING_CYCLER;
    for (size_t n = 0; best_numbered != SIZE_MAX && !is_cycler && n < layout->field_count; n++)
        if (matches[n].numbered && matches[n].rank == matches[best_numbered].rank &&
            matches[n].unit == matches[best_numbered].unit)
            chosen->indices[chosen->count++] = n;
    if (chosen->count > 1 && (quantity == KC_VOLTAGE || (quantity <= KC_TEMPERATURE && chosen->count == cells))) {
        chosen->unit = matches[best_numbered].unit;
        return;
    }
    *chosen = (kc_columns){chosen->indices, 1, matches[best].unit, false};
    chosen->indices[0] = best;
    for (size_t n = best + 1; quantity <= KC_VOLTAGE && !layout->maker && n < layout->field_count; n++)
        if (matches[n].rank == matches[best].rank) {
            s->tied = (int)quantity;
            s->tie[0] = best;
            s->tie[1] = n;
        }
}

/* Takes a line as the header. Gives a bit for each quantity that it has. */
static kc_status try_header(search *s, size_t line, char delimiter, kc_arena *arena, unsigned *found)
{
    static const kc_quantity order[] = {KC_HIGHEST_CELL,
                                        KC_LOWEST_CELL,
                                        KC_VOLTAGE,
                                        KC_CURRENT,
                                        KC_TIME,
                                        KC_CELL,
                                        KC_DATE,
                                        KC_DIRECTION,
                                        KC_TEMPERATURE,
                                        KC_REFERENCE_SOC,
                                        KC_REFERENCE_CAPACITY,
                                        KC_CAPACITY,
                                        KC_POWER,
                                        KC_SPEED};
    kc_layout *layout = s->layout;
    const kc_table_request *request = &layout->request;
    kc_name_match *matches;
    *found = 0;
    KC_TRY(split(s, line, delimiter, 0, &layout->field_count));
    if (layout->field_count < 2)
        return KC_OK;
    KC_NEW(layout->context, arena, layout->names, layout->field_count);
    KC_NEW(layout->context, arena, matches, layout->field_count);
    for (size_t n = 0; n < layout->field_count; n++)
        KC_NEED(layout->context, layout->names[n], kc_decode_name(arena, s->fields[n]));
    layout->delimiter = delimiter;
    layout->header_line = layout->last_header_line = line + 1;
    layout->maker = kc_find_maker(layout->names, layout->field_count);
    memset(layout->columns, 0, sizeof layout->columns);
    s->tied = -1;
    for (int by_user = 1; by_user >= 0; by_user--)
        for (const kc_quantity *quantity = order; quantity < order + KC_COUNT(order); quantity++) {
            if (!((request->needed | request->any_of | request->optional) >> *quantity & 1) ||
                (request->named[*quantity] != NULL) != by_user)
                continue;
            /* Beside a cell's own voltage, such names are a cycler's limits. */
            if (!by_user && KC_EXTREME_CELLS >> *quantity & 1 && !(request->series > 1.0))
                continue;
            KC_NEW(layout->context, arena, layout->columns[*quantity].indices, layout->field_count);
            if (by_user)
                choose_named(layout, *quantity);
            else
                choose_known(s, *quantity, matches);
            *found |= (unsigned)(layout->columns[*quantity].count > 0) << *quantity;
        }
    return KC_OK;
}

static kc_status refuse_missing(const search *s, kc_arena *arena, unsigned found)
{
    const kc_layout *layout = s->layout;
    const kc_table_request *request = &layout->request;
    kc_builder names = {.arena = arena}, missing = {.arena = arena}, remedy = {.arena = arena};
    for (size_t n = 0; n < KC_MIN(layout->field_count, LISTED_NAMES); n++)
        kc_appendf(&names, "%s'%.40s'", n ? ", " : "", layout->names[n]);
    kc_append(&names, layout->field_count > LISTED_NAMES ? ", ..." : "");
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        if (!((request->needed | (found & request->any_of ? 0 : request->any_of)) & ~found & 1u << quantity))
            continue;
        kc_append_item(&missing, " or ", kc_quantity_name((kc_quantity)quantity));
        if (request->named[quantity])
            kc_appendf(&missing, " (none matches '%s')", request->named[quantity]);
        if (flags[quantity] && !request->any_of)
            kc_append_item(&remedy, " and ", flags[quantity]);
    }
    if (!kc_built(&names) || !kc_built(&missing) || !kc_built(&remedy))
        return kc_no_memory(layout->context);
    return kc_bad_input(layout->context, "line %zu: " KC_NO_SUCH_COLUMN " %s among %s; %s%s", layout->header_line,
                        missing.text, names.text, remedy.length ? "name it with " : "rename the column", remedy.text);
}

static bool has_letters(kc_span line)
{
    for (const char *at = line.start; at < line.end; at++)
        if (((*at | 0x20) >= 'a' && (*at | 0x20) <= 'z' && (*at | 0x20) != 'e') || *at & 0x80)
            return true;
    return false;
}

static kc_status find_header(search *s)
{
    kc_layout *layout = s->layout;
    const kc_table_request *request = &layout->request;
    size_t best_line = 0, best_score = 0;
    char best_delimiter = 0;
    unsigned found = 0;
    for (size_t line = 0; line < s->line_count && !layout->has_header; line++)
        for (const char *delimiter = "\t;,| "; *delimiter && !layout->has_header && has_letters(s->lines[line]);
             delimiter++) {
            kc_arena attempt = {0};
            const kc_status status = try_header(s, line, *delimiter, &attempt, &found);
            kc_arena_free(&attempt);
            KC_TRY(status);
            layout->has_header = !(request->needed & ~found) && (!request->any_of || found & request->any_of);
            if (layout->has_header && *delimiter == ' ') { /* a title may have the same words: rows must follow */
                size_t count = 0;
                if (line + 2 < s->line_count)
                    KC_TRY(split(s, line + 2, ' ', 1, &count));
                layout->has_header = count == layout->field_count && !has_letters(s->lines[line + 2]);
            }
            const size_t score = 1000 * (size_t)__builtin_popcount(found & (request->needed | request->any_of)) +
                                 KC_MIN(layout->field_count, 999);
            if (layout->has_header || (*delimiter != ' ' && layout->field_count > 1 && score > best_score)) {
                best_score = score;
                best_line = line;
                best_delimiter = *delimiter;
            }
        }
    if (!best_delimiter)
        return kc_bad_input(layout->context,
                            "it has no header that names its columns; give a table with a line such as "
                            "'Time (s),Current (A),Voltage (V)'");
    KC_TRY(try_header(s, best_line, best_delimiter, layout->arena, &found));
    if (!layout->has_header)
        return refuse_missing(s, layout->arena, found);
    if (s->tied >= 0)
        return kc_bad_input(layout->context, "line %zu: both '%s' and '%s' could be the %s; choose with %s",
                            layout->header_line, layout->names[s->tie[0]], layout->names[s->tie[1]],
                            kc_quantity_name((kc_quantity)s->tied), flags[s->tied]);
    /* Neware's layered export indents its records under cycles and steps. */
    for (layout->indent = 0; !*layout->names[layout->indent];)
        layout->indent++;
    layout->indent = layout->indent > 1 && layout->maker ? layout->indent : 0;
    return KC_OK;
}

/* Units stand on a line of their own, or after each number. */
static kc_status read_units(search *s, bool *is_unit_line)
{
    kc_layout *layout = s->layout;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        kc_columns *columns = &layout->columns[quantity];
        if (!columns->count || (quantity >= KC_DATE && quantity <= KC_CELL))
            continue;
        const kc_span field = s->fields[columns->indices[0]], suffix = kc_value_suffix(field);
        char *text;
        KC_NEED(layout->context, text, kc_decode_name(&s->scratch, suffix));
        const kc_unit *unit = kc_find_unit((kc_quantity)quantity, text);
        columns->unit = columns->unit ? columns->unit : unit;
        *is_unit_line |= unit && suffix.start == field.start;
    }
    return KC_OK;
}

static kc_status study_rows(search *s)
{
    kc_layout *layout = s->layout;
    const kc_columns *date = &layout->columns[KC_DATE];
    size_t rows = 0, too_wide = 0, first_wide = 0, kinds[KC_TIME_DATE + 1] = {0}, marks[128] = {0}, bare_dates = 0;
    for (size_t line = layout->header_line; line < s->line_count && rows < JUDGED_ROWS; line++) {
        size_t count;
        bool is_unit_line = false;
        KC_TRY(split(s, line, layout->delimiter, layout->field_count, &count));
        if (count && !rows)
            KC_TRY(read_units(s, &is_unit_line));
        layout->last_header_line = is_unit_line ? line + 1 : layout->last_header_line;
        const kc_time_value time = kc_read_time(s->fields[layout->columns[KC_TIME].indices[0]], '.');
        if (!time.kind || (layout->indent && s->fields[layout->indent - 1].start < s->fields[layout->indent - 1].end))
            continue;
        rows++;
        kinds[time.kind]++;
        if (count > layout->field_count && !too_wide++)
            first_wide = line + 1;
        const kc_time_value day = date->count ? kc_read_time(s->fields[date->indices[0]], '.') : time;
        bare_dates += day.kind == KC_TIME_DATE && !day.has_clock;
        for (int quantity = 0; quantity < KC_QUANTITIES; quantity++)
            for (size_t n = 0; n < KC_MIN(layout->columns[quantity].count, 4); n++)
                marks[(int)kc_decimal_evidence(s->fields[layout->columns[quantity].indices[n]])]++;
    }
    if (2 * too_wide > rows && !layout->maker)
        return kc_bad_input(layout->context,
                            "line %zu has more fields than the header's %zu; if its numbers have decimal "
                            "commas, save it with semicolons, or else name every column",
                            first_wide, layout->field_count);
    const bool commas = marks[','] || marks['.'] ? marks[','] > marks['.'] : marks['c'] && !marks['d'];
    layout->decimal_mark = commas ? ',' : '.';
    layout->time_kind = KC_TIME_NUMBER;
    for (int kind = KC_TIME_DURATION; kind <= KC_TIME_DATE; kind++)
        layout->time_kind = kinds[kind] > kinds[layout->time_kind] ? (kc_time_kind)kind : layout->time_kind;
    layout->adds_date = layout->time_kind == KC_TIME_DURATION && !layout->maker && 2 * bare_dates > rows;
    return KC_OK;
}

static kc_status apply_request(kc_layout *layout)
{
    const kc_table_request *request = &layout->request;
    const size_t cells = layout->columns[KC_VOLTAGE].count;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        kc_columns *columns = &layout->columns[quantity];
        if (request->units[quantity])
            columns->unit = kc_find_unit((kc_quantity)quantity, request->units[quantity]);
        const bool one_for_each = quantity < KC_LOG_CHANNELS && columns->count == cells;
        if (columns->count > 1 && quantity != KC_TEMPERATURE && !one_for_each)
            return kc_bad_input(layout->context, "line %zu: %s '%s' matches %zu columns; make it match one",
                                layout->header_line, flags[quantity], request->named[quantity], columns->count);
    }
    if (cells > 1 && request->named[KC_CELL])
        return kc_bad_input(layout->context,
                            "line %zu: with --cell there must be one column of voltage, not %zu; name it "
                            "with --voltage",
                            layout->header_line, cells);
    if (cells > 1)
        layout->columns[KC_CELL].count = layout->columns[KC_HIGHEST_CELL].count =
            layout->columns[KC_LOWEST_CELL].count = 0;
    layout->date_order = KC_MAX(request->date_order, KC_DAY_FIRST);
    return KC_OK;
}

kc_status kc_find_layout(kc_layout *layout)
{
    search s = {.layout = layout};
    kc_lines lines;
    kc_status status = sample_lines(&s, &lines);
    kc_lines_close(&lines);
    if (status == KC_OK)
        status = find_header(&s);
    if (status == KC_OK)
        status = study_rows(&s);
    kc_arena_free(&s.scratch);
    return status == KC_OK ? apply_request(layout) : status;
}
