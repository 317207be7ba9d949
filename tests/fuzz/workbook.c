/* XLSX. The input is a sheet, its strings and its styles, parted by NUL, and is zipped here so that it gets past the
 * archive's checksums. */
#include "fuzz.h"

#include <string.h>
#include <zip.h>

static void add(zip_t *zip, const char *name, const void *bytes, size_t size)
{
    const zip_int64_t index = zip_file_add(zip, name, zip_source_buffer(zip, bytes, size, 0), 0);
    zip_set_file_compression(zip, (zip_uint64_t)index, ZIP_CM_STORE, 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const parts[] = {"xl/s.xml", "xl/sharedStrings.xml", "xl/styles.xml"};
    static const char book[] = "<w><sheet name='a' id='1'/><sheet name='b' id='1'/></w>";
    static const char links[] = "<r><Relationship Id='1' Target='s.xml'/></r>";
    static char packed[1 << 20];
    zip_source_t *memory = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_t *zip = zip_open_from_source(memory, ZIP_TRUNCATE, NULL);
    zip_source_keep(memory);
    add(zip, "xl/workbook.xml", book, sizeof book - 1);
    add(zip, "xl/_rels/workbook.xml.rels", links, sizeof links - 1);
    for (size_t n = 0, at = 0; n < 3 && at < size; n++) {
        const size_t length = strnlen((const char *)data + at, size - at);
        add(zip, parts[n], data + at, length);
        at += length + 1;
    }
    zip_close(zip);
    zip_source_open(memory);
    const zip_int64_t length = zip_source_read(memory, packed, sizeof packed);
    zip_source_close(memory);
    zip_source_free(memory);
    read_log(file_of(packed, (size_t)length));
    return 0;
}
