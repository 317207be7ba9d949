/* What the sampled values of a column say of it. Where memory is short, they say nothing. */
#include "io/table/sample.h"

#include "base/statistics.h"

#include <string.h>

/* Of a list, the first. */
static double number_in(kc_span field)
{
    double value;
    kc_span first;
    if (!kc_read_value(field, '.', &value) && kc_split_list(field, &first, 1))
        kc_read_value(first, '.', &value);
    return value;
}

/* A number for each row, or NULL. */
static const double *numbers_of(kc_table_sample *s, size_t column)
{
    if (!s->numbers)
        s->numbers = kc_alloc(&s->arena, s->layout->field_count + 1, sizeof *s->numbers);
    if (!s->numbers || column > s->layout->field_count)
        return NULL;
    if (!s->numbers[column] && (s->numbers[column] = kc_alloc(&s->arena, s->row_count + 1, sizeof(double))))
        for (size_t row = 0; row < s->row_count; row++)
            s->numbers[column][row] = number_in(kc_field_of(&s->rows[row], column));
    return s->numbers[column];
}

double kc_usual_size(kc_table_sample *s, size_t column)
{
    const double *values = numbers_of(s, column);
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
    const double *values = numbers_of(s, column), usual = kc_usual_size(s, column);
    size_t near = 0;
    for (size_t row = 0; values && row < s->row_count; row++)
        near += fabs(values[row] - usual) < 0.5 * usual;
    return 10 * near > 9 * s->row_count;
}

bool kc_varies(kc_table_sample *s, size_t column)
{
    const double *values = numbers_of(s, column);
    double last = NAN;
    for (size_t row = 0; values && row < s->row_count; row++) {
        if (fabs(values[row] - last) > 0.0)
            return true;
        last = isnan(values[row]) ? last : values[row];
    }
    return false;
}

double kc_response(kc_table_sample *s, size_t voltage, size_t current)
{
    const double *volts = numbers_of(s, voltage), *amperes = numbers_of(s, current);
    double last_v = NAN, last_a = NAN, now_a = NAN, sum = 0.0, squares = 0.0;
    for (size_t row = 0; volts && amperes && row < s->row_count; row++) {
        now_a = isnan(amperes[row]) ? now_a : amperes[row];
        if (!isnormal(volts[row]))
            continue;
        const double change_v = fabs(volts[row]) - last_v, change_a = now_a - last_a;
        if (isfinite(change_v + change_a)) {
            sum += change_v > 0.0 ? change_a : change_v < 0.0 ? -change_a : 0.0;
            squares += change_a * change_a;
        }
        last_v = fabs(volts[row]);
        last_a = now_a;
    }
    return squares > 0.0 ? fabs(sum) / sqrt(squares) : 0.0;
}

bool kc_are_duplicates(kc_table_sample *s, size_t a, size_t b)
{
    const double *first = numbers_of(s, a), *second = numbers_of(s, b), usual = kc_usual_size(s, a);
    size_t near = 0;
    for (size_t row = 0; first && second && row < s->row_count; row++)
        near += fabs(first[row] - second[row]) <= 0.02 * usual;
    return s->row_count >= 10 && 10 * near >= 9 * s->row_count;
}

static bool is_same(kc_span a, kc_span b)
{
    return a.end - a.start == b.end - b.start && memcmp(a.start, b.start, (size_t)(a.end - a.start)) == 0;
}

bool kc_parts_logs(kc_table_sample *s, size_t column)
{
    enum { MOST_BETWEEN = 64 };
    const kc_layout *layout = s->layout;
    const size_t time = layout->columns[KC_TIME].indices[0], voltage = layout->columns[KC_VOLTAGE].indices[0];
    const double *volts = numbers_of(s, voltage);
    size_t pairs = 0, switches = 0, stalls = 0;
    double across = 0.0, within = 0.0;
    for (size_t row = 1; volts && row < s->row_count; row++) {
        const kc_span label = kc_field_of(&s->rows[row], column);
        size_t back = 1;
        while (back <= KC_MIN(row, MOST_BETWEEN) && !is_same(label, kc_field_of(&s->rows[row - back], column)))
            back++;
        if (back > KC_MIN(row, MOST_BETWEEN) || !isfinite(volts[row] + volts[row - 1] + volts[row - back]))
            continue;
        pairs++;
        switches += back > 1;
        across += fabs(volts[row] - volts[row - 1]);
        within += fabs(volts[row] - volts[row - back]);
    }
    if (10 * pairs < 7 * s->row_count || 3 * switches < pairs || !(across > 5.0 * within) || pairs < 20)
        return false;
    for (size_t row = 1; row < s->row_count; row++)
        stalls += kc_read_time(kc_field_of(&s->rows[row], time), '.').value[0] <=
                  kc_read_time(kc_field_of(&s->rows[row - 1], time), '.').value[0];
    return 5 * stalls > s->row_count;
}
