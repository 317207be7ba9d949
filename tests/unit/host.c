/* Host code against libc, closed forms and finite differences. */
#include "support.h"

#include "base/statistics.h"
#include "base/text.h"
#include "sources/times.h"
#include "sources/values.h"
#include "sources/words.h"
#include "jobs/fit/least_squares.h"
#include "jobs/train/train.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static double uniform(void)
{
    static unsigned short seed[3] = {1, 2, 3};
    return erand48(seed);
}

static kc_span span_of(char *buffer, const char *text)
{
    return (kc_span){buffer, stpcpy(buffer, text)};
}

Test(text, numbers_read_as_strtod_reads_them_and_print_exactly)
{
    for (int n = 0; n < 20000; n++) {
        const double value = (uniform() - 0.5) * pow(10.0, floor(60.0 * uniform()) - 30.0);
        char text[64];
        double read;
        snprintf(text, sizeof text, n % 2 ? "%.*g" : "%.*f", 1 + n % 19, value);
        cr_assert(kc_parse_number(text, &read) && read == strtod(text, NULL), "%s", text);
        cr_assert(strtod(kc_print_number(value, 0).text, NULL) == value);
        const double plain = n % 3 ? (uniform() - 0.5) * pow(10.0, n % 14 - 5) : n / 8.0; /* the latter has ties */
        snprintf(text, sizeof text, "%.*g", 1 + n % 10, plain);
        cr_assert_str_eq(kc_print_number(plain, 1 + n % 10).text, text);
    }
}

Test(text, the_fast_paths_agree_with_the_general_ones)
{
    enum { MOST_FIELDS = 200 };
    size_t split = 0, read = 0;
    for (int n = 0; n < 50000; n++) {
        static const char usual[] = "0123456789012345..,,,,", odd[] = " \t\r\"-e;\xC3";
        char line[MOST_FIELDS + KC_LINE_SLACK], copy[sizeof line];
        for (size_t at = 0; at < sizeof line; at++)
            line[at] = (char)(uniform() < 0.01 ? odd[(int)(8 * uniform())] : usual[(int)(22 * uniform())]);
        memcpy(copy, line, sizeof line);
        const size_t length = (size_t)(uniform() * MOST_FIELDS);
        kc_span fields[MOST_FIELDS], fast[MOST_FIELDS];
        const size_t count = kc_split_fields((kc_span){copy, copy + length}, ',', fields, MOST_FIELDS);
        const size_t wanted = KC_MAX(count + (size_t)(n % 3), 2) - 1;
        if (!kc_split_plain_fields((kc_span){line, line + length}, ',', fast, wanted))
            continue;
        split++;
        cr_assert(wanted == count);
        for (size_t k = 0; k < count; k++) {
            double value, expected;
            cr_assert(fast[k].start - line == fields[k].start - copy && fast[k].end - line == fields[k].end - copy);
            if (!kc_read_short_number(fast[k], '.', &value))
                continue;
            read++;
            cr_assert(kc_scan_number(fast[k].start, fast[k].end, '.', &expected) == fast[k].end && value == expected);
        }
    }
    cr_assert(split > 5000 && read > 50000);
}

Test(text, typed_numbers)
{
    static const struct {
        const char *text;
        char mark;
        double value;
    } cases[] = {{"1,234.5", '.', 1234.5},
                 {"1.234,5", ',', 1234.5},
                 {"3,712", ',', 3.712},
                 {"0,712", '.', 0.712},
                 {"1 200", '.', 1200},
                 {"\xE2\x88\x92"
                  "2.5",
                  '.', -2.5},
                 {"3.7 V", '.', 3.7},
                 {"(4)", '.', -4},
                 {"1,5E+002", ',', 150},
                 {"12-", '.', -12}};
    char buffer[32];
    double value;
    for (size_t n = 0; n < KC_COUNT(cases); n++)
        cr_expect(kc_read_value(span_of(buffer, cases[n].text), cases[n].mark, &value) && value == cases[n].value, "%s",
                  cases[n].text);
    cr_expect(!kc_read_value(span_of(buffer, "1.2.3"), '.', &value) && isnan(value));
}

Test(text, dates_read_as_libc_writes_them)
{
    static const struct {
        const char *format;
        int order;
    } spellings[] = {{"%Y-%m-%dT%H:%M:%SZ", KC_DAY_FIRST},     {"%d.%m.%Y %H:%M:%S", KC_MONTH_FIRST},
                     {"%m/%d/%Y %I:%M:%S %p", KC_MONTH_FIRST}, {"%d/%m/%y %H:%M:%S", KC_DAY_FIRST},
                     {"%d-%b-%y %I:%M:%S %p", KC_MONTH_FIRST}, {"%a, %B %d, %Y %H:%M:%S", KC_DAY_FIRST}};
    char text[64];
    for (int n = 0; n < 6000; n++) {
        const time_t when = (time_t)(uniform() * 3e9);
        struct tm date;
        const size_t length = strftime(text, sizeof text, spellings[n % 6].format, gmtime_r(&when, &date));
        cr_assert(kc_read_time(kc_text_value(text, length), '.').value[spellings[n % 6].order] == (double)when, "%s",
                  text);
    }
    cr_expect(kc_read_time((kc_value){.text = span_of(text, "1970-01-01 05:30:00.25+05:30")}, '.').value[0] == 0.25);
    cr_expect(kc_read_time((kc_value){.text = span_of(text, "2d 03:00:5.5")}, '.').value[0] == 183605.5);
}

static int ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

Test(statistics, quantiles_match_sorting)
{
    for (size_t count = 1; count < 200; count++) {
        double values[200], sorted[201] = {0};
        for (size_t n = 0; n < count; n++)
            sorted[n] = values[n] = floor(20.0 * uniform());
        qsort(sorted, count, sizeof *sorted, ascending);
        const double share = uniform(), place = share * (double)(count - 1), *below = &sorted[(size_t)place];
        cr_assert_float_eq(kc_quantile(values, count, share), below[0] + (place - floor(place)) * (below[1] - below[0]),
                           1e-12);
    }
}

Test(fitting, bounded_least_squares_meets_its_optimality_conditions)
{
    enum { UNKNOWNS = 12, ROWS = 30 };
    kc_context *context = kc_context_create();
    for (int trial = 0; trial < 50; trial++) {
        kc_arena arena = {0};
        kc_normal_equations equations;
        kc_term rows[ROWS][UNKNOWNS];
        double targets[ROWS], x[UNKNOWNS], gradient[UNKNOWNS] = {0};
        assert_ok(context, kc_equations_start(context, &arena, UNKNOWNS, &equations));
        for (size_t row = 0; row < ROWS; row++) {
            for (size_t n = 0; n < UNKNOWNS; n++)
                rows[row][n] = (kc_term){(n * 5 + row) % UNKNOWNS, uniform() - 0.5};
            kc_equations_add(&equations, rows[row], UNKNOWNS, targets[row] = uniform() - 0.5, 1.0);
        }
        memset(equations.lowest, 0, UNKNOWNS * sizeof *equations.lowest);
        assert_ok(context, kc_equations_solve(context, &equations, x));
        for (size_t row = 0; row < ROWS; row++) {
            double miss = -targets[row];
            for (size_t n = 0; n < UNKNOWNS; n++)
                miss += rows[row][n].value * x[rows[row][n].index];
            for (size_t n = 0; n < UNKNOWNS; n++)
                gradient[rows[row][n].index] += miss * rows[row][n].value;
        }
        for (size_t n = 0; n < UNKNOWNS; n++)
            cr_assert(x[n] >= 0.0 && (x[n] > 0.0 ? fabs(gradient[n]) < 1e-9 : gradient[n] > -1e-9));
        kc_arena_free(&arena);
    }
    kc_context_free(context);
}

Test(training, the_jacobian_matches_finite_differences)
{
    enum { DELAYS = 2, UNITS = 3, WEIGHTS = (DELAYS * KC_SIGNALS + 1) * UNITS + KC_OUTPUTS * (UNITS + 1) };
    double numbers[KC_NETWORK_WEIGHTS + WEIGHTS], inputs[DELAYS * KC_SIGNALS], hidden[UNITS], rows[KC_OUTPUTS][WEIGHTS],
        at[2], moved[2];
    const kc_network network = {DELAYS, UNITS, 1.0, numbers};
    for (size_t n = 0; n < KC_COUNT(numbers); n++)
        numbers[n] = inputs[n % KC_COUNT(inputs)] = 2.0 * uniform() - 1.0;
    kc_network_forward(numbers, DELAYS, UNITS, inputs, hidden, at);
    kc_network_jacobian(&network, inputs, hidden, rows[0]);
    for (size_t n = 0; n < WEIGHTS; n++) {
        numbers[KC_NETWORK_WEIGHTS + n] += 1e-7;
        kc_network_forward(numbers, DELAYS, UNITS, inputs, hidden, moved);
        numbers[KC_NETWORK_WEIGHTS + n] -= 1e-7;
        for (size_t output = 0; output < KC_OUTPUTS; output++)
            cr_assert_float_eq(rows[output][n], (moved[output] - at[output]) / 1e-7, 1e-6);
    }
}

Test(api, null_pointers_and_unfilled_structs_are_errors)
{
    kc_context *context = kc_context_create();
    kc_fleet *fleet;
    kc_result *result;
    const kc_read_def unfilled = {0};
    cr_expect_eq(kc_fleet_open(context, &unfilled, &fleet), KC_ERROR_INPUT);
    cr_expect_not_null(strstr(kc_error_message(context), "kc_read_def_init"));
    cr_expect_eq(kc_fleet_open(context, NULL, &fleet), KC_ERROR_INPUT);
    cr_expect_eq(kc_estimate(context, NULL, NULL, NULL, &result), KC_ERROR_INPUT);
    cr_expect_eq(kc_trials(context, NULL, NULL, NULL, &result), KC_ERROR_INPUT);
    cr_expect_eq(kc_fit(context, NULL, NULL, &result), KC_ERROR_INPUT);
    cr_expect_eq(kc_simulate(context, NULL, &result), KC_ERROR_INPUT);
    cr_expect_eq(kc_list_methods(NULL, NULL, &result), KC_ERROR_INPUT);
    cr_expect_eq(kc_list_methods(context, NULL, NULL), KC_ERROR_INPUT);
    kc_context_free(context);
}

Test(api, a_struct_from_an_older_header_gets_defaults_for_what_it_lacks)
{
    kc_context *context = kc_context_create();
    kc_trials_def older, ours;
    memset(&older, 0xFF, sizeof older);
    kc_trials_def_init(&older, offsetof(kc_trials_def, seed));
    older.trials = 7;
    cr_expect_eq(older.seed, SIZE_MAX, "it wrote past the caller's struct");
    assert_ok(context, KC_ADOPT(context, kc_trials_def, &ours, &older));
    cr_expect(ours.trials == 7 && ours.seed == 0 && ours.score_after_s == 300.0);
    kc_context_free(context);
}
