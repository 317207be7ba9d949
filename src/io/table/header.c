/* Finds a table's delimiter and the names of its columns: on one line, on several that join, or on none. */
#include "io/table/sample.h"

#include "base/text.h"

#include <string.h>

enum { LISTED_NAMES = 12, MOST_STACKED = 3, STACKED_WITHIN_LINES = 30 };
#define DELIMITERS "\t;,| "

typedef struct {
    size_t line, depth; /* the first line, and how many there are */
    char delimiter;
} place;

static size_t count_numbers(const kc_sample_row *row)
{
    size_t count = 0;
    for (size_t n = 0; n < row->count; n++)
        count += kc_starts_with_digit(row->fields[n]) && kc_read_time(row->fields[n], '.').kind;
    return count;
}

/* An upper name that is blank is that of a merged cell to its left. A time keeps its name over its zone. */
static kc_status stack_names(kc_layout *layout, kc_arena *arena, const kc_sample_row *row)
{
    const char *upper = "";
    KC_RESERVE(layout->context, arena, layout->names, KC_MAX(row->count, layout->field_count) + 1);
    for (size_t n = 0; n < row->count; n++) {
        char *lower;
        const bool has_own = n < layout->field_count && *layout->names[n];
        KC_NEED(layout->context, lower, kc_decode_name(arena, row->fields[n]));
        upper = has_own ? layout->names[n] : *lower && !kc_match_name(upper, KC_TIME).rank ? upper : "";
        char *joined = *upper && *lower ? kc_format(arena, "%s %s", upper, lower) : *lower ? lower : (char *)upper;
        KC_NEED(layout->context, joined, joined);
        const bool is_time = has_own && kc_match_name(upper, KC_TIME).rank && !kc_match_name(joined, KC_TIME).rank;
        layout->names[n] = is_time ? layout->names[n] : joined;
    }
    layout->field_count = KC_MAX(layout->field_count, row->count);
    return KC_OK;
}

/* Takes the lines as the header. It has no fields if they cannot be one. */
static kc_status take_names(kc_table_sample *s, place at, kc_arena *arena)
{
    kc_layout *layout = s->layout;
    layout->names = NULL;
    layout->field_count = 0;
    layout->delimiter = at.delimiter;
    layout->header_line = at.line + 1;
    layout->last_header_line = at.line + at.depth;
    for (size_t line = at.line; line < at.line + at.depth; line++) {
        kc_sample_row row;
        KC_TRY(kc_split_line(s, line, at.delimiter, arena, &row));
        if (row.count < 2 || (at.depth > 1 && 2 * count_numbers(&row) > row.count && line == at.line + at.depth - 1 &&
                              !kc_has_letters(s->lines[line]))) {
            layout->field_count = 0;
            return KC_OK;
        }
        KC_TRY(stack_names(layout, arena, &row));
    }
    layout->maker = kc_find_maker(layout->names, layout->field_count);
    return KC_OK;
}

typedef struct {
    unsigned found; /* a bit for each quantity that is looked for, and has a column */
    bool repeats;   /* two of those columns have one name */
} verdict;

static kc_status judge_names(const kc_layout *layout, kc_arena *arena, verdict *v)
{
    const kc_table_request *request = &layout->request;
    const unsigned pair = 1u << KC_CURRENT_IN | 1u << KC_CURRENT_OUT;
    *v = (verdict){0};
    for (int quantity = 0; quantity < KC_QUANTITIES && layout->field_count; quantity++) {
        kc_candidates c;
        if (!((request->needed | request->any_of | (request->optional & pair)) >> quantity & 1))
            continue;
        KC_TRY(kc_find_candidates(layout, arena, (kc_quantity)quantity, &c));
        v->found |= (unsigned)(c.count > 0) << quantity;
        for (size_t n = 1; n < c.count; n++)
            v->repeats |= strcmp(layout->names[c.columns[0]], layout->names[c.columns[n]]) == 0;
    }
    if ((v->found & pair) == pair && !request->named[KC_CURRENT])
        v->found |= 1u << KC_CURRENT;
    return KC_OK;
}

static bool suffices(const kc_table_request *request, unsigned found)
{
    return !(request->needed & ~found) && (!request->any_of || found & request->any_of);
}

static kc_status try_header(kc_table_sample *s, place at, verdict *v)
{
    kc_layout *layout = s->layout;
    kc_arena attempt = {0};
    kc_sample_row below = {0};
    kc_status status = take_names(s, at, &attempt);
    if (status == KC_OK)
        status = judge_names(layout, &attempt, v);
    layout->has_header = status == KC_OK && suffices(&layout->request, v->found);
    if (layout->has_header && at.delimiter == ' ') { /* a title may have the same words: rows must follow */
        if (at.line + 2 < s->line_count)
            status = kc_split_line(s, at.line + 2, ' ', &attempt, &below);
        layout->has_header = below.count == layout->field_count && !kc_has_letters(s->lines[at.line + 2]);
    }
    kc_arena_free(&attempt);
    return status;
}

/* Novonix writes its protocol above the header, as JSON that has all the header's words. */
static bool may_be_names(kc_span line)
{
    return kc_has_letters(line) && !(line.end - line.start > 1 && memcmp(line.start, "{\"", 2) == 0);
}

/* Leaves `best` at the header, or else at the line that comes nearest to one. */
static kc_status find_single_line(kc_table_sample *s, place *best, verdict *v)
{
    const kc_layout *layout = s->layout;
    size_t best_score = 0;
    for (size_t line = 0; line < s->line_count && !layout->has_header; line++)
        for (const char *delimiter = DELIMITERS; *delimiter && !layout->has_header && may_be_names(s->lines[line]);
             delimiter++) {
            const place at = {line, 1, *delimiter};
            if (!memchr(s->lines[line].start, *delimiter, (size_t)(s->lines[line].end - s->lines[line].start)))
                continue;
            KC_TRY(try_header(s, at, v));
            const size_t score =
                1000 * (size_t)__builtin_popcount(v->found & (layout->request.needed | layout->request.any_of)) +
                KC_MIN(layout->field_count, 999);
            if (layout->has_header || (*delimiter != ' ' && score > best_score)) {
                best_score = score;
                *best = at;
            }
        }
    return KC_OK;
}

static kc_status find_stacked_lines(kc_table_sample *s, place *best)
{
    verdict v;
    const char delimiter = best->delimiter;
    for (size_t depth = 2; depth <= MOST_STACKED; depth++)
        for (size_t line = 0; line < STACKED_WITHIN_LINES && line + depth < s->line_count; line++) {
            KC_TRY(try_header(s, (place){line, depth, delimiter}, &v));
            if (s->layout->has_header) {
                *best = (place){line, depth, delimiter};
                return KC_OK;
            }
        }
    return KC_OK;
}

/* Names that repeat may be told apart by the line above. */
static kc_status join_line_above(kc_table_sample *s, place *best)
{
    const place taller = {best->line - 1, 2, best->delimiter};
    verdict v;
    KC_TRY(try_header(s, taller, &v));
    if (s->layout->has_header && !v.repeats)
        *best = taller;
    s->layout->has_header = true;
    return KC_OK;
}

static kc_status number_columns(kc_layout *layout, size_t count)
{
    KC_NEW(layout->context, layout->arena, layout->names, layout->field_count = count);
    for (size_t n = 0; n < count; n++)
        KC_NEED(layout->context, layout->names[n], kc_format(layout->arena, "column %zu", n + 1));
    return KC_OK;
}

/* pandas names the columns of a bare table 0, 1, 2. */
static bool only_counts(const kc_sample_row *row)
{
    double first = NAN, value;
    for (size_t n = 0; n < row->count; n++) {
        kc_read_value(row->fields[n], '.', &value);
        first = n ? first : value;
        if (value != first + (double)n || first > 1.0)
            return false;
    }
    return true;
}

/* Where every column is given by its number, the rows begin at the first line that has numbers there. */
static kc_status find_first_row(kc_table_sample *s, size_t widest)
{
    kc_layout *layout = s->layout;
    size_t time, voltage;
    kc_is_column_number(layout->request.named[KC_TIME], &time);
    kc_is_column_number(layout->request.named[KC_VOLTAGE], &voltage);
    for (size_t line = 0; line < KC_MIN(s->line_count, KC_JUDGED_ROWS); line++)
        for (const char *delimiter = DELIMITERS; *delimiter; delimiter++) {
            kc_sample_row row, above = {0};
            KC_TRY(kc_split_line(s, line, *delimiter, &s->arena, &row));
            if (row.count < widest || !kc_starts_with_digit(row.fields[time - 1]) || count_numbers(&row) < 2 ||
                (!line && only_counts(&row)))
                continue;
            layout->has_header = true;
            if (line)
                KC_TRY(kc_split_line(s, line - 1, *delimiter, &s->arena, &above));
            if (above.count >= KC_MAX(widest, 2))
                return take_names(s, (place){line - 1, 1, *delimiter}, layout->arena);
            layout->delimiter = *delimiter;
            layout->last_header_line = line;
            return number_columns(layout, row.count);
        }
    return KC_OK;
}

static bool is_all_by_number(const kc_table_request *request, size_t *widest)
{
    *widest = 0;
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        size_t largest = 0;
        if (request->needed >> quantity & 1 && !kc_is_column_number(request->named[quantity], &largest))
            return false;
        *widest = KC_MAX(*widest, largest);
    }
    return kc_wants_log(request);
}

static kc_status refuse_missing(const kc_layout *layout, unsigned found)
{
    const kc_table_request *request = &layout->request;
    kc_builder names = {.arena = layout->arena}, missing = names, remedy = names;
    for (size_t n = 0; n < KC_MIN(layout->field_count, LISTED_NAMES); n++)
        kc_appendf(&names, "%s'%.60s'", n ? ", " : "", layout->names[n]);
    kc_append(&names, layout->field_count > LISTED_NAMES ? ", ..." : "");
    for (int quantity = 0; quantity < KC_QUANTITIES; quantity++) {
        if (!((request->needed | (found & request->any_of ? 0 : request->any_of)) & ~found & 1u << quantity))
            continue;
        kc_append_item(&missing, " or ", kc_quantity_name((kc_quantity)quantity));
        if (request->named[quantity])
            kc_appendf(&missing, " (none matches '%s')", request->named[quantity]);
        if (kc_quantity_flag((kc_quantity)quantity) && !request->any_of)
            kc_append_item(&remedy, " and ", kc_quantity_flag((kc_quantity)quantity));
    }
    if (!kc_built(&names) || !kc_built(&missing) || !kc_built(&remedy))
        return kc_no_memory(layout->context);
    return kc_bad_input(layout->context, "%s" KC_NO_SUCH_COLUMN " %s among %s; %s%s", kc_header_place(layout).text,
                        missing.text, names.text, remedy.length ? "name it with " : "rename the column", remedy.text);
}

static kc_status refuse(kc_table_sample *s, place best)
{
    kc_layout *layout = s->layout;
    kc_sample_row row = {0};
    verdict v;
    if (best.delimiter)
        KC_TRY(kc_split_line(s, best.line, best.delimiter, &s->arena, &row));
    if (row.count < 2 || 2 * count_numbers(&row) > row.count)
        return kc_bad_input(
            layout->context,
            "it has no header that names its columns; %sadd a line such as "
            "'Time (s),Current (A),Voltage (V)'",
            kc_wants_log(&layout->request) ? "give them by number, as in --time 1 --current 2 --voltage 3, or " : "");
    KC_TRY(take_names(s, best, layout->arena));
    KC_TRY(judge_names(layout, &s->arena, &v));
    return refuse_missing(layout, v.found);
}

/* Neware's layered export indents its records under cycles and steps, whose rows fill the first fields. */
static kc_status find_indent(kc_table_sample *s)
{
    kc_layout *layout = s->layout;
    size_t indent = 0, indented = 0;
    while (indent < layout->field_count && !*layout->names[indent])
        indent++;
    KC_TRY(kc_sample_rows(s, KC_JUDGED_ROWS));
    for (size_t row = 0; row < s->row_count; row++) {
        size_t blanks = 0;
        while (blanks < indent && kc_field_of(&s->rows[row], blanks).start == kc_field_of(&s->rows[row], blanks).end)
            blanks++;
        indented += blanks == indent;
    }
    if (!indent || 4 * indented <= s->row_count)
        return KC_OK;
    layout->indent = indent;
    s->row_count = s->next_line = 0;
    return kc_sample_rows(s, KC_JUDGED_ROWS);
}

static kc_status find_names(kc_table_sample *s)
{
    kc_layout *layout = s->layout;
    place best = {0};
    verdict v = {0};
    size_t widest;
    if (is_all_by_number(&layout->request, &widest))
        KC_TRY(find_first_row(s, widest));
    if (layout->has_header)
        return KC_OK;
    KC_TRY(find_single_line(s, &best, &v));
    if (layout->has_header && v.repeats && best.line && !layout->maker)
        KC_TRY(join_line_above(s, &best));
    if (!layout->has_header && best.delimiter && !layout->source.text.header)
        KC_TRY(find_stacked_lines(s, &best));
    return layout->has_header ? take_names(s, best, layout->arena) : refuse(s, best);
}

kc_status kc_find_header(kc_table_sample *sample)
{
    kc_layout *layout = sample->layout;
    KC_TRY(find_names(sample));
    layout->header_hash = KC_HASH_START;
    for (size_t n = 0; n < layout->field_count; n++)
        layout->header_hash = kc_hash(layout->header_hash, layout->names[n], strlen(layout->names[n]) + 1);
    return find_indent(sample);
}
