/* The default method on one log in memory, for calibrate.py: many times over, with other settings, and with no files
 * or device in the way. */
#include "model/host_filter.c" /* NOLINT(bugprone-suspicious-include): so that it is built for this processor */

#include <stdlib.h>

enum { ROW_WORDS = 4, BELIEF_WORDS = 4 };

typedef struct {
    kc_arena arena;
    kc_model model;
    kc_host_filter *filter;
} replayer;

/* NULL if the model cannot be read. It is scaled to `capacity_ah`, unless that is NaN. */
replayer *replay_open(const char *path, double capacity_ah, int has_temperature)
{
    kc_context context = {0};
    replayer *r = calloc(1, sizeof *r);
    if (r && kc_model_load(&context, &r->arena, path, capacity_ah, &r->model) == KC_OK &&
        kc_host_filter_open(&context, &r->arena, &r->model, has_temperature, &r->filter) == KC_OK)
        return r;
    if (r)
        kc_arena_free(&r->arena);
    free(r);
    return NULL;
}

/* The settings' names, in the order in which `replay` takes them. */
const char *replay_settings(void)
{
#define AS_WORD(name) #name " "
    return EACH_SETTING(AS_WORD);
}

/* Rows are of time, current, voltage and temperature. After each of the rising row numbers in `wanted`, it gives the
 * SOC, the capacity and their sigmas. Returns the misfit. */
double replay(replayer *r, const kc_settings *settings, int timing, double first_soc, const double *rows,
              const int64_t *wanted, size_t count, double *beliefs)
{
    kc_host_filter *filter = r->filter;
    kc_clean_rules rules = kc_model_clean_rules(&r->model);
    kc_cleaner cleaner = {0};
    kc_cleaner_start(&cleaner);
    rules.timing = timing;
    filter->settings = *settings;
    filter->state = (kc_state){0};
    filter->has_started = false;
    int64_t done = 0;
    for (size_t n = 0; n < count; n++, beliefs += BELIEF_WORDS) {
        for (; done <= wanted[n]; done++, rows += ROW_WORDS) {
            const kc_row row = {done ? rows[0] - rows[-ROW_WORDS] : 0.0, rows[1], rows[2], rows[3]};
            kc_host_filter_step(filter, kc_clean(&cleaner, &rules, row), first_soc);
        }
        const kc_belief found = kc_host_filter_read(filter);
        beliefs[0] = found.soc;
        beliefs[1] = sqrt(found.soc_variance);
        beliefs[2] = found.capacity_ah;
        beliefs[3] = sqrt(found.capacity_variance);
    }
    return filter->state.summary.misfit;
}
