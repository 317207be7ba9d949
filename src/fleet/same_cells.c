#include "fleet/same_cells.h"

#include <stdlib.h>
#include <string.h>

typedef enum { SAME, RENAMED, FEWER, OTHER } likeness;

bool kc_is_same_cell(const char *a, const char *b)
{
    static const char digits[] = "0123456789";
    if (strcmp(a, b) == 0)
        return true;
    bool has_number = false;
    while ((a = strpbrk(a, digits)) && (b = strpbrk(b, digits))) {
        char *a_end, *b_end;
        if (strtoul(a, &a_end, 10) != strtoul(b, &b_end, 10))
            return false;
        a = a_end, b = b_end, has_number = true;
    }
    return has_number && !a && !strpbrk(b, digits);
}

/* SIZE_MAX if the file lacks it. It is usually where it was. */
static size_t column_of(const kc_segment *file, const char *name, size_t usual)
{
    for (size_t n = 0; n < file->cells; n++)
        if (strcmp(file->cell_names[(usual + n) % file->cells], name) == 0)
            return (usual + n) % file->cells;
    return SIZE_MAX;
}

static likeness compare(const kc_segment *model, const kc_segment *file)
{
    if (model->cells == 1 || file->cells == 1)
        return model->cells == file->cells ? SAME : OTHER;
    size_t shared = 0, alike = 0;
    for (size_t n = 0; n < model->cells; n++) {
        shared += column_of(file, model->cell_names[n], n) != SIZE_MAX;
        alike += file->cells == model->cells && kc_is_same_cell(model->cell_names[n], file->cell_names[n]);
    }
    if (shared >= file->cells)
        return shared == model->cells ? SAME : FEWER;
    return alike == model->cells ? RENAMED : OTHER;
}

/* The file whose cells the most others can be read as; of equals, the newest. */
static const kc_segment *choose_model(const kc_log *log)
{
    const kc_segment *best = log->files;
    size_t most = 0;
    for (const kc_segment *file = log->files; file < log->files + log->file_count; file++) {
        size_t readable = 0;
        if (file > log->files && compare(file - 1, file) == SAME)
            continue;
        for (size_t n = 0; n < log->file_count; n++)
            readable += compare(file, &log->files[n]) != OTHER;
        best = readable >= most ? file : best;
        most = KC_MAX(most, readable);
    }
    return best;
}

static kc_status order_cells(kc_context *context, kc_arena *arena, const kc_segment *model, kc_segment *file)
{
    bool in_order = file->cells == model->cells;
    for (size_t n = 0; in_order && model->cells > 1 && n < model->cells; n++)
        in_order = strcmp(model->cell_names[n], file->cell_names[n]) == 0;
    if (in_order)
        return KC_OK;
    KC_NEW(context, arena, file->cell_order, model->cells);
    for (size_t n = 0; n < model->cells; n++)
        file->cell_order[n] = column_of(file, model->cell_names[n], n);
    return KC_OK;
}

static kc_status object(kc_context *context, kc_fleet *fleet, const kc_segment *model, const kc_segment *file,
                        likeness like)
{
    const kc_problem problem = {file->log_name, file->path, "columns-changed", .is_refusal = true};
    size_t lost = 0;
    if (fleet->persistence == KC_STOP_AT_PROBLEM && !(like == FEWER && file->empty_slots))
        return kc_bad_input(context,
                            "%s and %s cannot be one log, as their cells differ (%zu and %zu); choose the same ones "
                            "with {voltage}, or keep the files apart",
                            model->path, file->path, model->cells, file->cells);
    if (like == OTHER)
        return kc_add_problem(context, &fleet->arena, &fleet->problems, problem,
                              "its cells differ from those of %s (%zu and %zu), so it was set aside; choose the same "
                              "ones with {voltage}",
                              model->path, file->cells, model->cells);
    if (like == RENAMED)
        return kc_add_problem(context, &fleet->arena, &fleet->problems, problem,
                              "its cells have other names than in %s, and were matched by their numbers", model->path);
    while (file->cell_order[lost] != SIZE_MAX)
        lost++;
    return kc_add_problem(context, &fleet->arena, &fleet->problems, problem,
                          "its cells differ from those of %s: it lacks %s%s, whose voltage counts as missing there",
                          model->path, model->cell_names[lost], model->cells - file->cells > 1 ? " and others" : "");
}

kc_status kc_agree_on_cells(kc_context *context, kc_fleet *fleet, kc_log *log)
{
    const kc_segment model = log->file_count > 1 ? *choose_model(log) : *log->files;
    log->cells = model.cells;
    log->cell_names = model.cell_names;
    memset(log->columns, 0, sizeof log->columns);
    for (size_t n = 0; n < log->file_count; n++) {
        kc_segment *file = &log->files[n];
        const likeness like = file->place == model.place ? SAME : compare(&model, file);
        if (file->place != model.place && (like == SAME || like == FEWER))
            KC_TRY(order_cells(context, &fleet->arena, &model, file));
        if (like != SAME)
            KC_TRY(object(context, fleet, &model, file, like));
        file->is_set_aside = like == OTHER;
        const kc_log alone = kc_log_of_segment(file);
        for (int channel = 0; channel < KC_LOG_CHANNELS && like != OTHER; channel++)
            log->columns[channel] =
                KC_MAX(log->columns[channel], alone.columns[channel] > 1 ? model.cells : alone.columns[channel]);
    }
    kc_drop_set_aside(log);
    return KC_OK;
}
