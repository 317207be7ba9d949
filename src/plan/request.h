/* What is looked for in a table. */
#ifndef KC_REQUEST_H
#define KC_REQUEST_H

#include "plan/options.h"

/* One of `any_of` must be there, and all of `needed`; both have a bit for each quantity. */
typedef struct {
    unsigned needed, any_of, optional;
    const char *named[KC_QUANTITIES], *units[KC_QUANTITIES]; /* by the user: names, shell patterns or numbers */
    const char *time_format;
    int date_order; /* -1 if not given */
    double series;
    bool is_power; /* what is named as the current */
    bool discharge_is_positive;
    unsigned own_channels; /* a bit for each, if the columns are named as kc_fleet_rows names them */
} kc_request;

/* For a log, by the user's options. Refuses those that are wrong for any table. */
kc_status kc_request_of(kc_context *context, const kc_read_def *def, kc_request *request);
/* Where the names are kalcell's own, asks for its own units too, unless an option says otherwise. */
void kc_request_own_channels(kc_request *request, char *const *names, size_t count);

bool kc_discharge_is_positive(const kc_read_def *def);

/* Whether it is to be a log, and not a profile or a table of capacities. */
static inline bool kc_wants_log(const kc_request *request)
{
    return request->needed >> KC_VOLTAGE & 1;
}

static inline bool kc_wants(const kc_request *request, int quantity)
{
    return (request->needed | request->any_of | request->optional) >> quantity & 1;
}

/* Of sets of quantities: what is still wanted, where these are found. */
static inline unsigned kc_missing_from(const kc_request *request, unsigned found)
{
    return (request->needed | (found & request->any_of ? 0 : request->any_of)) & ~found;
}

/* What a quantity's columns measure, and so which units and which option they have. */
static inline kc_quantity kc_measure_of(const kc_request *request, int quantity)
{
    return quantity == KC_CURRENT && request->is_power ? KC_POWER : (kc_quantity)quantity;
}

#endif
