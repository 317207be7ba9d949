/* Takes the tables that a source finds in one file. Of a workbook's, a MATLAB file's or JSON's, only some may be logs.
 */
#ifndef KC_SHEETS_H
#define KC_SHEETS_H

#include "base/text.h"
#include "fleet/input.h"

typedef struct {
    kc_origin origin;
    const kc_input *input;
    kc_arena arena;
    size_t first_segment, largest;
    const char *refusal;     /* why the largest table is no log */
    const char *last_name;   /* of the last that was one */
    kc_builder lost, others; /* what is passed over: tables with a current or a voltage, and sheets without */
    unsigned found;          /* the quantities that those have, if they have a time */
    bool has_structs;
} kc_sheets;

const kc_origin *kc_start_sheets(kc_sheets *sheets, const kc_input *input);
/* Takes the source's status. Fails too if no table was a log, with `if_none` if there was no table. */
kc_status kc_end_sheets(kc_sheets *sheets, kc_status status, const char *if_none);

#endif
