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

/* A value in kalcell's unit is scale * value + offset. */
typedef struct {
    const char *spellings; /* separated by spaces; the first is shown */
    double scale, offset;
} kc_unit;

typedef struct {
    char text[160];
} kc_squashed;

/* What a name says of whose quantity it is. */
typedef enum {
    KC_OF_BATTERY,
    KC_NEAR_BATTERY, /* the battery's as another device sees it, or the air's */
    KC_OF_OTHER      /* a motor's, a charger's or the 12 V supply's */
} kc_owner;

typedef struct {
    int rank; /* lower is better; 0 for no match */
    bool numbered;
    bool needs_company; /* a name such as C1 means a cell only beside C2, and with a cell's values */
    kc_owner owner;
    const kc_unit *unit;
} kc_name_match;

/* How one maker's files differ from any other table. Adding a maker takes one entry in makers.c. */
typedef struct {
    const char *name;
    const char *signature; /* words that all begin names in the header; alternatives are separated by | */
    const char *ignored;   /* names that would mislead */
    const char *time_unit; /* where the file states none; current and voltage are then in A and V */
    int timing;
    size_t series;    /* the cells in its pack's voltage, if that is always the same pack */
    bool sign_varies; /* between its versions, so that the SOC must tell */
} kc_maker;

kc_squashed kc_squash(const char *name, bool keep_digits);
/* Whether a list of words, parted by spaces, has this one. */
bool kc_lists(const char *list, const char *word);
/* Steps through such a list. Returns the next word's length, which is 0 at the end or at a bar. */
size_t kc_next_word(const char **list, size_t last_length);

const char *kc_quantity_name(kc_quantity quantity);
kc_name_match kc_match_name(const char *name, kc_quantity quantity);
/* The unit that this text is, or NULL. */
const kc_unit *kc_find_unit(kc_quantity quantity, const char *text);
/* The unit that a name of any kind ends in, after a bracket, a slash, a space or an underscore. */
const kc_unit *kc_unit_in_name(kc_quantity quantity, const char *name);
kc_squashed kc_unit_name(const kc_unit *unit);
/* A list of the units, for a message. */
kc_squashed kc_unit_list(kc_quantity quantity);
/* The flag that names its column, or NULL. */
const char *kc_quantity_flag(kc_quantity quantity);
bool kc_means_discharge(const char *start, size_t length);

/* ---- owners.c */

kc_owner kc_owner_of(const char *name, kc_quantity quantity);
bool kc_mentions_battery(const char *name);
/* Whether the words before a quantity make it a limit, a target or a statistic. `before` is squashed. */
bool kc_is_derived(const char *name, const char *before, kc_quantity quantity);

/* ---- makers.c */

/* NULL for a table of no known maker. */
const kc_maker *kc_find_maker(char *const *names, size_t count);
bool kc_maker_ignores(const kc_maker *maker, const char *name);
bool kc_is_cycler(const kc_maker *maker);

#endif
