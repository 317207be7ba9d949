#include "fleet/open/together.h"

#include "base/parallel.h"

#include <stdatomic.h>

typedef struct {
    kc_context *context;
    const kc_read_def *def;
    kc_parsed_table *tables;
    size_t count;
    pthread_t caller;
    atomic_size_t finished;
    atomic_bool is_cancelled;
} parsing;

static void hold_note(void *user, kc_note_level level, const char *text)
{
    kc_parsed_table *table = user;
    kc_held_note *notes = kc_reserve(&table->fleet.arena, table->notes, table->note_count + 1, sizeof *notes);
    table->notes = notes ? notes : table->notes;
    const kc_held_note note = {level, kc_copy_text(&table->fleet.arena, text)};
    if (notes && note.text)
        notes[table->note_count++] = note;
}

/* The user's callback is only ever called on the user's thread. */
static int pass_on_progress(void *user, const char *task, double done)
{
    parsing *p = user;
    if (pthread_equal(pthread_self(), p->caller) && !p->is_cancelled)
        p->is_cancelled = kc_progress(p->context, task, ((double)p->finished + done) / (double)p->count) != KC_OK;
    return p->is_cancelled;
}

static bool parse_table(void *user, size_t index)
{
    parsing *p = user;
    kc_parsed_table *table = &p->tables[index];
    kc_context own = {.note = hold_note,
                      .note_user = table,
                      .progress = pass_on_progress,
                      .progress_user = p,
                      .names_members = p->context->names_members};
    if (table->path && !p->is_cancelled) {
        const char *log_name = kc_log_name_of(&table->fleet.arena, table->path);
        const kc_input input = {&own, &table->fleet, p->def, table->path, table->path, log_name, NULL};
        table->status = log_name ? kc_add_content(input, table->content) : kc_no_memory(&own);
        table->message = kc_copy_text(&table->fleet.arena, own.message);
    }
    p->finished++;
    return true;
}

kc_status kc_parse_tables(kc_context *context, kc_fleet *fleet, const kc_read_def *def, kc_parsed_table *tables,
                          size_t count)
{
    kc_shared_spool shared = {&fleet->spool, PTHREAD_MUTEX_INITIALIZER};
    parsing p = {context, def, tables, count, .caller = pthread_self()};
    for (size_t n = 0; n < count; n++)
        tables[n].fleet = (kc_fleet){.spool.shared = &shared, .precedent = fleet->precedent};
    kc_in_parallel(count, parse_table, &p);
    for (size_t n = 0; n < count; n++) {
        kc_arena_take(&fleet->arena, &tables[n].fleet.arena);
        tables[n].fleet.spool.shared = NULL;
    }
    return p.is_cancelled ? KC_CANCELLED : KC_OK;
}

kc_status kc_add_parsed_table(kc_context *context, kc_fleet *fleet, const kc_parsed_table *table)
{
    for (size_t n = 0; n < table->note_count; n++)
        kc_note(context, table->notes[n].level, "%s", table->notes[n].text);
    if (table->status != KC_OK)
        return table->message ? kc_fail(context, table->status, "%s", table->message) : kc_no_memory(context);
    for (size_t n = 0; n < table->fleet.segment_count; n++)
        KC_TRY(kc_fleet_add_segment(context, fleet, &table->fleet.segments[n]));
    kc_release(&fleet->arena, table->fleet.segments);
    return KC_OK;
}
