/* Preloaded by test_stored_state.py. It tells of each sync and rename, and is a disk that has no hard links.
 * With DISK_HANGS, a sync never returns. */
#include <dlfcn.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int fsync(int descriptor)
{
    char link[64], path[4096] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (readlink(link, path, sizeof path - 1) > 0)
        fprintf(stderr, "sync %s\n", path);
    while (getenv("DISK_HANGS"))
        pause();
    return 0;
}

int rename(const char *from, const char *to)
{
    int (*next)(const char *, const char *) = (int (*)(const char *, const char *))dlsym(RTLD_NEXT, "rename");
    fprintf(stderr, "rename %s\n", to);
    return next(from, to);
}

int link(const char *from, const char *to)
{
    (void)from, (void)to;
    errno = EPERM;
    return -1;
}
