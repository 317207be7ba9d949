/* Finds a table's delimiter and the names of its columns: on one line, on several that join, or on none. */
#include "plan/account.h"
#include "plan/matching.h"
#include "plan/planning.h"

#include <string.h>

enum { MOST_STACKED = 3, STACKED_WITHIN_LINES = 30 };
static const char delimiters[] = {0, '\t', ';', ',', '|', ' '}; /* the first for fields that are apart already */

typedef struct {
    size_t line, depth; /* the first line, and how many there are */
    char delimiter;
} place;

static bool has_letters(const kc_fields *row)
{
    for (size_t n = 0; n < row->count; n++) {
        const kc_value field = kc_field(row, n);
        for (const char *at = field.text.start; field.kind == KC_AS_TEXT && at < field.text.end; at++)
            if (((*at | 0x20) >= 'a' && (*at | 0x20) <= 'z' && (*at | 0x20) != 'e') || *at & 0x80)
                return true;
    }
    return false;
}

static bool can_part(const kc_fields *line, char delimiter)
{
    const kc_span text = kc_field(line, 0).text;
    return delimiter ? line->count == 1 && memchr(text.start, delimiter, kc_length(text)) : line->count > 1;
}

static size_t count_numbers(const kc_fields *row)
{
    size_t count = 0;
    for (size_t n = 0; n < row->count; n++)
        count += kc_is_numeric(kc_field(row, n)) && kc_read_time(kc_field(row, n), '.').kind;
    return count;
}

/* An upper name that is blank is that of a merged cell to its left. A time keeps its name over its zone. */
static kc_status stack_names(kc_plan *plan, kc_arena *arena, const kc_fields *row)
{
    const char *upper = "";
    KC_RESERVE(plan->context, arena, plan->names, KC_MAX(row->count, plan->field_count) + 1);
    for (size_t n = 0; n < row->count; n++) {
        char *lower;
        kc_number_text room;
        const bool has_own = n < plan->field_count && *plan->names[n];
        KC_NEED(plan->context, lower, kc_decode_name(arena, kc_name_of(kc_field(row, n), &room)));
        upper = has_own ? plan->names[n] : *lower && !kc_match_name(upper, KC_TIME).rank ? upper : "";
        char *joined = *upper && *lower ? kc_format(arena, "%s %s", upper, lower) : *lower ? lower : (char *)upper;
        KC_NEED(plan->context, joined, joined);
        const bool is_time = has_own && kc_match_name(upper, KC_TIME).rank && !kc_match_name(joined, KC_TIME).rank;
        plan->names[n] = is_time ? plan->names[n] : joined;
    }
    plan->field_count = KC_MAX(plan->field_count, row->count);
    return KC_OK;
}

/* Takes the lines as the header. It has no fields if they cannot be one. */
static kc_status take_names(kc_table_sample *s, place at, kc_arena *arena)
{
    kc_plan *plan = s->plan;
    plan->names = NULL;
    plan->field_count = 0;
    plan->delimiter = at.delimiter;
    plan->header_line = s->lines[at.line].line;
    plan->has_names = true;
    plan->rows_above = at.line + at.depth;
    for (size_t line = at.line; line < at.line + at.depth; line++) {
        kc_fields row;
        KC_TRY(kc_split_line(s, line, at.delimiter, arena, &row));
        if (row.count < 2 || (at.depth > 1 && 2 * count_numbers(&row) > row.count && line == at.line + at.depth - 1 &&
                              !has_letters(&s->lines[line]))) {
            plan->field_count = 0;
            return KC_OK;
        }
        KC_TRY(stack_names(plan, arena, &row));
    }

    return KC_OK;
}

typedef struct {
    unsigned found; /* a bit for each quantity that is looked for, and has a column */
    bool repeats;   /* two of those columns have one name */
} verdict;

static kc_status judge_names(const kc_plan *plan, kc_arena *arena, verdict *v)
{
    const kc_request *request = &plan->request;
    const unsigned pair = 1u << KC_CURRENT_IN | 1u << KC_CURRENT_OUT;
    *v = (verdict){0};
    for (int quantity = 0; quantity < KC_QUANTITIES && plan->field_count; quantity++) {
        kc_candidates c;
        if (!((request->needed | request->any_of | (request->optional & pair)) >> quantity & 1))
            continue;
        KC_TRY(kc_find_candidates(plan, arena, (kc_quantity)quantity, &c));
        v->found |= (unsigned)(c.count > 0) << quantity;
        for (size_t n = 1; n < c.count; n++)
            v->repeats |= strcmp(plan->names[c.columns[0]], plan->names[c.columns[n]]) == 0;
    }
    if ((v->found & pair) == pair && !request->named[KC_CURRENT])
        v->found |= 1u << KC_CURRENT;
    return KC_OK;
}

static kc_status try_header(kc_table_sample *s, place at, verdict *v)
{
    kc_plan *plan = s->plan;
    kc_arena attempt = {0};
    kc_fields below = {0};
    kc_status status = take_names(s, at, &attempt);
    if (status == KC_OK)
        status = judge_names(plan, &attempt, v);
    plan->has_header = status == KC_OK && !kc_missing_from(&plan->request, v->found);
    if (plan->has_header && at.delimiter == ' ') { /* a title may have the same words: rows must follow */
        if (at.line + 2 < s->line_count)
            status = kc_split_line(s, at.line + 2, ' ', &attempt, &below);
        plan->has_header = below.count == plan->field_count && !has_letters(&s->lines[at.line + 2]);
    }
    kc_arena_free(&attempt);
    return status;
}

/* Novonix writes its protocol above the header, as JSON that has all the header's words. */
static bool may_be_names(const kc_fields *line)
{
    const kc_span text = kc_field(line, 0).text;
    return has_letters(line) && !(kc_length(text) > 1 && memcmp(text.start, "{\"", 2) == 0);
}

/* Leaves `best` at the header, or else at the line that comes nearest to one. */
static kc_status find_single_line(kc_table_sample *s, place *best, verdict *v)
{
    const kc_plan *plan = s->plan;
    size_t best_score = 0;
    for (size_t line = 0; line < s->line_count && !plan->has_header; line++)
        for (const char *delimiter = delimiters;
             delimiter < delimiters + sizeof delimiters && !plan->has_header && may_be_names(&s->lines[line]);
             delimiter++) {
            const place at = {line, 1, *delimiter};
            if (!can_part(&s->lines[line], *delimiter))
                continue;
            KC_TRY(try_header(s, at, v));
            const size_t score =
                1000 * (size_t)__builtin_popcount(v->found & (plan->request.needed | plan->request.any_of)) +
                KC_MIN(plan->field_count, 999);
            if (plan->has_header || (*delimiter != ' ' && score > best_score)) {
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
            if (s->plan->has_header) {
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
    if (s->plan->has_header && !v.repeats)
        *best = taller;
    s->plan->has_header = true;
    return KC_OK;
}

static kc_status number_columns(kc_plan *plan, size_t count)
{
    KC_NEW(plan->context, plan->arena, plan->names, plan->field_count = count);
    for (size_t n = 0; n < count; n++)
        KC_NEED(plan->context, plan->names[n], kc_format(plan->arena, "column %zu", n + 1));
    return KC_OK;
}

/* pandas names the columns of a bare table 0, 1, 2. */
static bool only_counts(const kc_fields *row)
{
    double first = NAN, value;
    for (size_t n = 0; n < row->count; n++) {
        kc_number_of(kc_field(row, n), '.', &value);
        first = n ? first : value;
        if (value != first + (double)n || first > 1.0)
            return false;
    }
    return true;
}

/* Where every column is given by its number, the rows begin at the first line that has numbers there. */
static kc_status find_first_row(kc_table_sample *s, size_t widest)
{
    kc_plan *plan = s->plan;
    size_t time;
    kc_is_column_number(plan->request.named[KC_TIME], &time);

    for (size_t line = 0; line < KC_MIN(s->line_count, KC_JUDGED_ROWS); line++)
        for (const char *delimiter = delimiters; delimiter < delimiters + sizeof delimiters; delimiter++) {
            kc_fields row, above = {0};
            KC_TRY(kc_split_line(s, line, *delimiter, &s->arena, &row));
            if (row.count < widest || !kc_is_numeric(kc_field(&row, time - 1)) || count_numbers(&row) < 2 ||
                (!line && only_counts(&row)))
                continue;
            plan->has_header = true;
            if (line)
                KC_TRY(kc_split_line(s, line - 1, *delimiter, &s->arena, &above));
            if (above.count >= KC_MAX(widest, 2))
                return take_names(s, (place){line - 1, 1, *delimiter}, plan->arena);
            plan->delimiter = *delimiter;
            plan->rows_above = line;
            return number_columns(plan, row.count);
        }
    return KC_OK;
}

static bool is_all_by_number(const kc_request *request, size_t *widest)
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

static kc_status refuse_lacking(kc_table_sample *s)
{
    kc_plan *plan = s->plan;
    const kc_request *request = &plan->request;
    verdict v;
    KC_TRY(judge_names(plan, &s->arena, &v));
    plan->found = v.found;
    plan->has_header = !kc_missing_from(request, v.found);
    return plan->has_header ? KC_OK : kc_refuse_missing(plan, kc_missing_from(request, v.found));
}

static kc_status refuse(kc_table_sample *s, place best)
{
    kc_plan *plan = s->plan;
    kc_fields row = {0};
    if (best.depth)
        KC_TRY(kc_split_line(s, best.line, best.delimiter, &s->arena, &row));
    if (row.count >= 2 && 2 * count_numbers(&row) <= row.count) {
        KC_TRY(take_names(s, best, plan->arena));
        return refuse_lacking(s);
    }
    kc_context *context = plan->context;
    if (!kc_wants_log(&plan->request))
        return kc_bad_input(context,
                            "it has no header that names its columns; add a line such as 'Time (s),Current (A)'");
    return kc_bad_input(context, "it has no header that names its columns; give them by number, as in {time} 1 "
                                 "{current} 2 {voltage} 3, or add a line such as "
                                 "'Time (s),Current (A),Voltage (V)'");
}

/* Neware's layered export indents its records under cycles and steps, whose rows fill the first fields. */
static kc_status find_indent(kc_table_sample *s)
{
    kc_plan *plan = s->plan;
    size_t indent = 0, indented = 0;
    while (indent < plan->field_count && !*plan->names[indent])
        indent++;
    KC_TRY(kc_sample_rows(s, KC_JUDGED_ROWS));
    for (size_t row = 0; row < s->row_count; row++) {
        size_t blanks = 0;
        while (blanks < indent && kc_is_blank(kc_field(&s->rows[row], blanks)))
            blanks++;
        indented += blanks == indent;
    }
    if (!indent || 4 * indented <= s->row_count)
        return KC_OK;
    plan->indent = indent;
    s->row_count = s->next_line = 0;
    return kc_sample_rows(s, KC_JUDGED_ROWS);
}

static kc_status find_names(kc_table_sample *s)
{
    kc_plan *plan = s->plan;
    place best = {0};
    verdict v = {0};
    size_t widest;
    if (plan->source->names) {
        KC_NEW(plan->context, plan->arena, plan->names, plan->field_count = plan->source->name_count);
        for (size_t n = 0; n < plan->field_count; n++)
            KC_NEED(
                plan->context, plan->names[n],
                kc_decode_name(plan->arena,
                               kc_trimmed(kc_text_value(plan->source->names[n], strlen(plan->source->names[n])).text)));
        plan->has_names = true;
        return refuse_lacking(s);
    }
    if (is_all_by_number(&plan->request, &widest))
        KC_TRY(find_first_row(s, widest));
    if (plan->has_header)
        return KC_OK;
    KC_TRY(find_single_line(s, &best, &v));
    if (plan->has_header && v.repeats && best.line)
        KC_TRY(join_line_above(s, &best));
    if (!plan->has_header && best.depth)
        KC_TRY(find_stacked_lines(s, &best));
    return plan->has_header ? take_names(s, best, plan->arena) : refuse(s, best);
}

kc_status kc_find_header(kc_table_sample *sample)
{
    kc_plan *plan = sample->plan;
    KC_TRY(find_names(sample));
    plan->maker = kc_find_maker(plan->names, plan->field_count);
    plan->header_hash = KC_HASH_START;
    for (size_t n = 0; n < plan->field_count; n++)
        plan->header_hash = kc_hash(plan->header_hash, plan->names[n], strlen(plan->names[n]) + 1);
    return find_indent(sample);
}
