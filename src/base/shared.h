/* The kernels' sources that also build as plain C, on one lane of doubles. */
#ifndef KC_SHARED_H
#define KC_SHARED_H

#include "kernels/lanes.h"
#include "kernels/maths.h"
#include "kernels/cell.h"
#include "kernels/anatomy.h"
#include "kernels/clean.h"
#include "kernels/random.h"
#include "kernels/layout.h"

static inline kc_random_key kc_random_key_of(uint64_t seed, uint32_t trial, uint32_t cell)
{
    return (kc_random_key){{(uint32_t)seed, (uint32_t)(seed >> 32)}, trial, cell};
}

#endif
