/* Writes a result's tables: into its HDF5 file, and as CSV (kc_table_write_csv). */
#ifndef KC_RESULT_TABLES_H
#define KC_RESULT_TABLES_H

#include "base/hdf5/h5.h"

/* A group named after the table, with a dataset for each column. */
void kc_h5_write_table(kc_h5_output *out, hid_t parent, const kc_table *table);
/* The attribute "settings", whose tree it deletes, and all the result's tables. */
struct cJSON;
kc_status kc_h5_write_result(kc_context *context, kc_h5_output *out, struct cJSON *settings, const kc_result *result);

#endif
