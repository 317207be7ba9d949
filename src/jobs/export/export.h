/* `export`: a method, a model and settings as C99. vectors.c runs the method on a made drive, source.c joins the kernel
 * files as plain C, and export.c writes the files. */
#ifndef KC_EXPORT_H
#define KC_EXPORT_H

#include "engine/run.h"

enum { KC_VECTOR_ROWS = 720 };
#define KC_VECTOR_FIRST_SOC 0.75

typedef struct {
    float time_s[KC_VECTOR_ROWS], current_a[KC_VECTOR_ROWS], voltage_v[KC_VECTOR_ROWS], temperature_c[KC_VECTOR_ROWS];
    kc_belief answers[KC_VECTOR_ROWS];
    kc_lane_given given;
    size_t state_words;
    double *anatomy; /* for a method that reads one */
    size_t anatomy_words;
} kc_vectors;

/* ---- vectors.c */

void kc_make_drive(const kc_model *model, kc_vectors *vectors);
/* The run's fleet is that drive. */
kc_status kc_find_answers(kc_run *run, kc_vectors *vectors);

/* ---- source.c */

/* As a literal of type float. */
void kc_append_float(kc_builder *text, double value);
/* Gives the bytes of its constant tables, on a 32-bit processor. */
size_t kc_append_estimator(const kc_run *run, const kc_vectors *vectors, kc_builder *text);

#endif
