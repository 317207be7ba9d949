/* What the sampled values of a column say of it. Where memory is short, they say nothing. */
#include "plan/sample.h"

#include "base/statistics.h"

#include <string.h>
#include <strings.h>

static double number_in(kc_value field)
{
    double number;
    kc_value first;
    if (!kc_number_of(field, '.', &number) && kc_split_list(field, &first, 1))
        kc_number_of(first, '.', &number);
    return number;
}

const double *kc_sampled_numbers(kc_table_sample *s, size_t column)
{
    if (!s->numbers)
        s->numbers = kc_alloc(&s->arena, s->plan->field_count + 1, sizeof *s->numbers);
    if (!s->numbers || column > s->plan->field_count)
        return NULL;
    if (!s->numbers[column] && (s->numbers[column] = kc_alloc(&s->arena, s->row_count + 1, sizeof(double))))
        for (size_t row = 0; row < s->row_count; row++)
            s->numbers[column][row] = number_in(kc_field(&s->rows[row], column));
    return s->numbers[column];
}

double kc_usual_size(kc_table_sample *s, size_t column)
{
    const double *values = kc_sampled_numbers(s, column);
    double sizes[KC_SAMPLED_LINES];
    size_t count = 0, zeros = 0;
    for (size_t row = 0; values && row < s->row_count; row++) {
        zeros += values[row] == 0.0;
        if (isnormal(values[row]))
            sizes[count++] = fabs(values[row]);
    }
    return count || !zeros ? kc_median(sizes, count) : 0.0;
}

bool kc_is_steady(kc_table_sample *s, size_t column)
{
    const double *values = kc_sampled_numbers(s, column), usual = kc_usual_size(s, column);
    size_t near = 0;
    for (size_t row = 0; values && row < s->row_count; row++)
        near += fabs(values[row] - usual) < 0.5 * usual;
    return 10 * near > 9 * s->row_count;
}

double kc_usual_excess(kc_table_sample *s, size_t column, size_t other)
{
    const double *values = kc_sampled_numbers(s, column), *others = kc_sampled_numbers(s, other);
    double excess[KC_SAMPLED_LINES];
    const size_t count = values && others ? s->row_count : 0;
    for (size_t row = 0; row < count; row++)
        excess[row] = values[row] - others[row];
    return kc_median_of_numbers(excess, count, excess);
}

size_t kc_count_moves(kc_table_sample *s, size_t column, double direction)
{
    const double *values = kc_sampled_numbers(s, column);
    double last = NAN;
    size_t count = 0;
    for (size_t row = 0; values && row < s->row_count; row++) {
        count += direction * (values[row] - last) > 0.0;
        last = isnan(values[row]) ? last : values[row];
    }
    return count;
}

bool kc_varies(kc_table_sample *s, size_t column)
{
    return kc_count_moves(s, column, 1.0) || kc_count_moves(s, column, -1.0);
}

double kc_evenness(const kc_table_sample *s, size_t column)
{
    double steps[KC_JUDGED_ROWS], last = NAN;
    size_t count = 0;
    for (size_t row = 0; row < KC_MIN(s->row_count, KC_JUDGED_ROWS); row++) {
        const kc_time_value time = kc_read_time(kc_field(&s->rows[row], column), '.');
        const double now = fmin(time.value[KC_DAY_FIRST], time.value[KC_MONTH_FIRST]);
        if (!isnan(now - last))
            steps[count++] = fabs(now - last);
        last = now;
    }
    return count < 20 ? NAN : kc_median(steps, count) / kc_quantile(steps, count, 0.99);
}

void kc_weigh_agreement(kc_agreement *a, double voltage, double current)
{
    const double change_v = voltage - a->last_v, change_a = current - a->last_a;
    if (isnan(voltage))
        return;
    if (isfinite(change_v + change_a)) {
        a->sum += change_v > 0.0 ? change_a : change_v < 0.0 ? -change_a : 0.0;
        a->squares += change_a * change_a;
    }
    a->last_v = voltage;
    a->last_a = current;
}

double kc_agreement_sigmas(const kc_agreement *a)
{
    return a->squares > 0.0 ? fabs(a->sum) / sqrt(a->squares) : 0.0;
}

double kc_response(kc_table_sample *s, size_t voltage, size_t current)
{
    const double *volts = kc_sampled_numbers(s, voltage), *amperes = kc_sampled_numbers(s, current);
    kc_agreement agreement = {NAN, NAN, 0.0, 0.0};
    double now_a = NAN;
    for (size_t row = 0; volts && amperes && row < s->row_count; row++) {
        now_a = isnan(amperes[row]) ? now_a : amperes[row];
        kc_weigh_agreement(&agreement, isnormal(volts[row]) ? fabs(volts[row]) : NAN, now_a);
    }
    return kc_agreement_sigmas(&agreement);
}

bool kc_are_duplicates(kc_table_sample *s, size_t a, size_t b)
{
    const double *first = kc_sampled_numbers(s, a), *second = kc_sampled_numbers(s, b), usual = kc_usual_size(s, a);
    size_t near = 0;
    for (size_t row = 0; first && second && row < s->row_count; row++)
        near += fabs(first[row] - second[row]) <= 0.02 * usual;
    return s->row_count >= 10 && 10 * near >= 9 * s->row_count;
}

static bool has_same(const kc_table_sample *s, size_t column, size_t row, size_t other)
{
    const kc_value a = kc_field(&s->rows[row], column), b = kc_field(&s->rows[other], column);
    return kc_length(a.text) == kc_length(b.text) && memcmp(a.text.start, b.text.start, kc_length(a.text)) == 0 &&
           !(fabs(a.number - b.number) > 0.0);
}

/* Where a column names the vehicle already, only one vehicle's rows are compared. Gives SIZE_MAX if there is none. */
static size_t row_before(const kc_table_sample *s, size_t row, const size_t *label)
{
    enum { MOST_BETWEEN = 64 };
    const kc_columns *log = &s->plan->columns[KC_LOG];
    for (size_t back = 1; back <= KC_MIN(row, MOST_BETWEEN); back++)
        if ((!log->count || has_same(s, *log->indices, row, row - back)) &&
            (!label || has_same(s, *label, row, row - back)))
            return row - back;
    return SIZE_MAX;
}

bool kc_parts_logs(kc_table_sample *s, size_t column)
{
    const kc_columns *columns = s->plan->columns;
    const double *values[] = {kc_sampled_numbers(s, *columns[KC_VOLTAGE].indices),
                              kc_sampled_numbers(s, *columns[KC_CURRENT].indices)};
    const size_t rows = values[0] && values[1] ? KC_MIN(s->row_count, KC_JUDGED_ROWS) : 0,
                 time = *columns[KC_TIME].indices;
    size_t pairs = 0, switches = 0, stalls = 0;
    double across[2] = {0}, within[2] = {0};
    for (size_t row = 1; row < rows; row++) {
        const size_t last = row_before(s, row, NULL), own = row_before(s, row, &column);
        if (own == SIZE_MAX || !isfinite(values[0][row] + values[0][last] + values[0][own]))
            continue;
        pairs++;
        switches += own != last;
        for (size_t n = 0; n < 2; n++) {
            across[n] += fabs(values[n][row] - values[n][last]);
            within[n] += fabs(values[n][row] - values[n][own]);
        }
    }
    const bool take_turns = 10 * switches > 9 * pairs;
    if (10 * pairs < 7 * rows || 3 * switches < pairs || pairs < 20 ||
        !(across[0] > 5.0 * within[0] || (take_turns && across[1] > 5.0 * within[1])))
        return false;
    for (size_t row = 1; row < rows; row++)
        stalls += kc_read_time(kc_field(&s->rows[row], time), '.').value[0] <=
                  kc_read_time(kc_field(&s->rows[row - 1], time), '.').value[0];
    /* Vehicles that log at their own paces take uneven turns. A state's column would part the currents as well. */
    const bool parts_voltages_alone = across[0] > 10.0 * within[0] && across[1] < 3.0 * within[1];
    return take_turns || 5 * stalls > rows || parts_voltages_alone;
}

/* "Vin" may be a voltage, and "Car" a state. */
bool kc_holds_identifiers(const kc_table_sample *s, size_t column)
{
    const bool is_vin = strcmp(kc_squash(s->plan->names[column], false).text, "vin") == 0;
    for (const kc_fields *row = s->rows; row < s->rows + s->row_count; row++) {
        kc_value field = kc_field(row, column);
        const kc_span text = field.text;
        if (field.kind > KC_AS_NUMBER ||
            (kc_length(text) == 1 && strchr("VAC%", *text.start) && strcasecmp(s->plan->names[column], "unit") == 0))
            return false;
        if (kc_is_blank(field) ||
            (field.kind == KC_AS_TEXT && kc_scan_number(text.start, text.end, '.', &field.number) != text.end))
            continue;
        if (field.number != floor(field.number) ||
            (is_vin && (memchr(text.start, '.', kc_length(text)) || (field.number > 999.0 && field.number < 1e5))))
            return false;
    }
    return true;
}
