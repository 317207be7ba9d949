#ifndef KC_DRAWS_H
#define KC_DRAWS_H

#include <stdint.h>

enum { KC_HOST_DRAWN_BLOCKS = 32 };

/* What kc_random_normals gives for that many blocks in a row. `key` is the seed's two words, the trial and the cell. */
void kc_draw_normals(const uint32_t key[4], uint32_t stream, uint32_t first_block, double *normals);

#endif
