/* Threefry-4x32 with 13 rounds (Salmon, Moraes, Dror and Shaw 2011), across the lanes. A block of four words is a
 * function of its counter and key alone, so a draw does not depend on how the work was shared out. */
typedef struct {
    kc_bits word[4];
} kc_quad;

KC_FN kc_bits kc_rotate(kc_bits x, unsigned int bits)
{
#if defined(__OPENCL_VERSION__) && KC_WIDTH == 1
    return rotate(x, bits);
#else
    return x << bits | x >> (32u - bits);
#endif
}

KC_FN kc_quad kc_threefry(kc_quad counter, kc_quad key)
{
    const unsigned int rotations[8][2] = {{10, 26}, {11, 21}, {13, 27}, {23, 5}, {6, 20}, {17, 11}, {25, 10}, {18, 20}};
    const kc_bits parity = 0x1BD11BDAu ^ key.word[0] ^ key.word[1] ^ key.word[2] ^ key.word[3];
    const kc_bits schedule[5] = {key.word[0], key.word[1], key.word[2], key.word[3], parity};
    kc_bits *x = counter.word;
    KC_UNROLL
    for (unsigned int round = 0; round < 13; round++) {
        if (round % 4 == 0) {
            KC_UNROLL
            for (unsigned int n = 0; n < 4; n++)
                x[n] += schedule[(round / 4 + n) % 5];
            x[3] += round / 4;
        }
        const unsigned int first = round % 2 ? 3 : 1, second = 4 - first;
        x[0] += x[first];
        x[first] = kc_rotate(x[first], rotations[round % 8][0]) ^ x[0];
        x[2] += x[second];
        x[second] = kc_rotate(x[second], rotations[round % 8][1]) ^ x[2];
    }
    return counter;
}

/* Uniform on (0, 1), from the top 23 bits. */
KC_FN kc_wide kc_uniform(kc_bits word)
{
    return kc_to_wide(word >> 9) * 0x1p-23 + 0x1p-24;
}

/* Two independent standard normals from two words, by Box and Muller. The tails reach 6.7 sigma. */
KC_FN void kc_normal_pair(kc_bits for_radius, kc_bits for_angle, kc_wide *first, kc_wide *second)
{
    const kc_wide radius = sqrt(-2.0 * kc_ln(kc_min(kc_to_wide(for_radius) * 0x1p-32 + 0x1p-33, 1.0)));
    kc_wide sine, cosine;
    kc_sin_cos((kc_uniform(for_angle) - 0.5) * KC_PI, &sine, &cosine);
    *first = radius * sine;
    *second = radius * cosine * (1.0 - 2.0 * kc_to_wide(for_angle & 1u)); /* a spare bit picks the half circle */
}

/* The streams of one trial of one cell. */
enum { KC_STREAM_WHITE, KC_STREAM_EVENTS, KC_STREAM_SLOW, KC_STREAM_DRAWS, KC_STREAM_SIMULATION };

typedef struct {
    kc_bits seed[2], trial, cell;
} kc_random_key;

KC_FN kc_quad kc_random_bits(const kc_random_key *random_key, unsigned int stream, unsigned int index)
{
    const kc_quad counter = {{index, stream, random_key->trial, random_key->cell}};
    const kc_quad key = {{random_key->seed[0], random_key->seed[1], 0, 0}};
    return kc_threefry(counter, key);
}

KC_FN void kc_random_normals(const kc_random_key *random_key, unsigned int stream, unsigned int index, kc_wide *four)
{
    const kc_quad block = kc_random_bits(random_key, stream, index);
    kc_normal_pair(block.word[0], block.word[1], &four[0], &four[1]);
    kc_normal_pair(block.word[2], block.word[3], &four[2], &four[3]);
}
