/* JSON records. Every input begins as one, so that none is spent on other tables. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 2 || (*data != '{' && *data != '['))
        return -1;
    read_log(file_of(data, size));
    return 0;
}
