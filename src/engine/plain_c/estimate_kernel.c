#define KC_STUDY 0
#define KC_PLAIN_KERNEL kc_plain_estimate_kernel
#include "engine/plain_c/kernel.h"
