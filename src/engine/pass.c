#include "engine/pass.h"

#include "engine/plain_c/plain_c.h"

/* Gathers the logs, from `first` on, whose models have its shape, until those models fill their share of memory. */
static kc_status gather_pass(kc_run *run, kc_arena *arena, bool *waiting, size_t first, kc_pass *pass)
{
    const size_t budget = KC_MIN((size_t)run->def.memory_mib * KC_MIB / 8 / sizeof(double), (size_t)1 << 26);
    KC_NEW(run->context, arena, pass->logs, run->fleet->log_count - first);
    KC_NEW(run->context, arena, pass->by_model, run->fleet->log_count - first);
    KC_NEW(run->context, arena, pass->model_at, run->fleet->log_count);
    for (size_t log = first; log < run->fleet->log_count; log++) {
        const kc_model *model = kc_run_model(run, log);
        const bool own_model = run->model_count > 1 || log == first;
        if (!waiting[log] || (own_model && kc_model_shape(model) != pass->variant.shape))
            continue;
        if (own_model && pass->model_reals > budget)
            break;
        if (own_model) {
            pass->model_at[log] = pass->model_reals / KC_MODEL_ALIGNMENT;
            KC_TRY(kc_model_append_patches(run->context, arena, model, pass->work->method->reads_anatomy, &pass->models,
                                           &pass->model_reals));
        }
        pass->by_model[pass->log_count] = log;
        pass->logs[pass->log_count++] = log;
        waiting[log] = false;
    }
    return KC_OK;
}

kc_status kc_pass_open(kc_run *run, const kc_work *work, kc_arena *arena, bool *waiting, size_t first, kc_pass *pass)
{
    *pass = (kc_pass){.run = run,
                      .work = work,
                      .variant = {work->method, kc_model_shape(kc_run_model(run, first)), run->width, run->is_double,
                                  work->copies > 0, work->smooths, false}};
    KC_TRY(gather_pass(run, arena, waiting, first, pass));
    if (work->method->plain_c) {
        pass->layout = kc_plain_c_layout(work->method->plain_c, pass->variant.is_study);
        return KC_OK;
    }
    const double before_s = kc_seconds_now();
    for (size_t n = 0; n < run->device_count; n++) {
        const bool fits = !run->devices[n]->is_cpu &&
                          (pass->model_reals + 1) * kc_run_real_size(run) <= run->devices[n]->constant_bytes;
        pass->variant.has_constant_tables = run->tables == KC_TABLES_AS_FITS ? fits : run->tables == KC_TABLES_CONSTANT;
        KC_TRY(kc_program_get(run->context, run->devices[n], &pass->variant, &pass->programs[n]));
    }
    pass->layout = pass->programs[0]->layout;
    run->build_s += kc_seconds_now() - before_s;
    return KC_OK;
}

size_t kc_trace_words(const kc_pass *pass)
{
    return (size_t)KC_TRACED_WORDS(pass->variant.is_study) +
           (pass->variant.smooths ? (size_t)KC_WORDS(kc_running_totals) : 0);
}

kc_lane_words kc_words_of(const kc_pass *pass, double *words)
{
    const kc_lane_layout at = pass->layout;
    return (kc_lane_words){(kc_lane *)(void *)words, at.trial ? (kc_trial *)(void *)(words + at.trial) : NULL,
                           words + at.settings, words + at.state, at.words - at.state};
}
