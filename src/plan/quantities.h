/* What a column may hold. To add one, give it a row in names.c, a place in kc_choose_columns, and perhaps an option. */
#ifndef KC_QUANTITIES_H
#define KC_QUANTITIES_H

#include "plan/channels.h"

/* The first are a log's channels. */
typedef enum {
    KC_CURRENT = KC_CHANNEL_CURRENT,
    KC_VOLTAGE = KC_CHANNEL_VOLTAGE,
    KC_TEMPERATURE = KC_CHANNEL_TEMPERATURE,
    KC_REFERENCE_SOC = KC_CHANNEL_REFERENCE_SOC,
    KC_REFERENCE_CAPACITY = KC_CHANNEL_REFERENCE_CAPACITY,
    KC_HIGHEST_CELL = KC_CHANNEL_HIGHEST_CELL,
    KC_LOWEST_CELL = KC_CHANNEL_LOWEST_CELL,
    KC_TIME = KC_CHANNEL_TIME,
    KC_DATE,      /* the wall clock, beside another time */
    KC_DIRECTION, /* says "discharge" where the current has no sign */
    KC_CELL,      /* names the cell, in a long table */
    KC_MODULE,    /* where its cells are numbered within each module */
    KC_LOG,       /* names the vehicle or pack, in a table of several */
    KC_SIGNAL,    /* these three make a table with a row for each signal and time */
    KC_SIGNAL_VALUE,
    KC_SIGNAL_UNIT,
    KC_CURRENT_IN, /* the two halves of a current that has a column for each direction */
    KC_CURRENT_OUT,
    KC_CAPACITY,
    KC_POWER,
    KC_SPEED,
    KC_SOH,
    KC_HOTTEST, /* of the probes, as the pack itself reports it */
    KC_QUANTITIES
} kc_quantity;

#define KC_EXTREME_CELLS (1u << KC_HIGHEST_CELL | 1u << KC_LOWEST_CELL)

static inline bool kc_holds_numbers(int quantity)
{
    return quantity < KC_TIME || quantity >= KC_CURRENT_IN;
}

/* The time is told first, and the rest as they are listed. */
static inline kc_quantity kc_in_telling_order(int place)
{
    return place == 0 ? KC_TIME : (kc_quantity)(place <= KC_TIME ? place - 1 : place);
}

_Static_assert(KC_QUANTITIES <= 32, "a set of quantities is an unsigned");

#endif
