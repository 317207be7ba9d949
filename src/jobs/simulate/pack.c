/* Cells in series, each with its own capacity, resistance, charge, heat and wear. */
#include "jobs/simulate/simulate.h"

const char *const kc_fault_names[] = {"", "low-capacity", "high-resistance", "self-discharge", "imbalance", "sensor"};

static void plant_fault(kc_true_cell *cell, unsigned planted, double draw)
{
    int kinds[KC_FAULT_KINDS], count = 0;
    for (int kind = KC_LOW_CAPACITY; kind < KC_FAULT_KINDS; kind++)
        if (planted >> kind & 1)
            kinds[count++] = kind;
    cell->fault = count ? kinds[(int)(draw * count)] : KC_SOUND;
    cell->first_capacity_ah *= cell->fault == KC_LOW_CAPACITY ? 0.88 : 1.0;
    cell->first_resistance_scale *= cell->fault == KC_HIGH_RESISTANCE ? 1.5 : 1.0;
    cell->leak_a = cell->fault == KC_SELF_DISCHARGE ? 0.01 / 24.0 * cell->first_capacity_ah : 0.0; /* a point a day */
    cell->soc -= cell->fault == KC_IMBALANCE ? 0.08 : 0.0;
}

static void wear(const kc_pack *pack, kc_true_cell *cell)
{
    const double cycles = cell->wear * cell->cycles;
    cell->capacity_ah = cell->first_capacity_ah * fmax(1.0 - pack->def->fade_per_cycle * cycles, 0.05);
    cell->resistance_scale = cell->first_resistance_scale * (1.0 + pack->def->resistance_growth_per_cycle * cycles);
}

static double soh_of(const kc_pack *pack, const kc_true_cell *cell)
{
    return kc_model_soh(pack->model) * cell->capacity_ah / pack->model->capacity_ah;
}

static void look_up(const kc_pack *pack, kc_true_cell *cell)
{
    const double point[] = {cell->soc, cell->temperature_c, soh_of(pack, cell)};
    double *p = cell->parameters;
    kc_model_values(pack->model, point, p);
    p[KC_R0] *= cell->resistance_scale;
    for (int n = 0; n < pack->model->rc_pairs; n++) {
        p[KC_RC_R + n] *= cell->resistance_scale;
        if (p[KC_RC_TAU + n] != cell->rise_tau_s[n])
            cell->rise[n] = kc_rise(pack->def->step_s / (cell->rise_tau_s[n] = p[KC_RC_TAU + n]));
    }
}

void kc_pack_draw(kc_pack *pack, kc_random_key random_key, unsigned planted)
{
    const kc_simulate_def *def = pack->def;
    double common[4], own[4];
    random_key.cell = UINT32_MAX;
    kc_random_normals(&random_key, KC_STREAM_DRAWS, 0, common);
    for (size_t n = 0; n < pack->count; n++) {
        kc_true_cell *cell = &pack->cells[n];
        random_key.cell = (uint32_t)n;
        kc_random_normals(&random_key, KC_STREAM_DRAWS, 0, own);
        const double soh = fmax(def->soh + def->soh_spread * common[0], 0.1);
        *cell = (kc_true_cell){.first_capacity_ah = pack->model->capacity_ah * soh * exp(def->capacity_spread * own[0]),
                               .first_resistance_scale = exp(def->resistance_spread * own[1]),
                               .wear = exp(10.0 * def->capacity_spread * own[2] + 5.0 * def->soh_spread * common[1]),
                               .soc = kc_clamp(def->soc0 + def->soc_spread * own[3], 0.0, 1.0),
                               .temperature_c = def->ambient_c};
        const kc_quad bits = kc_random_bits(&random_key, KC_STREAM_DRAWS, 1);
        if (kc_uniform(bits.word[0]) < def->fault_share)
            plant_fault(cell, planted, kc_uniform(bits.word[1]));
        wear(pack, cell);
        look_up(pack, cell);
        cell->voltage_v = cell->parameters[KC_OCV];
    }
}

kc_headroom kc_pack_headroom(const kc_pack *pack)
{
    kc_headroom room = {.least_a = -INFINITY, .most_a = INFINITY, .lowest_soc = INFINITY, .highest_soc = -INFINITY};
    for (const kc_true_cell *cell = pack->cells; cell < pack->cells + pack->count; cell++) {
        const double *p = cell->parameters;
        double open_v = p[KC_OCV] + p[KC_HYSTERESIS_V] * cell->hysteresis, ohm = p[KC_R0];
        for (int n = 0; n < pack->model->rc_pairs; n++) {
            open_v += kc_rc_step(cell->rc_v[n], cell->rise[n], 0.0, 0.0);
            ohm += kc_rc_step(0.0, cell->rise[n], p[KC_RC_R + n], 1.0);
        }
        room.open_v += open_v / (double)pack->count;
        room.ohm += ohm / (double)pack->count;
        /* Allowing for the OCV to move during the step keeps a constant voltage from overshooting. */
        const double siemens = 1.0 / (ohm + 2.0 * pack->def->step_s / (KC_SECONDS_PER_HOUR * cell->capacity_ah));
        room.least_a = kc_max(room.least_a, kc_min((pack->lowest_v - open_v) * siemens, 0.0));
        room.most_a = kc_min(room.most_a, kc_max((pack->highest_v - open_v) * siemens, 0.0));
        room.lowest_soc = kc_min(room.lowest_soc, cell->soc);
        room.highest_soc = kc_max(room.highest_soc, cell->soc);
    }
    return room;
}

void kc_pack_step(kc_pack *pack, double current_a, double step_s)
{
    const kc_model *model = pack->model;
    const double cooling = kc_rise(step_s / (model->heat_capacity_j_per_k * model->thermal_resistance_k_per_w));
    for (kc_true_cell *cell = pack->cells; cell < pack->cells + pack->count; cell++) {
        const double *p = cell->parameters, soc_per_a = step_s / (KC_SECONDS_PER_HOUR * cell->capacity_ah);
        const double change =
            soc_per_a * kc_stored_current(current_a, p[KC_CHARGE_EFFICIENCY], p[KC_DISCHARGE_EFFICIENCY]);
        cell->soc += change - soc_per_a * cell->leak_a;
        cell->cycles += 0.5 * fabs(change);
        wear(pack, cell);
        look_up(pack, cell);

        double polarisation_v = 0.0, heat_w = p[KC_R0] * current_a * current_a;
        for (int n = 0; n < model->rc_pairs; n++) {
            polarisation_v += cell->rc_v[n] = kc_rc_step(cell->rc_v[n], cell->rise[n], p[KC_RC_R + n], current_a);
            heat_w += p[KC_RC_R + n] > 0.0 ? kc_square(cell->rc_v[n]) / p[KC_RC_R + n] : 0.0;
        }
        if (p[KC_HYSTERESIS_RATE] > 0.0)
            cell->hysteresis = kc_hysteresis_step(cell->hysteresis, p[KC_HYSTERESIS_RATE], change);
        cell->voltage_v =
            kc_terminal_voltage(p[KC_OCV], p[KC_R0], current_a, polarisation_v + p[KC_HYSTERESIS_V] * cell->hysteresis);
        if (!isnan(cooling)) /* the lumped thermal model has the form of an RC pair */
            cell->temperature_c = pack->def->ambient_c + kc_rc_step(cell->temperature_c - pack->def->ambient_c, cooling,
                                                                    model->thermal_resistance_k_per_w, heat_w);
    }
}

double kc_true_resistance(const kc_pack *pack, const kc_true_cell *cell)
{
    return cell->resistance_scale * kc_model_pulse_ohm(pack->model, soh_of(pack, cell));
}
