/* How a ledger knows its logs, models and methods. */
#include "ledger/ledger.h"

#include "base/text.h"

#include <stdlib.h>
#include <string.h>

static double stored_hash(uint64_t hash)
{
    return (double)kc_storable_hash(hash);
}

double kc_model_hash(const kc_model *model)
{
    uint64_t hash = kc_hash(KC_HASH_START, &model->capacity_ah, sizeof(double));
    for (int n = 0; n < KC_PARAMETER_COUNT; n++) {
        const kc_parameter *table = &model->parameters[n];
        for (int axis = 0; axis < KC_AXIS_COUNT; axis++)
            hash = kc_hash(hash, table->knots[axis], table->counts[axis] * sizeof(double));
        hash = kc_hash(hash, table->values, table->values ? kc_parameter_size(table) * sizeof(double) : 0);
    }
    return stored_hash(hash);
}

double kc_built_in_method_hash(const char *name)
{
    return stored_hash(kc_hash(KC_HASH_START, name, strlen(name)));
}

static int name_against_log(const void *name, const void *log)
{
    return strcmp(name, ((const kc_ledger_log *)log)->name);
}

kc_ledger_log *kc_ledger_find(const kc_ledger *ledger, const char *name)
{
    return ledger->log_count ? bsearch(name, ledger->logs, ledger->log_count, sizeof *ledger->logs, name_against_log)
                             : NULL;
}
