#include "analysis/findings.h"

#include <math.h>
#include <string.h>

#define NOTABLE_CHANGE 1.2 /* by this factor, a finding has become worse or better */

enum { LOW, MEDIUM, HIGH };
typedef enum { BY_SIZE, BY_LOSS, BY_NOTHING } measure;

typedef struct {
    const char *name;
    int severity;
    measure measured;
    double graver_at; /* the size from which it is one level graver, or 0 */
    const char *next_step;
} kind;

static const char inspect_module[] = "Inspect that module's connections, its cooling and its monitoring board.";
static const kind kinds[] = {
    {"self-discharge", HIGH, BY_SIZE, 0.0,
     "Have the pack inspected soon, as a leak can be the start of a short circuit. Check first that the cell's "
     "balancer "
     "is not stuck on."},
    {"worn-out", HIGH, BY_LOSS, 0.0, "Confirm it with a measured full charge, and plan the replacement."},
    {"knee", HIGH, BY_SIZE, 0.0,
     "Plan the replacement now, as fade seldom slows again after a knee. Confirm it with a measured full charge."},
    {"low-capacity", MEDIUM, BY_SIZE, 0.15,
     "Test its capacity at the next service. A weak cell limits its whole pack, so replace it if the loss goes on."},
    {"high-resistance", MEDIUM, BY_SIZE, 1.0,
     "Check its connections for heat and looseness. If they are sound, plan to replace the cell."},
    {"imbalance", LOW, BY_SIZE, 0.04,
     "Leave the pack to balance after a full charge. If the cell stays low, have the balancer checked."},
    {"sensor", MEDIUM, BY_NOTHING, 0.0,
     "Check the cell's sense wire and connector. Until then its health is not known."},
    {"doubtful", MEDIUM, BY_NOTHING, 0.0,
     "Do not rely on these numbers until the cause is mended, which is usually in the log or the model."},
    {"diverged", MEDIUM, BY_NOTHING, 0.0, "Try the default method, or fit a model to this pack's own logs."},
    {"no-data", MEDIUM, BY_NOTHING, 0.0, "Check that the column belongs to a cell, and that its sensor works."},
    {"module-soc", LOW, BY_SIZE, 0.04,
     "Leave the pack to balance after a full charge. If that does not help, have that module's monitoring board "
     "checked."},
    {"module-capacity", MEDIUM, BY_SIZE, 0.0, inspect_module},
    {"module-resistance", MEDIUM, BY_SIZE, 0.0, inspect_module},
    {"cell-spread", MEDIUM, BY_SIZE, 0.1,
     "Leave the pack to balance after a full charge. If the spread stays or grows, read every cell to find the one "
     "that is low."},
    {"current-sensor", LOW, BY_SIZE, 0.0, "Have the current sensor set to zero at the next service."},
    {"bms-disagrees", MEDIUM, BY_SIZE, 0.0, "Measure one full charge, which will show which of the two is right."},
    {"replaced", LOW, BY_NOTHING, 0.0, "Check the service records. If nothing was replaced, check the current sensor."},
    {"beyond-fit", LOW, BY_NOTHING, 0.0, "Have the model fitted again, with these logs too."},
    {"too-little-data", LOW, BY_NOTHING, 0.0, "Keep logging. A long charge from a low SOC tells the most."},
};

static const kind *kind_named(const char *name)
{
    static const kind other = {"", LOW, BY_NOTHING, 0.0, ""};
    for (const kind *k = kinds; k < kinds + KC_COUNT(kinds); k++)
        if (strcmp(k->name, name) == 0)
            return k;
    return &other;
}

static double size_of(const kind *k, double value)
{
    return k->measured == BY_SIZE ? fabs(value) : k->measured == BY_LOSS ? 1.0 - value : NAN;
}

static kc_table *start_table(kc_result *result, const char *name)
{
    kc_table *table = kc_result_add_table(result, name);
    kc_add_column(table, "log", KC_TEXTS);
    kc_add_column(table, "name", KC_TEXTS);
    kc_add_column(table, "finding", KC_TEXTS);
    return table;
}

kc_table *kc_start_findings(kc_result *result)
{
    kc_table *findings = start_table(result, "findings");
    kc_add_column(findings, "value", KC_SINGLES);
    for (const char *const *name = (const char *const[]){"evidence", "severity", "next_step", "trend", NULL}; *name;
         name++)
        kc_add_column(findings, *name, KC_TEXTS);
    kc_add_column(findings, "since", KC_NUMBERS);
    kc_add_column(findings, "noted_value", KC_SINGLES);
    return findings;
}

void kc_put_finding(kc_table *findings, kc_finding finding)
{
    static const char *const severities[] = {"low", "medium", "high"};
    const kind *k = kind_named(finding.kind);
    const size_t row = kc_table_rows(findings);
    kc_put_text(findings, row, "log", finding.log);
    kc_put_text(findings, row, "name", finding.cell);
    kc_put_text(findings, row, "finding", finding.kind);
    kc_put(findings, row, "value", KC_SINGLES, finding.value);
    kc_put_text(findings, row, "evidence", finding.evidence);
    kc_put_text(findings, row, "severity",
                severities[k->severity + (k->graver_at > 0.0 && size_of(k, finding.value) >= k->graver_at)]);
    kc_put_text(findings, row, "next_step", k->next_step);
    kc_put_text(findings, row, "trend", "new");
    kc_put_number(findings, row, "since", finding.time_s);
    kc_put(findings, row, "noted_value", KC_SINGLES, finding.value);
}

typedef struct {
    const char *const *logs, *const *cells, *const *kinds;
    const double *values;
    size_t rows;
} keys;

static keys keys_of(const kc_table *findings)
{
    keys k = {kc_table_texts(findings, "log"), kc_table_texts(findings, "name"), kc_table_texts(findings, "finding"),
              kc_table_numbers(findings, "value"), 0};
    k.rows = k.logs && k.cells && k.kinds && k.values ? kc_table_rows(findings) : 0;
    return k;
}

/* A pack may have one module above the rest and another below. */
static bool is_same(const keys *a, size_t a_row, const keys *b, size_t b_row)
{
    const bool is_opposite = strncmp(a->kinds[a_row], "module", 6) == 0 && a->values[a_row] * b->values[b_row] < 0.0;
    return strcmp(a->cells[a_row], b->cells[b_row]) == 0 && strcmp(a->kinds[a_row], b->kinds[b_row]) == 0 &&
           !is_opposite;
}

/* The value is held against the last one that was remarked on, so that a slow creep is noticed too. */
static void follow(const kc_table *earlier, size_t old, kc_table *findings, size_t row)
{
    const kind *k = kind_named(kc_table_texts(findings, "finding")[row]);
    const double *since = kc_table_numbers(earlier, "since"), *noted = kc_table_numbers(earlier, "noted_value");
    const double before = (noted ? noted : kc_table_numbers(earlier, "value"))[old];
    const double growth = size_of(k, kc_table_numbers(findings, "value")[row]) / size_of(k, before);
    const char *trend = growth > NOTABLE_CHANGE ? "worse" : growth < 1.0 / NOTABLE_CHANGE ? "better" : NULL;
    kc_put_text(findings, row, "trend", trend ? trend : "steady");
    kc_put_number(findings, row, "since", since ? since[old] : NAN);
    if (!trend)
        kc_put(findings, row, "noted_value", KC_SINGLES, before);
}

kc_status kc_follow_findings(kc_context *context, const kc_table *earlier, kc_table *findings,
                             kc_keeps_news_fn *keeps_news, const void *user)
{
    const keys old = keys_of(earlier), now = keys_of(findings);
    kc_table *cleared = start_table(findings->result, "cleared");
    bool *is_matched;
    KC_NEW(context, &findings->result->arena, is_matched, old.rows);
    for (size_t row = 0, first = 0; row < now.rows; row++) { /* both are in the order of their logs */
        while (first < old.rows && (is_matched[first] || strcmp(old.logs[first], now.logs[row]) < 0))
            first++;
        for (size_t n = first; n < old.rows && strcmp(old.logs[n], now.logs[row]) == 0; n++)
            if (!is_matched[n] && is_same(&old, n, &now, row)) {
                follow(earlier, n, findings, row);
                if (kc_table_texts(earlier, "trend") && keeps_news(user, now.logs[row]))
                    kc_put_text(findings, row, "trend", kc_table_texts(earlier, "trend")[n]);
                is_matched[n] = true;
                break;
            }
    }
    for (size_t n = 0, row = 0; n < old.rows; n++)
        if (!is_matched[n]) {
            kc_put_text(cleared, row, "log", old.logs[n]);
            kc_put_text(cleared, row, "name", old.cells[n]);
            kc_put_text(cleared, row++, "finding", old.kinds[n]);
        }
    return KC_OK;
}
