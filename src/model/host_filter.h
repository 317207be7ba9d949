/* The default method, built from the kernels' own source for one cell on the host. `fit` needs it, and no device. */
#ifndef KC_HOST_FILTER_H
#define KC_HOST_FILTER_H

#include "model/model.h"

typedef struct kc_host_filter kc_host_filter;

/* It has the default settings, and starts at its first usable voltage. The model must outlive it. */
kc_status kc_host_filter_open(kc_context *context, kc_arena *arena, const kc_model *model, bool has_temperature,
                              kc_host_filter **filter);
/* `first_soc` is the guess that it starts from, or NaN to go by the voltage. */
void kc_host_filter_step(kc_host_filter *filter, kc_sample sample, double first_soc);
kc_belief kc_host_filter_read(kc_host_filter *filter);

#endif
