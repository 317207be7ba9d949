/* Zip archives. The input is names and contents in turn, parted by NUL. Its first byte says how often it is zipped. */
#include "zipped.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char packed[2][1 << 20];
    char *text = calloc(size + 2, 1);
    zip_source_t *memory;
    zip_t *zip = start_zip(&memory);
    memcpy(text, data, size);
    for (size_t at = 1; at < size;) {
        const char *name = text + at, *content = name + strlen(name) + 1;
        if (!is_for_another_library((const uint8_t *)content, strlen(content)))
            add_to_zip(zip, name, content, strlen(content));
        at = (size_t)(content - text) + strlen(content) + 1;
    }
    size_t length = end_zip(zip, memory, packed[0], sizeof *packed), last = 0;
    for (int depth = *text & 7; depth > 2; depth--, last = !last) {
        zip = start_zip(&memory);
        add_to_zip(zip, "inner.zip", packed[last], length);
        length = end_zip(zip, memory, packed[!last], sizeof *packed);
    }
    read_log(file_of(packed[last], length));
    free(text);
    return 0;
}
