#ifndef KC_TEST_SUPPORT_H
#define KC_TEST_SUPPORT_H

#include "engine/program.h"

#include <criterion/criterion.h>

#define assert_ok(context, call) cr_assert_eq(call, KC_OK, "%s", kc_error_message(context))

/* Builds `entry`, whose kernel is probe(global uint *words), with a study's sources, and runs it once on the words. */
void run_probe(size_t width, const char *entry, void *words, size_t bytes);
/* A path in a folder of this test's own, which remove_scratch deletes. */
const char *scratch_path(const char *name);
void remove_scratch(void);

#endif
