/* What a fit left unexplained, as means over short stretches, which the model's file keeps for its report. */
#include "jobs/fit/fit.h"

#include "base/json.h"

enum { STRETCHES = 500, MOST_LOGS = 50, FIELDS = 3 };

static cJSON *residuals_of(const kc_record *record, size_t stretches)
{
    static const char *const names[FIELDS] = {"soc", "temperature_c", "mean_v"};
    cJSON *log = cJSON_CreateObject(), *lists[FIELDS];
    kc_json_add_text(log, "log", record->log->name);
    for (int n = 0; n < FIELDS; n++)
        lists[n] = cJSON_AddArrayToObject(log, names[n]);
    double all = 0.0, weight = 0.0, sums[FIELDS] = {0};
    for (size_t at = 0; at < record->count; at++)
        all += record->rows[at].weight;
    for (const kc_record_row *row = record->rows; row < record->rows + record->count; row++) {
        const double values[FIELDS] = {row->soc, row->temperature_c, row->residual_v};
        for (int n = 0; n < FIELDS && row->weight > 0.0f; n++)
            sums[n] += row->weight * values[n];
        weight += row->weight;
        if (!(weight > 0.0 && (weight >= all / (double)stretches || row + 1 == record->rows + record->count)))
            continue;
        for (int n = 0; n < FIELDS; n++) {
            cJSON_AddItemToArray(lists[n], kc_json_number(sums[n] / weight, 3));
            sums[n] = 0.0;
        }
        weight = 0.0;
    }
    return log;
}

cJSON *kc_fit_residuals(const kc_fitting *fit)
{
    cJSON *logs = cJSON_CreateArray();
    const size_t count = KC_MIN(fit->record_count, MOST_LOGS);
    for (size_t n = 0; logs && n < count; n++)
        cJSON_AddItemToArray(logs, residuals_of(&fit->records[n * fit->record_count / count], STRETCHES / count));
    return logs;
}
