/* A trial's noise in single precision, as a device draws it, and many blocks at once, so that the compiler vectorises
 * it. */
#include "engine/plain_c/draws.h"

#include "kernels/firmware/lanes.h"

#undef KC_FN
#undef KC_UNROLL
#define KC_FN static inline __attribute__((always_inline))
#define KC_UNROLL _Pragma("GCC unroll 16")
#define KC_DOUBLE 0
typedef uint32_t kc_bits;

#include "kernels/maths.h"
#include "kernels/random.h"

#ifdef __x86_64__
__attribute__((target_clones("avx2", "default")))
#endif
static void
draw(kc_random_key random_key, uint32_t stream, uint32_t first_block, float normals[4][KC_HOST_DRAWN_BLOCKS])
{
    for (uint32_t block = 0; block < KC_HOST_DRAWN_BLOCKS; block++) {
        float four[4];
        kc_random_normals(&random_key, stream, first_block + block, four);
        KC_UNROLL
        for (int n = 0; n < 4; n++)
            normals[n][block] = four[n];
    }
}

void kc_draw_normals(const uint32_t key[4], uint32_t stream, uint32_t first_block, double *normals)
{
    float drawn[4][KC_HOST_DRAWN_BLOCKS];
    draw((kc_random_key){{key[0], key[1]}, key[2], key[3]}, stream, first_block, drawn);
    for (int n = 0; n < 4 * KC_HOST_DRAWN_BLOCKS; n++)
        normals[n] = drawn[n % 4][n / 4];
}
