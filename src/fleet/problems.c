#include "fleet/problems.h"

#include "base/wording.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_WARNINGS = 10 };

kc_status kc_add_problem(kc_context *context, kc_arena *arena, kc_problems *problems, kc_problem problem,
                         const char *detail, ...)
{
    char text[sizeof context->message];
    va_list arguments;
    va_start(arguments, detail);
    kc_format_message(context, text, sizeof text, detail, arguments);
    va_end(arguments);
    problem.log = problem.log ? problem.log : "";
    problem.file = problem.file ? problem.file : "";
    KC_NEED(context, problem.detail, kc_copy_text(arena, text));
    KC_RESERVE(context, arena, problems->items, problems->count + 1);
    problems->items[problems->count++] = problem;
    return KC_OK;
}

void kc_transfer_problems(kc_message *message, kc_problems *problems)
{
    size_t count = problems->count;
    KC_TRANSFER(message, count);
    for (size_t n = 0; n < count && message->status == KC_OK; n++) {
        kc_problem problem = message->is_sending ? problems->items[n] : (kc_problem){0};
        KC_TRANSFER(message, problem.is_refusal);
        KC_TRANSFER(message, problem.was_told);
        problem.log = kc_transfer_text(message, problem.log);
        problem.file = kc_transfer_text(message, problem.file);
        problem.kind = kc_transfer_text(message, problem.kind);
        problem.detail = kc_transfer_text(message, problem.detail);
        if (!message->is_sending && message->status == KC_OK)
            message->status = kc_add_problem(message->context, message->arena, problems, problem, "%s", problem.detail);
    }
}

const kc_problem *kc_first_refusal(const kc_problems *problems)
{
    for (size_t n = 0; n < problems->count; n++)
        if (problems->items[n].is_refusal)
            return &problems->items[n];
    return NULL;
}

static int by_place(const void *a, const void *b)
{
    const kc_problem *first = a, *second = b;
    int order = strcmp(first->log, second->log);
    order = order ? order : strverscmp(first->file, second->file);
    order = order ? order : strcmp(first->kind, second->kind);
    return order ? order : strcmp(first->detail, second->detail);
}

void kc_tabulate_problems(kc_context *context, kc_problems *problems, kc_result *result)
{
    static const char *const columns[] = {"log", "file", "problem", "detail"};
    kc_table *table = kc_result_add_table(result, "problems");
    size_t untold = 0, refused = 0, rows = 0;
    for (size_t column = 0; column < KC_COUNT(columns); column++)
        kc_add_column(table, columns[column], KC_TEXTS);
    if (problems->count)
        qsort(problems->items, problems->count, sizeof *problems->items, by_place);
    for (size_t n = 0; n < problems->count; n++) {
        const kc_problem *problem = &problems->items[n];
        const char *const texts[] = {problem->log, problem->file, problem->kind, problem->detail};
        if (n && by_place(problem - 1, problem) == 0) /* several ranks may open one file */
            continue;
        for (size_t column = 0; column < KC_COUNT(columns); column++)
            kc_put_text(table, rows, columns[column], texts[column]);
        rows++;
        refused += problem->is_refusal;
        if (!problem->was_told && untold++ < MOST_WARNINGS)
            kc_note(context, KC_NOTE_WARNING, "%s: %s", *problem->file ? problem->file : problem->log, problem->detail);
    }
    if (untold > MOST_WARNINGS)
        kc_note(context, KC_NOTE_WARNING, "and %zu more, which are in the table of problems", untold - MOST_WARNINGS);
    kc_result_set_number(result, "refused", (double)refused);
}
