/* Text tables: encodings, headers, numbers, dates, and every layout. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!is_for_another_library(data, size))
        read_log(file_of(data, size));
    return 0;
}
