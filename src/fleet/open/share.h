/* Shares a fleet's logs out among a team before any is read. Rank 0 alone looks at the inputs and makes the plan, since
 * a file may arrive or grow between one rank's look and another's. */
#ifndef KC_SHARE_H
#define KC_SHARE_H

#include "fleet/fleet.h"
#include "fleet/folders.h"

/* Gives the other ranks rank 0's list. */
kc_status kc_agree_on_files(kc_context *context, kc_file_list *files);
/* Notes which names are this rank's, and drops the files that have none of them. */
kc_status kc_share_out(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_file_list *files);
/* Whether a log in a fleet file is this rank's. */
bool kc_is_own_log(const kc_fleet *fleet, const char *name);

/* For a log that has been read already, since only its rows could name it. */
bool kc_keeps_log(const kc_context *context, const kc_fleet *fleet, const char *name);

#endif
