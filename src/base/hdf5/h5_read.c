#include "base/hdf5/h5.h"

#include "base/hdf5/heaps.h"
#include "base/hdf5/seal.h"
#include "base/text.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_ITEMS = 1 << 30 };

kc_h5_error_handler kc_h5_silence_errors(void)
{
    kc_h5_error_handler handler = {0};
    H5Eget_auto2(H5E_DEFAULT, &handler.print, &handler.data);
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
    return handler;
}

void kc_h5_restore(kc_h5_error_handler handler)
{
    H5Eset_auto2(H5E_DEFAULT, handler.print, handler.data);
}

void kc_h5_close(hid_t handle)
{
    if (handle > 0)
        H5Idec_ref(handle);
}

hid_t kc_h5_text_type(void)
{
    const hid_t type = H5Tcopy(H5T_C_S1);
    H5Tset_size(type, H5T_VARIABLE);
    H5Tset_cset(type, H5T_CSET_UTF8);
    return type;
}

bool kc_h5_is_hdf5(const char *path)
{
    return H5Fis_hdf5(path) > 0;
}

bool kc_h5_is_growing(hid_t object)
{
    const hid_t file = H5Iget_file_id(object);
    unsigned intent = 0;
    H5Fget_intent(file, &intent);
    kc_h5_close(file);
    return intent & H5F_ACC_SWMR_READ;
}

/* HDF5 does not check a file's length when it reads one so. The superblock says whether a writer is behind that. */
static bool is_being_appended_to(const char *path)
{
    enum { VERSION_AT = 8, FLAGS_AT = 11, SWMR_WRITING = 4 };
    unsigned char start[FLAGS_AT + 1] = {0};
    FILE *file = fopen(path, "rbe");
    const bool is_read = file && fread(start, sizeof start, 1, file) == 1;
    if (file)
        fclose(file);
    return is_read && start[VERSION_AT] >= 3 && start[FLAGS_AT] & SWMR_WRITING;
}

kc_status kc_h5_refuse_unopened(kc_context *context, const char *name)
{
    return kc_bad_input(context,
                        "'%s' is there, but cannot be opened by this HDF5 (%d.%d): it is from a newer one, or damaged; "
                        "write it again with libver=('earliest', 'v110'), or convert it with a newer "
                        "'h5repack --low=0 --high=2'",
                        name, H5_VERS_MAJOR, H5_VERS_MINOR);
}

kc_status kc_h5_open(kc_context *context, const char *path, hid_t *file)
{
    *file = -1;
    KC_TRY(kc_check_seal(context, path));
    /* A notebook that has the file open for writing holds a lock, which need not stop a reader. */
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_file_locking(access, false, true);
    *file = H5Fopen(path, H5F_ACC_RDONLY, access);
    if (*file < 0)
        *file = H5Fopen(path, H5F_ACC_RDONLY, H5P_DEFAULT); /* this process has it open already, with locks */
    if (*file < 0)
        *file = H5Fopen(path, H5F_ACC_RDONLY | H5F_ACC_SWMR_READ, access);
    if (*file >= 0 && kc_h5_is_growing(*file) && !is_being_appended_to(path)) {
        kc_h5_close(*file);
        *file = -1;
    }
    kc_h5_close(access);
    kc_h5_supply_lzf();
    if (*file >= 0)
        return KC_OK;
    if (!kc_exists(path))
        return kc_bad_input(context, "there is no such file; check the path");
    if (!kc_h5_is_hdf5(path))
        return kc_bad_input(context, "it is not an HDF5 file; check the name");
    return kc_bad_input(context, "the HDF5 file is cut short, damaged, still being written without SWMR, or from a "
                                 "newer HDF5; copy or write it again");
}

kc_status kc_h5_read_format(kc_context *context, kc_arena *arena, hid_t file, const char **name)
{
    *name = kc_h5_text_attribute(arena, file, "format");
    if (*name || H5Aexists(file, "format") == 0)
        return KC_OK;
    return kc_bad_input(context, "it is damaged; restore a copy, or make it again");
}

kc_status kc_h5_check_format(kc_context *context, hid_t file, kc_file_format format)
{
    kc_arena arena = {0};
    const char *name;
    kc_status status = kc_h5_read_format(context, &arena, file, &name);
    if (status == KC_OK)
        status = kc_check_format(context, format, name, kc_h5_number_attribute(file, "version"));
    kc_arena_free(&arena);
    return status;
}

bool kc_h5_has(hid_t parent, const char *name)
{
    return H5Lexists(parent, name, H5P_DEFAULT) > 0;
}

H5T_class_t kc_h5_class_of(hid_t parent, const char *name)
{
    const hid_t dataset = H5Dopen2(parent, name, H5P_DEFAULT), type = H5Dget_type(dataset);
    const H5T_class_t kind = H5Tget_class(type);
    kc_h5_close(type);
    kc_h5_close(dataset);
    return kind;
}

static size_t item_count(hid_t space)
{
    const hssize_t count = H5Sget_simple_extent_npoints(space);
    kc_h5_close(space);
    return count < 0 || count > MOST_ITEMS ? 0 : (size_t)count;
}

bool kc_h5_read_all(hid_t object, hid_t type, void *values)
{
    return (H5Iget_type(object) == H5I_ATTR ? H5Aread(object, type, values)
                                            : H5Dread(object, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values)) >= 0;
}

/* Fortran and MATLAB pad with spaces. */
static size_t fixed_length(hid_t type, const char *text, size_t size)
{
    size_t length = strnlen(text, size);
    while (length && text[length - 1] == ' ' && H5Tget_strpad(type) == H5T_STR_SPACEPAD)
        length--;
    return length;
}

/* Strings of fixed or variable length, or numbers, from an attribute or a dataset. Takes over `type`. */
static char **read_strings(kc_arena *arena, hid_t object, hid_t type, size_t count)
{
    const bool is_text = H5Tget_class(type) == H5T_STRING, variable = is_text && H5Tis_variable_str(type) > 0;
    const size_t size = variable ? sizeof(char *) : is_text ? H5Tget_size(type) : sizeof(double);
    char **texts = kc_alloc(arena, count, sizeof *texts), *raw = kc_alloc(arena, count, size);
    bool read = texts && raw && (!variable || kc_h5_heaps_are_sound(object, count)) &&
                (!count || kc_h5_read_all(object, is_text ? type : H5T_NATIVE_DOUBLE, raw));
    for (size_t n = 0; texts && raw && n < count; n++) {
        char *pointer = variable ? ((char **)(void *)raw)[n] : NULL;
        if (variable)
            texts[n] = kc_copy_text(arena, pointer ? pointer : "");
        else if (is_text)
            texts[n] = kc_copy_span(arena, raw + n * size, fixed_length(type, raw + n * size, size));
        else
            texts[n] = kc_copy_text(arena, kc_print_number(((double *)(void *)raw)[n], 0).text);
        H5free_memory(pointer);
        read = read && texts[n];
    }
    kc_release(arena, raw);
    kc_h5_close(type);
    return read ? texts : NULL;
}

char *kc_h5_text_attribute(kc_arena *arena, hid_t object, const char *name)
{
    const hid_t attribute = H5Aexists(object, name) > 0 ? H5Aopen(object, name, H5P_DEFAULT) : -1;
    const bool single = attribute >= 0 && item_count(H5Aget_space(attribute)) == 1;
    char **texts = single ? read_strings(arena, attribute, H5Aget_type(attribute), 1) : NULL;
    kc_h5_close(attribute);
    return texts ? texts[0] : NULL;
}

double kc_h5_number_attribute(hid_t object, const char *name)
{
    kc_arena arena = {0};
    const char *text = kc_h5_text_attribute(&arena, object, name);
    double value;
    if (!text || !kc_parse_number(text, &value))
        value = NAN;
    kc_arena_free(&arena);
    return value;
}

typedef struct {
    char *name;
    int64_t order; /* of its making; 0 where that is not kept */
} link_entry;

typedef struct {
    kc_arena *arena;
    link_entry *links;
    size_t count;
} listing;

static herr_t list_link(hid_t group, const char *name, const H5L_info_t *info, void *data)
{
    (void)group;
    listing *list = data;
    link_entry *grown = kc_reserve(list->arena, list->links, list->count + 1, sizeof *grown);
    if (!grown)
        return -1;
    list->links = grown;
    grown[list->count] = (link_entry){kc_copy_text(list->arena, name), info->corder_valid ? info->corder : 0};
    return grown[list->count++].name ? 0 : -1;
}

static int by_order_then_name(const void *a, const void *b)
{
    const link_entry *first = a, *second = b;
    return first->order == second->order ? strcmp(first->name, second->name) : first->order > second->order ? 1 : -1;
}

/* Asked for an order, HDF5 1.10 builds a table of the links, and crashes in freeing it if one is damaged. */
kc_status kc_h5_list(kc_context *context, kc_arena *arena, hid_t group, char ***names, size_t *count)
{
    listing list = {.arena = arena};
    if (H5Literate(group, H5_INDEX_NAME, H5_ITER_NATIVE, NULL, list_link, &list) < 0)
        return kc_bad_input(context, "a group cannot be listed; the file is damaged");
    if (list.count)
        qsort(list.links, list.count, sizeof *list.links, by_order_then_name);
    KC_NEW(context, arena, *names, list.count);
    for (*count = 0; *count < list.count; ++*count)
        (*names)[*count] = list.links[*count].name;
    kc_release(arena, list.links);
    return KC_OK;
}

kc_status kc_h5_read_texts(kc_context *context, kc_arena *arena, hid_t parent, const char *name, char ***texts,
                           size_t *count)
{
    const hid_t dataset = H5Dopen2(parent, name, H5P_DEFAULT);
    *count = item_count(H5Dget_space(dataset));
    *texts = dataset < 0 ? NULL : read_strings(arena, dataset, H5Dget_type(dataset), *count);
    kc_h5_close(dataset);
    return *texts ? KC_OK : kc_bad_input(context, "%s is missing, damaged, or not text", name);
}

kc_status kc_h5_read_values(kc_context *context, kc_arena *arena, hid_t parent, const char *name, hid_t type,
                            void **values, size_t *count)
{
    const hid_t dataset = H5Dopen2(parent, name, H5P_DEFAULT);
    *count = item_count(H5Dget_space(dataset));
    *values = kc_alloc(arena, *count, H5Tget_size(type));
    const bool read = dataset >= 0 && *values && (!*count || kc_h5_read_all(dataset, type, *values));
    kc_h5_close(dataset);
    return read ? KC_OK : kc_bad_input(context, "%s is missing, damaged, or not numbers", name);
}

kc_status kc_h5_read_numbers(kc_context *context, kc_arena *arena, hid_t parent, const char *name, double **numbers,
                             size_t *count)
{
    void *values;
    const kc_status status = kc_h5_read_values(context, arena, parent, name, H5T_NATIVE_DOUBLE, &values, count);
    *numbers = values;
    return status;
}

bool kc_h5_select(hid_t dataset, kc_hyperslab window, hid_t *in_file, hid_t *in_memory)
{
    const hsize_t start[2] = {window.first_row, window.first_column}, count[2] = {window.rows, window.columns};
    *in_file = H5Dget_space(dataset);
    const int rank = H5Sget_simple_extent_ndims(*in_file);
    *in_memory = rank == 1 || rank == 2 ? H5Screate_simple(rank, count, NULL) : -1;
    return *in_memory >= 0 && H5Sselect_hyperslab(*in_file, H5S_SELECT_SET, start, NULL, count, NULL) >= 0;
}

bool kc_h5_read_window(hid_t dataset, hid_t type, kc_hyperslab window, void *values)
{
    hid_t in_file, in_memory;
    const bool read = kc_h5_select(dataset, window, &in_file, &in_memory) &&
                      H5Dread(dataset, type, in_memory, in_file, H5P_DEFAULT, values) >= 0;
    kc_h5_close(in_memory);
    kc_h5_close(in_file);
    return read;
}
