/* From a sample and a request to a plan. */
#ifndef KC_PLANNING_H
#define KC_PLANNING_H

#include "plan/recipe.h"
#include "plan/sample.h"
#include "plan/survey.h"

/* Its steps, in their order. */
kc_status kc_find_header(kc_table_sample *sample);       /* header.c */
kc_status kc_name_extra_fields(kc_table_sample *sample); /* shape.c */
kc_status kc_choose_columns(kc_table_sample *sample);    /* columns.c */
kc_status kc_find_lists(kc_table_sample *sample);        /* shape.c */
kc_status kc_find_forms(kc_table_sample *sample);        /* form.c */

/* Takes the first step alone. */
kc_status kc_plan_header(kc_plan *plan, kc_table_sample *sample);
kc_status kc_make_plan(kc_plan *plan, kc_table_sample *sample);

/* How earlier files were read. */
typedef struct {
    const kc_recipe *own, *all; /* the first is this log's, or NULL */
    size_t count;
} kc_recipes;

/* Makes a log's plan, by an earlier recipe if one is for this header, and starts the table's own recipe. */
kc_status kc_plan_log(kc_plan *plan, kc_table_sample *sample, const kc_read_def *given, kc_recipes earlier,
                      kc_recipe *recipe);
/* Adds what the values have settled. */
kc_status kc_finish_recipe(const kc_plan *plan, const kc_survey *survey, kc_arena *arena, kc_recipe *recipe);
/* Whether the options make a log of each sheet. */
bool kc_goes_by_sheet(const kc_read_def *def);

#endif
