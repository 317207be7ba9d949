/* Text tables: encodings, headers, numbers, dates, wide and long. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 4 || data[1] != 'H' || data[2] != 'D') /* HDF5's parser is not ours */
        read_log(file_of(data, size));
    return 0;
}
