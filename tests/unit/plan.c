/* The plan's rules, on tables that are only text in memory. */
#include "fleet/tables/pass.h"
#include "plan/account.h"
#include "plan/planning.h"
#include "sources/stash.h"

#include <criterion/criterion.h>

enum { ROWS = 40 };

/* In `row`, # stands for the row's number, and {a/b} for a or b, four rows at a time. */
typedef struct {
    const char *header, *row;
    const char *said; /* part of the account, or of the refusal */
    kc_read_def options;
} example;

static kc_status ignore_row(void *user, const kc_table_row *row)
{
    (void)user, (void)row;
    return KC_OK;
}

static void put_line(kc_stash *table, const char *pattern, size_t number)
{
    kc_builder line = {.arena = &table->arena};
    for (const char *at = pattern; *at; at++) {
        const char *first = *at == '{' && number / 4 % 2 ? strchr(at, '/') + 1 : at + (*at == '{');
        if (*at == '#')
            kc_appendf(&line, "%zu", number);
        else
            kc_append_span(&line, first, *at == '{' ? strcspn(first, "/}") : 1);
        at = *at == '{' ? strchr(at, '}') : at;
    }
    kc_stash_put(table, 0, kc_text_value(line.text, line.length));
    cr_assert_eq(kc_stash_end_row(table, number + 1), KC_OK);
}

static kc_status make_and_settle(kc_plan *plan, kc_stash *table, const kc_read_def *options, kc_survey *survey)
{
    kc_table_sample sample = {0};
    kc_recipe recipe;
    KC_TRY(kc_take_sample(&sample, &table->source));
    const kc_status status = kc_plan_log(plan, &sample, options, (kc_recipes){0}, &recipe);
    kc_sample_free(&sample);
    KC_TRY(status);
    KC_TRY(kc_read_rows(plan, &table->source, ignore_row, NULL, survey));
    return kc_settle_units(plan, survey, "table");
}

static void expect_of(const example *e)
{
    static kc_survey survey;
    kc_context *context = kc_context_create();
    kc_stash table;
    kc_stash_start(&table, context, NULL);
    for (size_t n = 0; n <= ROWS; n++)
        put_line(&table, n ? e->row : e->header, n);
    cr_assert_eq(kc_stash_finish(&table), KC_OK);
    kc_plan plan = {context, &table.arena, .source = &table.source};
    const char *said = make_and_settle(&plan, &table, &e->options, &survey) == KC_OK
                           ? kc_account_of(&plan, &survey, &table.arena)
                           : context->message;
    cr_expect_not_null(strstr(said, e->said), "%s: '%s' is not in:\n%s", e->header, e->said, said);
    kc_stash_free(&table);
    kc_context_free(context);
}

Test(plan, each_rule_passes_over_its_column)
{
    static const example examples[] = {
        {"time,motor current,voltage", "#,{1/5},3.7", .said = "'motor current' will not do"},
        {"time,current,voltage,cabin temp", "#,1,3.7,20", .said = "'cabin temp': it is not the battery's"},
        {"time,current,voltage,vin", "#,1,3.7,12.5", .said = "'vin': its values are not names"},
        {"time,current,voltage,serial", "#,1,3.7,#", .said = "'serial': it counts the rows"},
        {"T,current,voltage", "{25/26},1,3.7", .said = "do not run as a clock's do"},
        {"DataPoint,Step Type,Time,Date,Current,Voltage", "#,C,0:00:#,2024-03-14 10:00:#,1,3.7",
         .said = "time: 'Date'"},
        {"DataPoint,Total Time,Current,Voltage,V1,V2", "#,0:00:#,1,3.7,3.1,3.2", .said = "another is the cycler's own"},
        {"DataPoint,Total Time,Current,Voltage,V1,V2", "#,0:00:#,1,7.4,3.7,3.7", .said = "voltage: 'V1' to 'V2'"},
        {"time,current,voltage,C1,C2", "#,1,3.7,90,91", .said = "'C1', 'C2': its values are not a cell's"},
        {"time,current,voltage,cell voltages", "#,1,11.1,3.7|3.7|3.7", .said = "'voltage': each cell has its own"},
        {"time,current,voltage,cell voltages", "#,1,11.1,3.7|3.7|3.7", "voltage: 'voltage'", {.series = 3}},
        {"time,current,solar voltage,bus voltage", "#,1,3.9,3.7", .said = "'solar voltage': it is not the battery's"},
        {"time,current,voltage,ambient temperature,probe temp", "#,1,3.7,20,25",
         .said = "another is the battery's own"},
        {"time,current,voltage,volts", "#,1,,3.7", .said = "'voltage': it is empty"},
        {"time,current,voltage,volts", "#,1,3.7,355", "'voltage': its size does not fit", {.series = 96}},
        {"time,current,voltage,temp,temp (corrected)", "#,1,3.7,660,22", .said = "'temp': its values are not degrees"},
        {"time,current,voltage,volts", "#,1,3.7,3.8", .said = "'volts': another name fits better"},
        {"time,current,a voltage,b voltage", "#,1,3.7,{3.7/3.8}", .said = "'a voltage': it never changes"},
        {"time,current,a voltage,bms voltage", "#,1,3.7,3.8", .said = "another is named as the battery's"},
        {"time,current,a voltage,b voltage", "#,1,3.70,3.71", .said = "'b voltage': it repeats another"},
        {"time,current,a voltage,b voltage", "#,1,3.5,3.9", .said = "choose with --voltage"},
        {"time,current,voltage,T1,T2,T3", "#,1,3.7,25,0,26", .said = "'T2': no probe seems to be fitted"}};
    for (size_t n = 0; n < KC_COUNT(examples); n++)
        expect_of(&examples[n]);
}

Test(plan, values_settle_what_the_names_leave_unsaid)
{
    static const example examples[] = {
        {"time,current,voltage", "#,1,3700", .said = "'voltage', in mV (not stated)"},
        {"time,current,voltage (V)", "#,1,3700000", .said = "in uV (by its values"},
        {"time,current,voltage", "#000,1,3.7", .said = "give --time-unit"},
        {"time,current,voltage", "#,1500,3.7", .said = "give --current-unit"},
        {"time,current,voltage", "#,30020,3552", "in gbt2025", {.series = 96}},
        {"time,P (kW),voltage", "#,1,3.7", "power: 'P (kW)', in kW", {.power = "P (kW)"}},
        {"time,current,voltage,temp", "#,1,3.7,{1/255}", .said = "as 255 for -1"},
        {"time,current,voltage,temp", "#,1,3.7,{235/245}", .said = "in 0.1C"},
        {"time,current,voltage,state", "#,1,3.7,{C/D}", .said = "sign of the current: 'state'"},
        {"date,current,voltage", "01/02/2024 10:00:#,1,3.7", .said = "give --date-order"}};
    for (size_t n = 0; n < KC_COUNT(examples); n++)
        expect_of(&examples[n]);
}

Test(plan, every_remembered_option_comes_back_from_a_recipe)
{
    kc_context *context = kc_context_create();
    kc_arena arena = {0};
    kc_recipe stored = {.header = 5, .frost = "255 for -1", .has_empty_slots = true, .latest_s = 1e9}, read;
    KC_EACH_OPTION (option)
        if (option->is_remembered && option->kind == KC_TEXT_OPTION)
            *kc_option_text(&stored.flags, option) = option->member;
        else if (option->is_remembered)
            *kc_option_count(&stored.flags, option) = option->offset;
    cr_assert_eq(kc_recipe_from_text(context, &arena, kc_recipe_to_text(&arena, &stored), &read), KC_OK);
    KC_EACH_OPTION (option)
        if (option->is_remembered && option->kind == KC_TEXT_OPTION)
            cr_expect_str_eq(*kc_option_text(&read.flags, option), option->member);
        else if (option->is_remembered)
            cr_expect_eq(*kc_option_count(&read.flags, option), option->offset);
    cr_expect(read.has_empty_slots && read.latest_s == stored.latest_s && strcmp(read.frost, stored.frost) == 0);
    kc_arena_free(&arena);
    kc_context_free(context);
}

Test(plan, messages_name_options_for_their_caller)
{
    const char *words = "{capacity_ah} {soc0} {log_per_folder} {output} {fit()} {fit(per_log)} {\"a\": 1} {} {open";
    cr_expect_str_eq(kc_worded(NULL, words).text, "--capacity --soc0 --log-per-folder -o 'kalcell fit' "
                                                  "'kalcell fit --per-log' {\"a\": 1} {} {open");
    cr_expect_str_eq(kc_worded(&(kc_context){.names_members = true}, words).text,
                     "capacity_ah soc0 log_per_folder output kalcell.fit() kalcell.fit(per_log) {\"a\": 1} {} {open");
}
