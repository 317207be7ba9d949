#include "base/hdf5/h5.h"

#include "base/hdf5/seal.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

static hid_t noted(kc_h5_output *out, hid_t outcome)
{
    if (outcome < 0 && !out->failure)
        out->failure = errno ? errno : -1;
    return outcome;
}

static void set_attribute(kc_h5_output *out, hid_t object, const char *name, hid_t stored, hid_t type,
                          const void *value)
{
    const hid_t space = H5Screate(H5S_SCALAR);
    const hid_t attribute = noted(out, H5Acreate2(object, name, stored, space, H5P_DEFAULT, H5P_DEFAULT));
    noted(out, H5Awrite(attribute, type, value));
    kc_h5_close(attribute);
    kc_h5_close(space);
}

void kc_h5_set_text(kc_h5_output *out, hid_t object, const char *name, const char *text)
{
    const hid_t type = kc_h5_text_type();
    set_attribute(out, object, name, type, type, (const void *)&text);
    kc_h5_close(type);
}

void kc_h5_set_number(kc_h5_output *out, hid_t object, const char *name, double value)
{
    set_attribute(out, object, name, H5T_NATIVE_DOUBLE, H5T_NATIVE_DOUBLE, &value);
}

kc_status kc_h5_create(kc_context *context, kc_h5_output *out, const char *path, kc_file_format format)
{
    /* A fleet is read in part, and damage to one of its logs must not shut out the others. */
    *out = (kc_h5_output){.seals = !kc_is_format(KC_FLEET_FILE, format.name)};
    KC_TRY(kc_output_open(context, &out->output, path));
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fapl_sec2(access); /* whatever HDF5_DRIVER says: abandon needs its descriptor */
    H5Pset_fclose_degree(access, H5F_CLOSE_STRONG);
    H5Pset_file_locking(access, false, true); /* nobody else knows its name, and some file systems have no locks */
    H5Pset_sieve_buf_size(access, 0);         /* a write that waits in a buffer fails where it cannot be handled */
    errno = 0;
    out->file = noted(out, H5Fcreate(out->output.temporary, H5F_ACC_TRUNC, H5P_DEFAULT, access));
    kc_h5_close(access);
    kc_h5_set_text(out, out->file, "format", format.name);
    set_attribute(out, out->file, "version", H5T_NATIVE_INT64, H5T_NATIVE_INT, &format.version);
    return out->failure ? kc_h5_finish(context, out, KC_OK) : KC_OK;
}

kc_status kc_h5_check(kc_context *context, const kc_h5_output *out)
{
    errno = KC_MAX(out->failure, 0);
    return out->failure ? kc_write_failed(context, out->output.path) : KC_OK;
}

/* HDF5 1.10 cannot close a file that it cannot flush, and then crashes at exit. So a doomed file's descriptor is
 * pointed at an empty file in memory, which takes the last writes. */
static void abandon(hid_t file)
{
    int *descriptor = NULL;
    const int sink = memfd_create("abandoned", MFD_CLOEXEC);
    if (sink < 0)
        return;
    if (H5Fget_vfd_handle(file, H5P_DEFAULT, (void **)&descriptor) >= 0)
        dup2(sink, *descriptor);
    close(sink);
}

kc_status kc_h5_finish(kc_context *context, kc_h5_output *out, kc_status status)
{
    if (out->file > 0) {
        noted(out, H5Fflush(out->file, H5F_SCOPE_LOCAL));
        if (out->failure)
            abandon(out->file);
        noted(out, H5Fclose(out->file));
    }
    if (status == KC_OK && out->seals && !out->failure)
        noted(out, kc_seal(out->output.temporary) ? 0 : -1);
    if (status == KC_OK)
        status = kc_h5_check(context, out);
    status = kc_output_close(context, &out->output, status);
    *out = (kc_h5_output){0};
    return status;
}

hid_t kc_h5_group(kc_h5_output *out, hid_t parent, const char *name)
{
    if (kc_h5_has(parent, name))
        return noted(out, H5Gopen2(parent, name, H5P_DEFAULT));
    const hid_t link = H5Pcreate(H5P_LINK_CREATE);
    H5Pset_char_encoding(link, H5T_CSET_UTF8);
    const hid_t group = noted(out, H5Gcreate2(parent, name, link, H5P_DEFAULT, H5P_DEFAULT));
    kc_h5_close(link);
    return group;
}

hid_t kc_h5_ordered_group(kc_h5_output *out, hid_t parent, const char *name)
{
    const hid_t creation = H5Pcreate(H5P_GROUP_CREATE);
    H5Pset_link_creation_order(creation, H5P_CRT_ORDER_TRACKED | H5P_CRT_ORDER_INDEXED);
    H5Pset_obj_track_times(creation, false);
    const hid_t group = noted(out, H5Gcreate2(parent, name, H5P_DEFAULT, creation, H5P_DEFAULT));
    kc_h5_close(creation);
    return group;
}

hid_t kc_h5_dataset(kc_h5_output *out, hid_t parent, const char *name, hid_t type, size_t rows, size_t columns)
{
    if (kc_h5_has(parent, name))
        return noted(out, H5Dopen2(parent, name, H5P_DEFAULT));
    const hsize_t sizes[2] = {rows, columns};
    const hid_t space = H5Screate_simple(columns ? 2 : 1, sizes, NULL), creation = H5Pcreate(H5P_DATASET_CREATE);
    H5Pset_obj_track_times(creation, false);
    const hid_t dataset = noted(out, H5Dcreate2(parent, name, type, space, H5P_DEFAULT, creation, H5P_DEFAULT));
    kc_h5_close(creation);
    kc_h5_close(space);
    return dataset;
}

void kc_h5_write_window(kc_h5_output *out, hid_t dataset, hid_t type, kc_hyperslab window, const void *values)
{
    if (!window.rows || out->failure)
        return;
    hid_t in_file, in_memory;
    const bool selected = kc_h5_select(dataset, window, &in_file, &in_memory);
    noted(out, selected ? H5Dwrite(dataset, type, in_memory, in_file, H5P_DEFAULT, values) : -1);
    kc_h5_close(in_memory);
    kc_h5_close(in_file);
}

void kc_h5_write_as(kc_h5_output *out, hid_t parent, const char *name, hid_t stored, hid_t type, kc_hyperslab all,
                    const void *values)
{
    const hid_t dataset = kc_h5_dataset(out, parent, name, stored, all.rows, all.columns);
    kc_h5_write_window(out, dataset, type, all, values);
    kc_h5_close(dataset);
}

void kc_h5_write_array(kc_h5_output *out, hid_t parent, const char *name, hid_t type, size_t rows, size_t columns,
                       const void *values)
{
    kc_h5_write_as(out, parent, name, type, type, (kc_hyperslab){0, rows, 0, columns}, values);
}

void kc_h5_write_texts(kc_h5_output *out, hid_t parent, const char *name, const char *const *texts, size_t count)
{
    const hid_t type = kc_h5_text_type();
    kc_h5_write_array(out, parent, name, type, count, 0, (const void *)texts);
    kc_h5_close(type);
}
