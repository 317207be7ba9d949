#include "base/hdf5/plain.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { BUFFER_VALUES = 8192 };

kc_plain kc_plain_of(const char *path, hid_t dataset, size_t columns)
{
    const hid_t type = H5Dget_type(dataset);
    const haddr_t offset = H5Dget_offset(dataset); /* undefined unless it is contiguous, written and in this file */
    char holder[4096] = "";                        /* a link may lead to another file */
    struct stat file;
    const bool is_plain = offset != HADDR_UNDEF &&
                          (H5Tequal(type, H5T_NATIVE_FLOAT) > 0 || H5Tequal(type, H5T_NATIVE_DOUBLE) > 0) &&
                          H5Dget_storage_size(dataset) > 0 && H5Fget_name(dataset, holder, sizeof holder) > 0 &&
                          strcmp(holder, path) == 0 && stat(path, &file) == 0;
    const kc_plain plain =
        is_plain ? (kc_plain){offset, kc_file_version(&file), columns, H5Tget_size(type)} : (kc_plain){0};
    kc_h5_close(type);
    return plain;
}

void kc_copy_reals(const void *from, size_t item_bytes, size_t count, bool as_doubles, void *to)
{
    if (as_doubles == (item_bytes == sizeof(double)))
        memcpy(to, from, count * item_bytes);
    else if (as_doubles)
        for (size_t n = 0; n < count; n++)
            ((double *)to)[n] = ((const float *)from)[n];
    else
        for (size_t n = 0; n < count; n++)
            ((float *)to)[n] = (float)((const double *)from)[n];
}

static bool read_rows(int file, const kc_plain *plain, size_t first, size_t rows, void *to)
{
    const size_t row_bytes = plain->columns * plain->item_bytes;
    return pread(file, to, rows * row_bytes, (off_t)(plain->offset + first * row_bytes)) == (ssize_t)(rows * row_bytes);
}

static bool read_window(int file, const kc_plain *plain, kc_hyperslab window, bool as_doubles, char *values)
{
    const size_t size = as_doubles ? sizeof(double) : sizeof(float);
    if (window.columns == plain->columns && size == plain->item_bytes)
        return read_rows(file, plain, window.first_row, window.rows, values);
    double buffer[BUFFER_VALUES];
    const size_t most = BUFFER_VALUES / plain->columns;
    for (size_t done = 0, rows; most && done < window.rows; done += rows) {
        rows = KC_MIN(most, window.rows - done);
        const size_t together = window.columns == plain->columns ? rows : 1;
        if (!read_rows(file, plain, window.first_row + done, rows, buffer))
            return false;
        for (size_t row = 0; row < rows; row += together)
            kc_copy_reals((const char *)buffer + (row * plain->columns + window.first_column) * plain->item_bytes,
                          plain->item_bytes, together * window.columns, as_doubles,
                          values + (done + row) * window.columns * size);
    }
    return most > 0;
}

bool kc_plain_read(const char *path, const kc_plain *plain, kc_hyperslab window, bool as_doubles, void *values)
{
    struct stat now;
    const int file = plain->item_bytes ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    const bool done = file >= 0 && fstat(file, &now) == 0 && kc_file_version(&now) == plain->version &&
                      read_window(file, plain, window, as_doubles, values);
    if (file >= 0)
        close(file);
    return done;
}
