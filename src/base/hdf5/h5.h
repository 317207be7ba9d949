/* What kalcell needs of HDF5, with its error stack kept quiet. */
#ifndef KC_H5_H
#define KC_H5_H

#include "base/formats.h"
#include "base/result.h"
#include "base/files.h"

#include <hdf5.h>

#if !H5_VERSION_GE(1, 10, 7)
#error "HDF5 1.10.7 or later is needed; on Debian, install libhdf5-dev"
#endif

/* HDF5 prints its errors unless told not to. Each public call that may touch it silences it, and then restores the
 * caller's choice. */
typedef struct {
    H5E_auto2_t print;
    void *data;
} kc_h5_error_handler;

kc_h5_error_handler kc_h5_silence_errors(void);
void kc_h5_restore(kc_h5_error_handler handler);
/* Closes any kind of handle, and accepts an invalid one. */
void kc_h5_close(hid_t handle);

/* ---- Reading. */

bool kc_h5_is_hdf5(const char *path);
/* Refuses a file whose seal is broken, before HDF5 sees any of it. */
kc_status kc_h5_open(kc_context *context, const char *path, hid_t *file);
/* Whether its file is being appended to (SWMR), so that one dataset may be ahead of another. */
bool kc_h5_is_growing(hid_t object);
/* For a dataset that is listed, but that HDF5 cannot open. */
kc_status kc_h5_refuse_unopened(kc_context *context, const char *name);
void kc_h5_supply_lzf(void);
/* Its attribute "format", which is NULL if it has none. */
kc_status kc_h5_read_format(kc_context *context, kc_arena *arena, hid_t file, const char **name);
/* Checks the attributes "format" and "version". */
kc_status kc_h5_check_format(kc_context *context, hid_t file, kc_file_format format);
bool kc_h5_has(hid_t parent, const char *name);
/* NULL, or NaN, if it is absent or of another type. */
char *kc_h5_text_attribute(kc_arena *arena, hid_t object, const char *name);
double kc_h5_number_attribute(hid_t object, const char *name);
/* What a dataset holds; H5T_NO_CLASS for anything that is not a dataset. */
H5T_class_t kc_h5_class_of(hid_t parent, const char *name);
/* The names in a group: in the order that they were made, if it keeps that, and else sorted. */
kc_status kc_h5_list(kc_context *context, kc_arena *arena, hid_t group, char ***names, size_t *count);
/* Of a dataset or an attribute. */
bool kc_h5_read_all(hid_t object, hid_t type, void *values);
/* Whole datasets. Numbers read as texts are printed. */
kc_status kc_h5_read_texts(kc_context *context, kc_arena *arena, hid_t parent, const char *name, char ***texts,
                           size_t *count);
kc_status kc_h5_read_numbers(kc_context *context, kc_arena *arena, hid_t parent, const char *name, double **numbers,
                             size_t *count);

kc_status kc_h5_read_values(kc_context *context, kc_arena *arena, hid_t parent, const char *name, hid_t type,
                            void **values, size_t *count);

/* Refuses a dataset whose compression cannot be undone here. */
kc_status kc_h5_check_filters(kc_context *context, hid_t dataset, const char *name);

/* Part of a dataset of one or two dimensions. */
typedef struct {
    size_t first_row, rows, first_column, columns;
} kc_hyperslab;

bool kc_h5_read_window(hid_t dataset, hid_t type, kc_hyperslab window, void *values);

/* ---- Writing. A failure is remembered, and reported when the file is closed. */

typedef struct {
    kc_output output;
    hid_t file;
    int failure; /* errno of the first, or -1 */
    bool seals;
} kc_h5_output;

kc_status kc_h5_create(kc_context *context, kc_h5_output *out, const char *path, kc_file_format format);
/* Whether all has gone well so far. */
kc_status kc_h5_check(kc_context *context, const kc_h5_output *out);
kc_status kc_h5_finish(kc_context *context, kc_h5_output *out, kc_status status);

/* Opens the group, or makes it. */
hid_t kc_h5_group(kc_h5_output *out, hid_t parent, const char *name);
/* A new one, which keeps its members in the order of their making. */
hid_t kc_h5_ordered_group(kc_h5_output *out, hid_t parent, const char *name);
/* With 0 columns, it has one dimension. */
hid_t kc_h5_dataset(kc_h5_output *out, hid_t parent, const char *name, hid_t type, size_t rows, size_t columns);
void kc_h5_write_window(kc_h5_output *out, hid_t dataset, hid_t type, kc_hyperslab window, const void *values);
/* A whole dataset, of the type `stored`, from values of another. */
void kc_h5_write_as(kc_h5_output *out, hid_t parent, const char *name, hid_t stored, hid_t type, kc_hyperslab all,
                    const void *values);
void kc_h5_write_array(kc_h5_output *out, hid_t parent, const char *name, hid_t type, size_t rows, size_t columns,
                       const void *values);
void kc_h5_write_texts(kc_h5_output *out, hid_t parent, const char *name, const char *const *texts, size_t count);
void kc_h5_set_text(kc_h5_output *out, hid_t object, const char *name, const char *text);
void kc_h5_set_number(kc_h5_output *out, hid_t object, const char *name, double value);

/* ---- For both directions. */

hid_t kc_h5_text_type(void);
/* Selects the window in the dataset's space, and gives a matching space for memory. Close both. */
bool kc_h5_select(hid_t dataset, kc_hyperslab window, hid_t *in_file, hid_t *in_memory);

#endif
