/* Reads battery-data-toolkit's HDF5: a compound table "raw_data", at the root or in a group for each cell. */
#include "fleet/formats/formats.h"

#include "fleet/pages.h"

enum { READ_ROWS = 1 << 14 };

static const char *const members[KC_LOG_CHANNELS + 1] = {[KC_CHANNEL_CURRENT] = "current",
                                                         [KC_CHANNEL_VOLTAGE] = "voltage",
                                                         [KC_CHANNEL_TEMPERATURE] = "temperature",
                                                         [KC_CHANNEL_TIME] = "test_time"};

typedef struct {
    double values[KC_LOG_CHANNELS + 1];
} record;

static kc_status copy_rows(kc_context *context, kc_arena *arena, kc_fleet *fleet, hid_t dataset, hid_t wanted,
                           kc_segment *segment)
{
    const hid_t stored = H5Dget_type(dataset), space = H5Dget_space(dataset);
    const hssize_t rows = H5Sget_simple_extent_ndims(space) == 1 ? H5Sget_simple_extent_npoints(space) : 0;
    bool has[KC_LOG_CHANNELS + 1];
    if (dataset < 0)
        return kc_h5_refuse_unopened(context, "raw_data");
    for (int channel = 0; channel <= KC_CHANNEL_TIME; channel++) {
        has[channel] = members[channel] && H5Tget_member_index(stored, members[channel]) >= 0;
        if (has[channel])
            H5Tinsert(wanted, members[channel], (size_t)channel * sizeof(double), H5T_NATIVE_DOUBLE);
        if (channel < KC_LOG_CHANNELS)
            segment->columns[channel] = has[channel];
    }
    kc_h5_close(space);
    kc_h5_close(stored);
    if (!has[KC_CHANNEL_TIME] || !has[KC_CHANNEL_CURRENT] || !has[KC_CHANNEL_VOLTAGE] || rows <= 0)
        return kc_bad_input(context, "raw_data is not a table of test_time, current and voltage; save it again with "
                                     "battery-data-toolkit 0.4 or later, or as CSV");
    KC_TRY(kc_h5_check_filters(context, dataset, "raw_data"));
    kc_pages pages;
    record *records;
    bool has_temperature = false;
    KC_NEW(context, arena, records, READ_ROWS);
    KC_TRY(kc_pages_start(context, &pages, fleet, arena, segment, KC_USUAL_PAGE_BYTES));
    for (size_t first = 0; first < (size_t)rows; first += READ_ROWS) {
        const kc_hyperslab window = {first, KC_MIN(READ_ROWS, (size_t)rows - first), 0, 1};
        if (!kc_h5_read_window(dataset, wanted, window, records))
            return kc_bad_input(
                context, "raw_data cannot be read from row %zu on; the file is damaged, so write it again", first);
        for (const record *r = records; r < records + window.rows; r++) {
            *kc_pages_time(&pages) = r->values[KC_CHANNEL_TIME];
            for (int channel = 0; channel < KC_LOG_CHANNELS; channel++)
                if (has[channel])
                    *kc_pages_values(&pages, channel) = (float)r->values[channel];
            has_temperature |= has[KC_CHANNEL_TEMPERATURE] && !isnan(r->values[KC_CHANNEL_TEMPERATURE]);
            KC_TRY(kc_pages_next_row(context, &pages));
        }
        KC_TRY(kc_progress(context, "reading", (double)first / (double)rows));
    }
    KC_TRY(kc_pages_finish(context, &pages));
    pages.segment.empty_channels = has_temperature ? 0 : 1u << KC_CHANNEL_TEMPERATURE;
    return kc_fleet_add_segment(context, fleet, &pages.segment);
}

static kc_status add_table(kc_context *context, kc_fleet *fleet, hid_t file, const char *name, kc_segment segment)
{
    kc_arena arena = {0};
    const hid_t dataset = H5Dopen2(file, name, H5P_DEFAULT), wanted = H5Tcreate(H5T_COMPOUND, sizeof(record));
    const kc_status status = copy_rows(context, &arena, fleet, dataset, wanted, &segment);
    kc_h5_close(wanted);
    kc_h5_close(dataset);
    kc_arena_free(&arena);
    return status;
}

kc_status kc_add_battdat(kc_context *context, kc_fleet *fleet, hid_t file, const char *path, const char *log_name)
{
    kc_segment segment = {
        .path = path, .log_name = log_name, .format = "battery-data-toolkit", .cells = 1, .timing = KC_TIMING_CYCLER};
    KC_NEW(context, &fleet->arena, segment.cell_names, 1);
    KC_NEED(context, segment.cell_names[0], kc_copy_text(&fleet->arena, "voltage"));
    char **names, *inner;
    size_t count;
    const size_t before = fleet->segment_count;
    if (kc_h5_has(file, "raw_data"))
        KC_TRY(add_table(context, fleet, file, "raw_data", segment));
    KC_TRY(kc_h5_list(context, &fleet->arena, file, &names, &count));
    for (size_t n = 0; n < count; n++) {
        KC_NEED(context, inner, kc_format(&fleet->arena, "%s/raw_data", segment.member = names[n]));
        if (kc_h5_has(file, inner))
            KC_TRY(kc_failed_at(context, add_table(context, fleet, file, inner, segment), names[n]));
    }
    if (fleet->segment_count == before)
        return kc_bad_input(context,
                            "this HDF5 file is neither a fleet nor battery-data-toolkit's; a fleet has the "
                            "attributes format = \"%s\" and version = %d, and /logs/<name>/time, current and voltage",
                            KC_FLEET_FILE.name, KC_FLEET_FILE.version);
    return KC_OK;
}
