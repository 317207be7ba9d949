/* Runs a slice's tiles on every core. Between slices, and in a result file, an estimator is kept as a lane's words. */
#include "engine/plain_c/plain_c.h"

#include "base/parallel.h"

#include <stdlib.h>
#include <string.h>

enum { ALIGNMENT = 64 };
/* Eight bytes make two words. A pointer to one of the code's tables, or into the estimator itself, is kept as an
 * offset, since both move. */
enum { PLAIN, INTO_CODE, INTO_ITSELF };
#define KIND_UNIT 0x1p32

static void to_words(const kc_plain_c *code, const void *estimator, double *words)
{
    for (size_t at = 0; at < code->bytes; at += sizeof(uint64_t)) {
        uint64_t bits;
        memcpy(&bits, (const char *)estimator + at, sizeof bits);
        const int kind = bits - code->start <= code->end - code->start ? INTO_CODE
                         : bits - (uintptr_t)estimator <= code->bytes  ? INTO_ITSELF
                                                                       : PLAIN;
        bits -= kind == INTO_CODE ? code->start : kind == INTO_ITSELF ? (uintptr_t)estimator : 0;
        *words++ = (double)(uint32_t)bits;
        *words++ = (double)(bits >> 32) + kind * KIND_UNIT;
    }
}

static void from_words(const kc_plain_c *code, const double *words, void *estimator)
{
    for (size_t at = 0; at < code->bytes; at += sizeof(uint64_t), words += 2) {
        const uint64_t low = (uint64_t)fmin(fmax(words[0], 0.0), KIND_UNIT),
                       high = (uint64_t)fmin(fmax(words[1], 0.0), 4 * KIND_UNIT);
        const uint64_t kind = high >> 32;
        const uint64_t bits = (high << 32 | low) + (kind == INTO_CODE     ? code->start
                                                    : kind == INTO_ITSELF ? (uintptr_t)estimator
                                                                          : 0);
        memcpy((char *)estimator + at, &bits, sizeof bits);
    }
}

static const kc_plain_kernel *kernel_for(bool is_study)
{
    return is_study ? &kc_plain_study_kernel : &kc_plain_estimate_kernel;
}

kc_lane_layout kc_plain_c_layout(const kc_plain_c *code, bool is_study)
{
    kc_lane_layout layout = kernel_for(is_study)->layout;
    layout.words += (kc_index)(2 * code->bytes / sizeof(uint64_t));
    return layout;
}

static void *new_estimator(const kc_plain_c *code)
{
    const size_t bytes = (code->bytes / ALIGNMENT + 1) * ALIGNMENT;
    void *estimator = aligned_alloc(ALIGNMENT, bytes);
    return estimator ? memset(estimator, 0, bytes) : NULL;
}

static bool run_tile(void *user, size_t index)
{
    const kc_plain_slice *slice = user;
    const kc_plain_kernel *kernel = kernel_for(slice->is_study);
    const kc_tile *tile = (const kc_tile *)(const void *)slice->input + index;
    const kc_slice_block *block = (const void *)(slice->input + tile->block);
    const size_t words = kc_plain_c_layout(slice->code, slice->is_study).words;
    double *lane = slice->states + tile->slot;
    void *estimator = new_estimator(slice->code);
    if (!estimator)
        return false;
    for (size_t word = 0; block->stage & KC_FIRST_SLICE && word < words; word++)
        memcpy(&lane[word], slice->input + block->words_in + 2 * (word * block->lanes + tile->lane), sizeof *lane);
    from_words(slice->code, lane + kernel->layout.words, estimator);
    kernel->advance(slice, tile, estimator);
    to_words(slice->code, estimator, lane + kernel->layout.words);
    for (size_t word = 0; block->stage & KC_LAST_SLICE && word < words; word++)
        slice->output[block->words_out + word * block->lanes + tile->lane] = lane[word];
    free(estimator);
    return true;
}

kc_status kc_plain_c_run(kc_context *context, const kc_plain_slice *slice)
{
    return kc_in_parallel(slice->tiles, run_tile, (void *)slice) ? kc_check_variables(context, slice->code)
                                                                 : kc_no_memory(context);
}
