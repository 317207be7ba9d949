/* Prints the OpenCL C that a GPU would be given: kernel_source METHOD|differences MODEL [study|smooth] */
#include "engine/program.h"
#include "model/model.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { CONSTANT_BYTES = 1 << 16 }; /* the least that OpenCL allows */

int main(int argc, char **argv)
{
    kc_context context = {.message = "usage: kernel_source METHOD|differences MODEL [study|smooth]"};
    kc_arena arena = {0};
    kc_method method = kc_differences_method();
    const char *kind = argc > 3 ? argv[3] : "";
    kc_model model;
    double *patches = NULL;
    size_t reals = 0;
    const char *source = NULL;
    if (argc > 2 &&
        (strcmp(argv[1], method.name) == 0 || kc_method_load(&context, &arena, argv[1], &method) == KC_OK) &&
        kc_model_load(&context, &arena, argv[2], NAN, &model) == KC_OK &&
        kc_model_append_patches(&context, &arena, &model, method.reads_anatomy, &patches, &reals) == KC_OK) {
        method.network_delays = 20;
        method.network_units = 10;
        source =
            kc_program_source(&arena,
                              &(kc_variant){&method, kc_model_shape(&model), 1, .is_study = strcmp(kind, "study") == 0,
                                            .smooths = strcmp(kind, "smooth") == 0,
                                            .has_constant_tables = reals * sizeof(float) < CONSTANT_BYTES},
                              NULL);
    }
    fprintf(source ? stdout : stderr, "%s\n", source ? source : context.message);
    kc_arena_free(&arena);
    return source ? EXIT_SUCCESS : EXIT_FAILURE;
}
