/* What a study does to the sensors and the model: each disturbance is fixed, or drawn anew for each trial. */
#ifndef KC_DISTURBANCES_H
#define KC_DISTURBANCES_H

#include "base/arena.h"
#include "base/shared.h"

enum { KC_DISTURBANCE_COUNT = KC_WORDS(kc_faults) };

typedef struct {
    enum { KC_FIXED, KC_NORMAL, KC_UNIFORM } law;
    double first, second; /* the value; or the mean and sigma; or the ends */
    bool is_given;
} kc_disturbance;

/* In the order of kc_faults. */
typedef struct {
    kc_disturbance each[KC_DISTURBANCE_COUNT];
} kc_disturbances;

kc_disturbances kc_no_disturbances(void);
const char *kc_disturbance_name(int index);
/* -1 if there is none of that name. */
int kc_find_disturbance(const char *name);
/* "X", "normal:MEAN:SIGMA" or "uniform:LOW:HIGH". */
kc_status kc_parse_disturbance(kc_context *context, kc_arena *arena, int index, const char *text,
                               kc_disturbance *parsed);
/* Each is "NAME=" and one of the above. */
kc_status kc_disturbances_assign(kc_context *context, kc_arena *arena, kc_disturbances *disturbances,
                                 const char *const *assignments, size_t count);
kc_faults kc_draw_faults(const kc_disturbances *disturbances, const kc_random_key *random_key);

#endif
