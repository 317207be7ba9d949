#include "base/parallel.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

enum { MOST_THREADS = 256 };

typedef struct {
    bool (*task)(void *user, size_t index);
    void *user;
    size_t count;
    atomic_size_t next;
    atomic_bool failed;
} queue;

static void *take_tasks(void *shared)
{
    queue *tasks = shared;
    for (size_t index; (index = tasks->next++) < tasks->count;)
        if (!tasks->task(tasks->user, index))
            tasks->failed = true;
    return NULL;
}

size_t kc_processor_count(void)
{
    cpu_set_t allowed;
    return sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (size_t)CPU_COUNT(&allowed) : 1;
}

bool kc_in_parallel(size_t count, bool (*task)(void *user, size_t index), void *user)
{
    queue tasks = {.task = task, .user = user, .count = count};
    pthread_t helpers[MOST_THREADS];
    const size_t processors = kc_processor_count();
    size_t started = 0;
    while (started + 1 < processors && started + 1 < count && started < MOST_THREADS &&
           pthread_create(&helpers[started], NULL, take_tasks, &tasks) == 0)
        started++;
    take_tasks(&tasks);
    while (started)
        pthread_join(helpers[--started], NULL);
    return !tasks.failed;
}
