/* Tables that were pasted together: another header, or another battery's rows, may begin part way. */
#ifndef KC_SEAMS_H
#define KC_SEAMS_H

#include "fleet/input.h"
#include "plan/survey.h"

/* If this line of text is a header, sets `line` to its number, or to 0 where the plan holds for it too. */
kc_status kc_judge_later_header(const kc_plan *plan, const kc_fields *row, size_t *line);
/* Refuses a table of one log whose dates, once mended, still go back just where some column changes. */
kc_status kc_check_one_owner(const kc_input *input, const kc_plan *plan, const kc_survey *survey,
                             kc_table_source *source, kc_segment *segment);

#endif
