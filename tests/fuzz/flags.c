/* Tables that are read by flags. The first line is a time format, a time, a current, a voltage and a log column, parted
 * by '^'. */
#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char line[256] = "", *rest = line;
    const uint8_t *end = memchr(data, '\n', size < sizeof line ? size : sizeof line);
    if (!end || is_for_another_library(end + 1, size - (size_t)(end + 1 - data)))
        return -1;
    memcpy(line, data, (size_t)(end - data));
    kc_read_def def;
    kc_read_def_init(&def, sizeof def);
    def.year = size % 2 ? 2023 : 0;
    const char **flags[] = {&def.time_format, &def.time, &def.current, &def.voltage, &def.log_column};
    for (size_t n = 0; n < sizeof flags / sizeof *flags && rest; n++) {
        const char *flag = strsep(&rest, "^");
        *flags[n] = *flag ? flag : NULL;
    }
    read_log_by(def, file_of(end + 1, size - (size_t)(end + 1 - data)));
    return 0;
}
