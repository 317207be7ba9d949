/* Makes the files of one log agree on its cells. */
#ifndef KC_SAME_CELLS_H
#define KC_SAME_CELLS_H

#include "fleet/fleet.h"

/* Whether two names are of one cell, if only by their numbers, as V_7 and V7 do. */
bool kc_is_same_cell(const char *a, const char *b);
/* Sets the log's cells and columns from its files. If those differ, that is refused, unless the fleet goes on past
 * problems: then a cell that a file lacks is missing in its rows, and a file of other cells is set aside. */
kc_status kc_agree_on_cells(kc_context *context, kc_fleet *fleet, kc_log *log);

#endif
