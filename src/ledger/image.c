/* The ledger as the bytes of a result file in memory: on its way to rank 0, or kept for the next block of rows. */
#include "ledger/ledger.h"

#include <stdio.h>

/* HDF5 tells files in memory apart by their names, so each takes that of an object which lasts as long. */
static hid_t open_in_memory(const void *owner, const kc_ledger_image *image)
{
    char name[64];
    snprintf(name, sizeof name, "/dev/null/ledger-%p", owner);
    const hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_fapl_core(access, KC_MIB, false);
    if (image)
        H5Pset_file_image(access, image->bytes, image->size);
    const hid_t file =
        image ? H5Fopen(name, H5F_ACC_RDONLY, access) : H5Fcreate(name, H5F_ACC_TRUNC, H5P_DEFAULT, access);
    kc_h5_close(access);
    return file;
}

static kc_status write_image(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_h5_output *out,
                             kc_ledger_image *image)
{
    kc_h5_set_text(out, out->file, "format", KC_RESULT_FILE.name);
    kc_h5_set_number(out, out->file, "version", KC_RESULT_FILE.version);
    kc_h5_set_text(out, out->file, "settings", ledger->settings ? ledger->settings : "{}");
    KC_TRY(kc_ledger_write(context, ledger, out));
    const bool is_whole = !out->failure && H5Fflush(out->file, H5F_SCOPE_LOCAL) >= 0;
    const ssize_t size = is_whole ? H5Fget_file_image(out->file, NULL, 0) : -1;
    image->size = (size_t)KC_MAX(size, 0);
    KC_NEED(context, image->bytes, size > 0 ? kc_alloc(arena, image->size, 1) : NULL);
    return H5Fget_file_image(out->file, image->bytes, image->size) == size ? KC_OK : kc_no_memory(context);
}

kc_status kc_ledger_to_image(kc_context *context, kc_arena *arena, const kc_ledger *ledger, kc_ledger_image *image)
{
    kc_h5_output out = {.file = open_in_memory(image, NULL)};
    const kc_status status = write_image(context, arena, ledger, &out, image);
    kc_h5_close(out.file);
    return status;
}

kc_status kc_ledger_from_image(kc_context *context, kc_arena *arena, kc_ledger_image image, kc_ledger *ledger)
{
    const hid_t file = open_in_memory(ledger, &image);
    const kc_status status =
        file < 0 ? kc_no_memory(context) : kc_ledger_read_state(context, arena, file, KC_WHOLE_LEDGER, ledger);
    kc_h5_close(file);
    return status;
}
