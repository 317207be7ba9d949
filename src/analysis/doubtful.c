/* The causes of doubt. To add one, write its test and give it a row in `causes`. */
#include "analysis/doubtful.h"

#include "analysis/cells.h"

#define FLIPPED_SHARE 0.1   /* of the rows: the filters remember that many, and a few short logs only seem flipped */
#define MISMATCH_V 0.15     /* no filter misses a cell of its model's kind by this much */
#define SOC_OVERRUN 0.1     /* a cell may be taken a little past its model's full and empty */
#define LEAST_HEALTH 0.15   /* laboratory cells do wear to a quarter */
#define LEAST_RESPONSE 0.45 /* no cell has under half the resistance of a sister */
#define MOST_RESPONSE 7.0   /* nor does wear raise it so far */
#define MISSHAPEN_V 0.045
#define FAR_COLDER_C 12.0 /* at room temperature */
#define FAR_WARMER_C 20.0
#define CAPACITY_SIGMAS 2.0
#define WIDEST_MARGIN 0.15 /* a sigma that has grown with the error excuses no more than this */
#define ENOUGH_LOAD_CHANGES 50.0
#define LEAST_COHERENCE 0.15

static bool is_most_rows(kc_suspect s, double rows, kc_measures *m)
{
    const double share = rows / s.cell->samples;
    *m = (kc_measures){share, {100.0 * share}};
    return share > 0.5;
}

static bool lacks_voltages(kc_suspect s, kc_measures *m)
{
    return is_most_rows(s, kc_bad_voltages(s.cell), m);
}

static bool lacks_currents(kc_suspect s, kc_measures *m)
{
    return is_most_rows(s, kc_sum_value(s.cell->progress.cleaner.bad_currents), m);
}

static bool is_flipped(kc_suspect s, kc_measures *m)
{
    const double rows = s.log->record.flipped_rows;
    *m = (kc_measures){fmin(rows / s.cell->samples, 1.0), {0}};
    return s.log->record.looks_flipped != 0.0 || m->value > FLIPPED_SHARE;
}

static bool misses_voltage(kc_suspect s, kc_measures *m)
{
    const double rmse_v = kc_voltage_rmse(s.cell);
    *m = (kc_measures){rmse_v, {1e3 * rmse_v}};
    return rmse_v > MISMATCH_V;
}

/* The one measure of fit, from a method that has it. The next three see a wrong current sooner, from row to row. */
static bool is_unexplained(kc_suspect s, kc_measures *m)
{
    const double misfit = s.cell->progress.diagnosis.misfit;
    *m = (kc_measures){misfit, {misfit}};
    return misfit > KC_MOST_MISFIT;
}

static bool ignores_the_current(kc_suspect s, kc_measures *m)
{
    const kc_diagnosis *found = &s.cell->progress.diagnosis;
    *m = (kc_measures){found->coherence, {found->coherence}};
    return found->load_changes > ENOUGH_LOAD_CHANGES && found->coherence < LEAST_COHERENCE;
}

static bool responds_amiss(kc_suspect s, kc_measures *m)
{
    const kc_diagnosis *found = &s.cell->progress.diagnosis;
    *m = (kc_measures){found->response, {100.0 * found->response}};
    /* A voltage that is read a moment after its current follows it less, and less closely. */
    return found->load_changes > ENOUGH_LOAD_CHANGES &&
           (found->response < LEAST_RESPONSE * kc_square(found->coherence) || found->response > MOST_RESPONSE);
}

static bool is_far_beyond_the_fit(kc_suspect s, kc_measures *m)
{
    const double beyond_c = s.cell->progress.diagnosis.beyond_c;
    *m = (kc_measures){fabs(beyond_c), {fabs(beyond_c)}};
    /* By Arrhenius's law, each kelvin changes a cold cell more than a warm one. */
    const double mildness =
        kc_square((s.cell->progress.cleaner.temperature_c + 273.15) / (KC_ROOM_TEMPERATURE_C + 273.15));
    return beyond_c < -FAR_COLDER_C * mildness || beyond_c > FAR_WARMER_C * mildness;
}

static bool has_impossible_soc(kc_suspect s, kc_measures *m)
{
    const double soc = s.cell->estimate.soc;
    *m = (kc_measures){soc, {100.0 * soc}};
    return soc < -SOC_OVERRUN || soc > 1.0 + SOC_OVERRUN;
}

/* A method that projects its SOC cannot end at an impossible one. It ends on the bound, and misses the voltage. */
static bool is_held_at_a_bound(kc_suspect s, kc_measures *m)
{
    const double soc = s.cell->estimate.soc, rmse_v = kc_voltage_rmse(s.cell);
    *m = (kc_measures){soc, {100.0 * soc, 1e3 * rmse_v}};
    const bool has_misfit = s.cell->progress.diagnosis.misfit > 0.0;
    return !has_misfit && fabs(fabs(soc - 0.5) - 0.5 - KC_SOC_MARGIN) < 1e-5 && rmse_v > MISSHAPEN_V;
}

static bool has_unsound_model(kc_suspect s, kc_measures *m)
{
    *m = (kc_measures){NAN, {0}};
    return s.log->record.model_failed_replay != 0.0;
}

static bool has_diverged(kc_suspect s, kc_measures *m)
{
    *m = (kc_measures){s.cell->estimate.soc, {0}};
    return kc_has_data(s.cell) && kc_has_diverged(s.run, s.cell);
}

/* Gives how far the capacity's share of the nominal one may be off. */
static double measure_health(kc_suspect s, kc_measures *m)
{
    const double nominal_ah = kc_nominal_ah(s.log), capacity_ah = s.cell->estimate.capacity_ah;
    *m = (kc_measures){capacity_ah / nominal_ah, {capacity_ah, 100.0 * capacity_ah / nominal_ah, nominal_ah}};
    return CAPACITY_SIGMAS * sqrt(fmax(s.cell->estimate.capacity_variance, 0.0)) / nominal_ah;
}

static bool is_too_large(kc_suspect s, kc_measures *m)
{
    const double margin = measure_health(s, m);
    return m->value - fmin(margin, WIDEST_MARGIN) > KC_MOST_HEALTH;
}

static bool is_too_small(kc_suspect s, kc_measures *m)
{
    const double margin = measure_health(s, m);
    return m->value + margin < LEAST_HEALTH;
}

static const char no_voltages[] =
    "most voltages are missing, or impossible for the model's cell; if they are a pack's, give {series} N";
static const char no_currents[] =
    "most currents are missing, or impossible for the model's cell; check {current_unit}, {parallel} and {capacity_ah}";
static const char mismatch[] = "the model does not match, so do not trust the estimates; check its chemistry, "
                               "{capacity_ah} and {current_sign}, or make one with {fit()}";
static const char wrong_size[] = "the capacity is one that the model's cell cannot have, so do not trust the "
                                 "estimates; check {current_unit}, {parallel} and {capacity_ah}";
static const char check_size[] = "Check --current-unit, --parallel, --capacity and --rated-capacity";
static const char check_model[] =
    "Check the model's chemistry, --series and --capacity, or make a model with 'kalcell fit'";

/* What is wrong with the input comes before what it does to the estimate, as the first that holds is the one given. */
static const kc_cause causes[] = {
    {.holds = lacks_voltages,
     .evidence = "# % of its voltages are missing, or impossible for the model's cell",
     .likely = "They may be a whole pack's, or from the wrong column",
     .remedy = "For a pack's voltage give --series N; else check --voltage",
     .warning = no_voltages,
     .may_be_a_fault = true},
    {.holds = lacks_currents,
     .evidence = "# % of its currents are missing, or impossible for the model's cell",
     .likely = "They may be in another unit, or of a far larger battery",
     .remedy = "Check --current-unit, --parallel and --capacity",
     .warning = no_currents,
     .may_be_a_fault = true},
    {.holds = is_flipped,
     .evidence = "its voltage falls as its current rises",
     .likely = "The current's sign is probably flipped",
     .remedy = "Give the other --current-sign, and do not resume from this result",
     .warning = "its current seems flipped, so do not trust the estimates; check {current_sign}"},
    {.holds = ignores_the_current,
     .evidence = "its voltage does not follow its current: the correlation of their changes is #",
     .likely = "The two may be of different batteries or times, or a column may be the wrong one",
     .remedy = "Check --current, --voltage and --time, then --current-sign, and how the log was joined",
     .warning = "its voltage does not follow its current, so do not trust the estimates; check {current} and {voltage}",
     .may_be_a_fault = true},
    {.holds = misses_voltage,
     .evidence = "the model misses its voltage by # mV",
     .likely = "The model is probably of another kind or size of cell",
     .remedy = check_model,
     .warning = mismatch,
     .may_be_a_fault = true},
    {.holds = is_too_large,
     .evidence = "a capacity of # Ah is # % of the nominal # Ah, which is more than any such cell holds",
     .likely =
         "The current is probably in another unit, or shared by cells in parallel, or the model is of another cell",
     .remedy = check_size,
     .warning = wrong_size},
    {.holds = is_too_small,
     .evidence = "a capacity of # Ah is # % of the nominal # Ah, which is less than wear leaves",
     .likely = "The current is probably in another unit, or the model is of a far larger cell",
     .remedy = check_size,
     .warning = wrong_size,
     .may_be_a_fault = true},
    {.holds = is_far_beyond_the_fit,
     .evidence = "its temperature was # K outside those that the model was fitted at",
     .likely = "The model cannot know how the cell behaves there",
     .remedy = "Fit the model again, with logs at these temperatures too",
     .warning = "its temperature is far outside the model's, so do not trust the estimates; fit with such logs too"},
    {.holds = responds_amiss,
     .evidence = "a change of current moves its voltage by # % of what the model says",
     .likely =
         "The current is probably in another unit, or shared by cells in parallel, or the model is of another size",
     .remedy = check_size,
     .warning = wrong_size,
     .may_be_a_fault = true},
    {.holds = is_unexplained,
     .evidence =
         "however worn it is taken to be, its voltage misses the model's by # times what a cell of that kind does",
     .likely = "The model may be of another chemistry or size, the current only a part of the whole, or the cell worn "
               "past recognition",
     .remedy = check_model,
     .warning = mismatch,
     .may_be_a_fault = true},
    {.holds = has_impossible_soc,
     .evidence = "it ended at an SOC of # %, which no cell has",
     .likely = "The model's curve or capacity is probably not this cell's",
     .remedy = check_model,
     .warning = mismatch,
     .may_be_a_fault = true},
    {.holds = is_held_at_a_bound,
     .evidence = "it ended held at an SOC of # %, and the model misses its voltage by # mV",
     .likely = "The model's curve or capacity is probably not this cell's",
     .remedy = check_model,
     .warning = mismatch,
     .may_be_a_fault = true},
    {.holds = has_unsound_model,
     .evidence = "its model failed when 'kalcell fit' ran it back over the logs that it was made from",
     .likely = "Those logs were probably too short, or their SOC did not match their voltage",
     .remedy = "Fit the model again, on logs with wider swings and with --reference-soc",
     .warning = "its model does not explain the logs that it was fitted to, so do not trust the estimates; fit again"},
    {.holds = has_diverged,
     .evidence = "the filter lost track",
     .likely = "The model or the method's settings probably do not suit this log",
     .remedy = "Try the default method and settings, or make a model with 'kalcell fit'",
     .warning = mismatch,
     .may_be_a_fault = true},
};

kc_doubt kc_doubt_cell(const kc_run *run, const kc_ledger_log *log, size_t cell)
{
    const kc_suspect suspect = {run, log, &log->cells[cell].record};
    kc_doubt doubt = {0};
    for (size_t n = 0; suspect.cell->samples > 0.0 && !doubt.cause && n < KC_COUNT(causes); n++)
        doubt.cause = causes[n].holds(suspect, &doubt.measures) ? &causes[n] : NULL;
    return doubt;
}

kc_doubt kc_doubt_pack(const kc_run *run, const kc_ledger_log *log)
{
    kc_doubt firsts[KC_COUNT(causes)] = {0};
    size_t counts[KC_COUNT(causes)] = {0}, live = 0, doubted = 0, commonest = 0;
    for (size_t cell = 0; cell < log->cell_count; cell++)
        live += kc_has_data(&log->cells[cell].record);
    for (size_t cell = 0; cell < log->cell_count; cell++) {
        const kc_doubt doubt = kc_doubt_cell(run, log, cell);
        if (!doubt.cause || (live && !kc_has_data(&log->cells[cell].record))) /* an unused slot has no say */
            continue;
        const size_t n = (size_t)(doubt.cause - causes);
        firsts[n] = counts[n]++ ? firsts[n] : doubt;
        commonest = counts[n] > counts[commonest] ? n : commonest;
        doubted++;
    }
    return 2 * doubted > live ? firsts[commonest] : (kc_doubt){0};
}

static bool most_cells_earn(const kc_run *run, const kc_ledger_log *log, const char *warning)
{
    size_t count = 0;
    for (const kc_ledger_cell *cell = log->cells; cell < log->cells + log->cell_count; cell++) {
        bool earns = false;
        for (const kc_cause *cause = causes; !earns && cause < causes + KC_COUNT(causes); cause++)
            earns = cause->warning == warning && cause->holds((kc_suspect){run, log, &cell->record}, &(kc_measures){0});
        count += earns;
    }
    return 2 * count > log->cell_count;
}

/* Scripts look for these three, so each is given whenever it is true, even if the finding names a deeper cause. */
const char *kc_log_warning(const kc_run *run, const kc_ledger_log *log)
{
    const char *const released[] = {no_voltages, no_currents, mismatch};
    for (size_t n = 0; n < KC_COUNT(released); n++)
        if (most_cells_earn(run, log, released[n]))
            return released[n];
    const kc_doubt doubt = kc_doubt_pack(run, log);
    return doubt.cause ? doubt.cause->warning : NULL;
}
