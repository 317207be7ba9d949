/* A cell's OCV as its positive electrode's potential less its negative's (docs/equations.md). */
#ifndef KC_ELECTRODES_H
#define KC_ELECTRODES_H

#include "model/model.h"

enum { KC_ANODE_NAME_BYTES = 32 };

/* Fills the potentials, the ends and `is_parted`. `anode` gets the published curve's name, or is left empty. */
kc_status kc_part_electrodes(kc_context *context, const kc_model *model, kc_anatomy *anatomy,
                             char anode[KC_ANODE_NAME_BYTES]);
/* Appends a kc_anatomy and its nodes to an array that grows in the arena. */
kc_status kc_model_append_anatomy(kc_context *context, kc_arena *arena, const kc_model *model, double **reals,
                                  size_t *count);

#endif
