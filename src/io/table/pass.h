/* One pass over a table's rows. Whatever holds them fills in each row's fields and values; the pass makes sense of
 * them, hands them on, and notes what will settle the units. */
#ifndef KC_PASS_H
#define KC_PASS_H

#include "base/text.h"
#include "io/table/table.h"

typedef struct {
    const kc_layout *layout;
    kc_survey *survey;
    kc_row_fn *take;
    void *user;
    kc_arena arena;
    size_t line;                   /* in the user's file */
    kc_span *fields;               /* by column; only those that hold no numbers need be filled */
    double *values[KC_QUANTITIES]; /* NULL for what is absent, or is no number */

    struct kc_log_clock *clocks; /* by log */
    size_t log;
    double last_clock_s[KC_DATE_ORDERS], last_clocked_time, last_soc, last_current, pack_current;
    kc_builder cell_name;
    struct {
        char text[16];
        const kc_unit *unit;
    } suffixes[KC_QUANTITIES]; /* the last that each quantity had */
} kc_pass;

static inline kc_span kc_field_for(const kc_pass *pass, int quantity)
{
    return pass->fields[pass->layout->columns[quantity].indices[0]];
}

kc_time_value kc_time_in_field(const kc_pass *pass);
/* In the column's unit, whichever follows the number. What cannot be read is noted, and is NaN. */
double kc_number_in_field(kc_pass *pass, int quantity, kc_span field);
void kc_note_unreadable(const kc_pass *pass, int quantity, kc_span field);
/* Fills the fields of its columns. A list of another length leaves them blank, as its values would be misplaced. */
void kc_split_listed(const kc_pass *pass, const kc_list *list, kc_span field);
kc_status kc_pass_row(kc_pass *pass, kc_time_value time);

/* The two holders of rows: text_rows.c and arrow/batch_rows.c. */
kc_status kc_pass_over_text(kc_pass *pass);
kc_status kc_pass_over_batches(kc_pass *pass, struct kc_batches *batches);

#endif
