/* A trained NARX network, and its file. kernels/parts/network.h gives the order of its numbers. */
#ifndef KC_NETWORK_H
#define KC_NETWORK_H

#include "base/arena.h"
#include "base/shared.h"
#include "kernels/parts/network.h"

enum { KC_MOST_DELAYS = 40, KC_MOST_UNITS = 24 };

typedef struct {
    int delays, units;
    double step_s; /* of the logs that it learnt from */
    double *numbers;
} kc_network;

size_t kc_network_weights(const kc_network *network);
/* NULL if memory is short. */
char *kc_network_text(kc_arena *arena, const kc_network *network);
/* From a file, or from JSON text. */
kc_status kc_network_load(kc_context *context, kc_arena *arena, const char *path, kc_network *network);
kc_status kc_network_save(kc_context *context, const kc_network *network, const char *path);

#endif
