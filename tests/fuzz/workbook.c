/* XLSX. The input is a sheet, its strings, its styles, the workbook and its relationships, parted by NUL. */
#include "zipped.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const struct {
        const char *name, *if_absent;
    } parts[] = {{"xl/s.xml", NULL},
                 {"xl/sharedStrings.xml", NULL},
                 {"xl/styles.xml", NULL},
                 {"xl/workbook.xml", "<w><sheet name='a' id='1'/><sheet name='b' id='1'/></w>"},
                 {"xl/_rels/workbook.xml.rels", "<r><Relationship Id='1' Target='s.xml'/></r>"}};
    static char packed[1 << 20];
    zip_source_t *memory;
    zip_t *zip = start_zip(&memory);
    for (size_t n = 0, at = 0; n < sizeof parts / sizeof *parts; n++)
        if (at < size) {
            const size_t length = strnlen((const char *)data + at, size - at);
            add_to_zip(zip, parts[n].name, data + at, length);
            at += length + 1;
        } else if (parts[n].if_absent)
            add_to_zip(zip, parts[n].name, parts[n].if_absent, strlen(parts[n].if_absent));
    read_log(file_of(packed, end_zip(zip, memory, packed, sizeof packed)));
    return 0;
}
