/* How a pack's cells stand among each other in one figure, by statistics that a few bad cells cannot sway. */
#ifndef KC_PEERS_H
#define KC_PEERS_H

#include <stdbool.h>
#include <stddef.h>

enum { KC_LEAST_PEERS = 3, KC_MOST_MODULES = 8 };

/* Neighbouring cells that sit high or low together. */
typedef struct {
    size_t first, last;
    double level; /* above the pack's median */
} kc_module;

typedef struct {
    double median, spread; /* NaN without enough cells; the spread is a robust sigma about the modules' levels */
    double outlying;       /* a deviation beyond this is no chance */
    kc_module modules[KC_MOST_MODULES];
    size_t module_count;
} kc_peers;

/* Turns each value into its deviation from the pack's median, or from its module if that is less. A NaN stays NaN. A
 * module must stand `least_module` apart. `scratch` has room for `count`. */
kc_peers kc_compare_peers(double *values, size_t count, double least_module, double *scratch);

#endif
