/* A log's channels are those of the kernels, and its time. */
#ifndef KC_CHANNELS_H
#define KC_CHANNELS_H

#include "base/shared.h"

enum { KC_CHANNEL_TIME = KC_LOG_CHANNELS };
extern const char *const kc_channel_names[KC_LOG_CHANNELS + 1]; /* as in a fleet file */

#endif
