/* What columns are called, and in which units. Names are compared squashed: in lower case, with nothing
 * but letters and digits. */
#ifndef KC_NAMES_H
#define KC_NAMES_H

#include "plan/owners.h"

/* A value in kalcell's unit is scale * value + offset. */
typedef struct {
    const char *spellings; /* separated by spaces; the first is shown */
    double scale, offset;
} kc_unit;

/* How a logger whose numbers have no sign writes a frost: a value from `least` on means sign * (value - base). */
typedef struct {
    const char *name;
    double least, base, sign, step; /* the last is the most that a probe moves from row to row */
} kc_frost_code;

enum { KC_FROST_CODES = 7, KC_LAST_RANK = 1000 };
extern const kc_frost_code kc_frost_codes[KC_FROST_CODES];

static inline double kc_decode_frost(const kc_frost_code *code, double value)
{
    return code && value >= code->least ? code->sign * (value - code->base) : value;
}

typedef struct {
    int rank; /* lower is better; 0 for no match */
    bool numbered;
    bool needs_company; /* a name such as C1 means a cell only beside C2, and with a cell's values */
    kc_owner owner;
    const kc_unit *unit;
} kc_name_match;

kc_phrase kc_squash(const char *name, bool keep_digits);
const char *kc_quantity_name(kc_quantity quantity);
kc_name_match kc_match_name(const char *name, kc_quantity quantity);

static inline bool kc_names_time(const char *name)
{
    return kc_match_name(name, KC_TIME).rank > 0;
}

/* The unit that this text is, or NULL. */
const kc_unit *kc_find_unit(kc_quantity quantity, const char *text);
/* The unit that a name of any kind ends in, after a bracket, a slash, a space or an underscore. */
const kc_unit *kc_unit_in_name(kc_quantity quantity, const char *name);
kc_phrase kc_unit_name(const kc_unit *unit);
/* A list of the units, for a message. */
kc_phrase kc_unit_list(kc_quantity quantity);
bool kc_means_charge(const char *state); /* of one that does not mean discharge */
bool kc_means_discharge(const char *state);
/* For a column such as "is_charging" and a value such as "true": 1 if that says charging, -1 if discharging, else 0. */
int kc_sense_of_switch(const char *name, const char *state);

#endif
