/* Makes logs of a table. */
#ifndef KC_TABLE_H
#define KC_TABLE_H

#include "fleet/input.h"
#include "plan/sample.h"

/* `plan` has its context and its arena. If it is left without a header, the table is no log at all. */
kc_status kc_add_table(const kc_input *input, kc_table_source *source, kc_table_sample *sample, kc_plan *plan);

#endif
