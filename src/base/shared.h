/* The kernels' sources that also build as plain C, on one lane of doubles. */
#ifndef KC_SHARED_H
#define KC_SHARED_H

#include "kernels/lanes.h"
#include "kernels/maths.h"
#include "kernels/cell.h"
#include "kernels/clean.h"
#include "kernels/random.h"
#include "kernels/layout.h"

#endif
