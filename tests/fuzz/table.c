/* Text tables: encodings, headers, numbers, dates, and every layout. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (is_for_another_library(data, size))
        return -1;
    kc_context *context = kc_context_create();
    kc_result *result = NULL;
    kc_backtest_def def;
    kc_backtest_def_init(&def, sizeof def);
    read_log(def.lives = file_of(data, size));
    if (memmem(data, size, "soh", 3))
        kc_backtest(context, &def, &result);
    kc_result_free(result);
    kc_context_free(context);
    return 0;
}
