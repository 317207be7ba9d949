/* Independent tasks on all the processors that this process may use. */
#ifndef KC_PARALLEL_H
#define KC_PARALLEL_H

#include <stdbool.h>
#include <stddef.h>

size_t kc_processor_count(void);
/* Calls the task once for each index, and says whether all succeeded. Its threads end before it returns. */
bool kc_in_parallel(size_t count, bool (*task)(void *user, size_t index), void *user);

#endif
