/* What columns are called, in which units, and by which maker. Names are compared squashed: in lower case, with nothing
 * but letters and digits. */
#ifndef KC_NAMES_H
#define KC_NAMES_H

#include "io/fleet.h"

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
    KC_CAPACITY,
    KC_POWER,
    KC_SPEED,
    KC_QUANTITIES
} kc_quantity;

#define KC_EXTREME_CELLS (1u << KC_HIGHEST_CELL | 1u << KC_LOWEST_CELL)

/* A value in kalcell's unit is scale * value + offset. */
typedef struct {
    const char *spellings; /* separated by spaces; the first is shown */
    double scale, offset;
} kc_unit;

typedef struct {
    char text[80];
} kc_squashed;

typedef struct {
    int rank; /* lower is better; 0 for no match */
    bool numbered;
    const kc_unit *unit;
} kc_name_match;

/* How one maker's files differ from any other table. Adding a maker takes one entry in names.c. */
typedef struct {
    const char *name;
    const char *signature; /* words that all begin names in the header; alternatives are separated by | */
    const char *ignored;   /* names that would mislead */
    const char *time_unit; /* where the file states none; current and voltage are then in A and V */
    int timing;
} kc_maker;

const char *kc_quantity_name(kc_quantity quantity);
kc_name_match kc_match_name(const char *name, kc_quantity quantity);
/* The unit that this text is, or NULL. */
const kc_unit *kc_find_unit(kc_quantity quantity, const char *text);
/* The unit that a name of any kind ends in, after a bracket, a slash, a space or an underscore. */
const kc_unit *kc_unit_in_name(kc_quantity quantity, const char *name);
/* A list of the units, for a message. */
kc_squashed kc_unit_list(kc_quantity quantity);
/* NULL for a table of no known maker. */
const kc_maker *kc_find_maker(char *const *names, size_t count);
bool kc_maker_ignores(const kc_maker *maker, const char *name);
bool kc_means_discharge(const char *start, size_t length);

#endif
