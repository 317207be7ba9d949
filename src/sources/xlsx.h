/* An XLSX workbook. Each sheet is a table, with its header among its rows. */
#ifndef KC_XLSX_H
#define KC_XLSX_H

#include "sources/source.h"

#include <zip.h>

kc_status kc_read_workbook(const kc_origin *origin, zip_t *zip);

#endif
