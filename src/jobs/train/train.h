/* Training a NARX network: examples.c gathers the signals, levenberg.c fits the weights open-loop, and train.c scores
 * the result closed-loop. */
#ifndef KC_TRAIN_H
#define KC_TRAIN_H

#include "fleet/fleet.h"
#include "model/network.h"

typedef enum { KC_TRAINING, KC_VALIDATION, KC_TEST, KC_ROLES } kc_role;

/* One cell's rows that have a voltage and a reference, scaled. */
typedef struct {
    double (*rows)[KC_SIGNALS];
    size_t count;
    kc_role role;
} kc_sequence;

typedef struct {
    kc_context *context;
    kc_arena arena;
    kc_train_def def;
    kc_network network;
    kc_sequence *sequences;
    size_t sequence_count, rows[KC_ROLES], epochs;
    const char *logs[KC_ROLES];
    bool has_soh;
} kc_training;

kc_status kc_gather_examples(kc_training *training, const kc_fleet *fleet);
/* The network's inputs at a row, with the true outputs fed back. */
void kc_open_loop_inputs(const kc_network *network, const kc_sequence *sequence, size_t row, double *inputs);
/* The derivatives of both outputs by every weight: two rows. */
void kc_network_jacobian(const kc_network *network, const double *inputs, const double *hidden, double *rows);
kc_status kc_fit_weights(kc_training *training);

#endif
