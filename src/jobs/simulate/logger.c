/* The logger between the true pack and its file: which rows it keeps, and what its sensors make of them. */
#include "jobs/simulate/logger.h"

enum { HELD_VALUES = 1 << 18 };

static kc_status choose_rows(kc_context *context, kc_logger *logger)
{
    static const char *const names[] = {"always", "in-use", "charging", "driving"};
    static const unsigned awake[] = {~0u, ~(1u << KC_PARKED), 1u << KC_CHARGING, 1u << KC_DRIVING};
    const kc_simulate_def *def = logger->def;
    int choice = 0;
    if (def->log_while)
        KC_TRY(kc_choose(context, "{log_while}", def->log_while, names, KC_COUNT(names), &choice));
    logger->awake = awake[choice];
    if (def->standby_current_a > 0.0 && !kc_logger_sleeps(logger))
        return kc_bad_input(context, "{standby_current_a} flows at the ends of a gap, and this log has none; "
                                     "add {log_while} in-use");

    const double steps = def->log_every_s / def->step_s;
    if (steps < 0.5 || fabs(steps - round(steps)) > 1e-6)
        return kc_bad_input(context,
                            "{log_every_s} %g is not a whole number of steps of %g s; give a {step_s} that divides it",
                            def->log_every_s, def->step_s);
    logger->steps_per_row = (size_t)round(steps);
    return KC_OK;
}

static kc_status choose_timing(kc_context *context, kc_logger *logger)
{
    const char *const names[] = {kc_timing_names[KC_TIMING_MEAN], kc_timing_names[KC_TIMING_INSTANT]};
    int is_instant = 0;
    if (logger->def->current_timing)
        KC_TRY(
            kc_choose(context, "{current_timing}", logger->def->current_timing, names, KC_COUNT(names), &is_instant));
    logger->timing = is_instant ? KC_TIMING_INSTANT : KC_TIMING_MEAN;
    return KC_OK;
}

kc_status kc_logger_open(kc_context *context, kc_arena *arena, const kc_pack *pack, size_t steps, kc_logger *logger)
{
    const size_t series = pack->def->series;
    *logger = (kc_logger){.def = pack->def, .pack = pack, .steps = steps, .room = KC_MAX(HELD_VALUES / series, 1)};
    KC_TRY(choose_rows(context, logger));
    KC_TRY(choose_timing(context, logger));
    KC_NEW(context, arena, logger->last_reading_v, series);
    KC_NEW(context, arena, logger->time_s, logger->room);
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        KC_NEW(context, arena, logger->channels[channel], logger->room * series);
    return KC_OK;
}

static bool is_awake(const kc_logger *logger, kc_activity activity)
{
    return logger->awake >> activity & 1;
}

bool kc_logger_sleeps(const kc_logger *logger)
{
    return !is_awake(logger, KC_PARKED);
}

size_t kc_logger_most_rows(const kc_logger *logger)
{
    return (logger->steps - 1) / logger->steps_per_row + 1;
}

void kc_logger_start(kc_logger *logger, kc_random_key random_key, const kc_log *log, kc_h5_output *out,
                     const kc_handles *handles)
{
    logger->now = (kc_recording){.random_key = random_key, .log = log, .out = out, .handles = handles};
}

static double rounded(double value, double resolution)
{
    return resolution > 0.0 ? resolution * round(value / resolution) : value;
}

/* Fills the next free row. The noise goes by the step, so a row reads the same whichever others are kept. A standby
 * current flows too briefly to move the cells' state, and shows only across their series resistance. */
static void measure(kc_logger *logger, size_t step, double current_a, double standby_a)
{
    const kc_simulate_def *def = logger->def;
    const kc_pack *pack = logger->pack;
    const size_t held = logger->now.held;
    kc_random_key random_key = logger->now.random_key;
    double normals[4] = {0};
    logger->time_s[held] = (double)step * def->step_s;
    for (size_t n = 0; n <= pack->count; n++) { /* the cells' voltages, and then the pack's current */
        random_key.cell = (uint32_t)(n / 4);
        if (n % 4 == 0)
            kc_random_normals(&random_key, KC_STREAM_WHITE, (unsigned)step, normals);
        if (n == pack->count)
            break;
        const kc_true_cell *cell = &pack->cells[n];
        const size_t at = held * pack->count + n;
        const double voltage_v = kc_terminal_voltage(cell->voltage_v, cell->parameters[KC_R0], -standby_a, 0.0);
        if (cell->fault != KC_STUCK_SENSOR || step <= logger->steps / 2)
            logger->last_reading_v[n] =
                (float)rounded(voltage_v + def->voltage_noise_v * normals[n % 4], def->voltage_resolution_v);
        logger->channels[KC_CHANNEL_VOLTAGE][at] = logger->last_reading_v[n];
        logger->channels[KC_CHANNEL_TEMPERATURE][logger->now.log->columns[KC_CHANNEL_TEMPERATURE] > 1 ? at : held] =
            (float)cell->temperature_c;
        logger->channels[KC_CHANNEL_REFERENCE_SOC][at] = (float)rounded(cell->soc, def->soc_resolution);
        logger->channels[KC_CHANNEL_REFERENCE_CAPACITY][at] = (float)cell->capacity_ah;
    }
    logger->channels[KC_CHANNEL_CURRENT][held] =
        (float)(current_a - standby_a + def->current_offset_a + def->current_noise_a * normals[pack->count % 4]);
}

static void write_held_rows(kc_logger *logger)
{
    kc_recording *now = &logger->now;
    kc_hyperslab window = {now->rows - now->held, now->held, 0, 1};
    now->held = 0;
    if (!now->out || !window.rows)
        return;
    kc_h5_write_window(now->out, now->handles->datasets[KC_CHANNEL_TIME], H5T_NATIVE_DOUBLE, window, logger->time_s);
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
        if ((window.columns = now->log->columns[channel]))
            kc_h5_write_window(now->out, now->handles->datasets[channel], H5T_NATIVE_FLOAT, window,
                               logger->channels[channel]);
}

static void keep_row(kc_logger *logger)
{
    logger->now.rows++;
    if (++logger->now.held == logger->room)
        write_held_rows(logger);
}

void kc_logger_watch(kc_logger *logger, size_t step, double current_a, kc_activity activity)
{
    kc_recording *now = &logger->now;
    now->current_sum_a += current_a;
    if (step % logger->steps_per_row)
        return;
    const double mean_a = now->current_sum_a / (double)logger->steps_per_row;
    const bool awake = is_awake(logger, activity);
    const double standby_a = activity == KC_PARKED ? logger->def->standby_current_a : 0.0;
    if (awake && now->standby_row_waits)
        keep_row(logger);
    if (now->out)
        measure(logger, step, logger->timing == KC_TIMING_MEAN ? mean_a : current_a, standby_a);
    if (awake || (standby_a > 0.0 && now->was_awake))
        keep_row(logger);
    now->standby_row_waits = standby_a > 0.0 && !now->was_awake;
    now->was_awake = awake;
    now->current_sum_a = 0.0;
}

size_t kc_logger_finish(kc_logger *logger)
{
    write_held_rows(logger);
    return logger->now.rows;
}
