#define KC_STUDY 1
#define KC_PLAIN_KERNEL kc_plain_study_kernel
#include "engine/plain_c/kernel.h"
