/* HDF5's compression filters: names one that is missing, and supplies LZF, which h5py writes and Debian's HDF5 lacks.
 */
#include "base/hdf5/h5.h"

#include <errno.h>
#include <liblzf/lzf.h>

enum { FILTER_LZO = 305, FILTER_LZF = 32000, LZF_MOST_GROWTH = 128 };

/* h5py stores a chunk's size as the filter's third value. Another filter before it may have made the chunk larger. */
static size_t unpack_lzf(unsigned flags, size_t value_count, const unsigned values[], size_t packed, size_t *size,
                         void **buffer)
{
    const size_t most = KC_MIN(packed * LZF_MOST_GROWTH, (size_t)INT32_MAX);
    size_t room = value_count >= 3 && values[2] ? KC_MIN(values[2], most) : most;
    for (; flags & H5Z_FLAG_REVERSE; room = KC_MIN(2 * room, most)) {
        void *unpacked = H5allocate_memory(room, false);
        const size_t count = unpacked ? lzf_decompress(*buffer, (unsigned)packed, unpacked, (unsigned)room) : 0;
        const bool needs_room = unpacked && !count && errno == E2BIG && room < most;
        H5free_memory(count ? *buffer : unpacked);
        if (count) {
            *buffer = unpacked;
            *size = room;
        }
        if (!needs_room)
            return count;
    }
    return 0;
}

void kc_h5_supply_lzf(void)
{
    static const H5Z_class2_t lzf = {H5Z_CLASS_T_VERS, FILTER_LZF, 0, 1, "lzf", NULL, NULL, unpack_lzf};
    if (H5Zfilter_avail(FILTER_LZF) <= 0)
        H5Zregister(&lzf);
}

kc_status kc_h5_check_filters(kc_context *context, hid_t dataset, const char *name)
{
    const hid_t creation = H5Dget_create_plist(dataset);
    kc_status status = KC_OK;
    for (int n = 0; status == KC_OK && n < H5Pget_nfilters(creation); n++) {
        char label[64] = "";
        unsigned flags;
        size_t value_count = 0;
        const H5Z_filter_t filter =
            H5Pget_filter2(creation, (unsigned)n, &flags, &value_count, NULL, sizeof label - 1, label, NULL);
        if (H5Zfilter_avail(filter) > 0)
            continue;
        status = kc_bad_input(context,
                              "'%s' is compressed with the HDF5 filter %d (%s), which is not installed; write it "
                              "again with gzip, lzf or none, or point HDF5_PLUGIN_PATH at that filter (Debian's "
                              "hdf5-filter-plugin packages, or PyPI's hdf5plugin)",
                              name, filter,
                              filter == FILTER_LZO ? "lzo"
                              : *label             ? label
                                                   : "unnamed");
    }
    kc_h5_close(creation);
    return status;
}
