/* Reads the fleet format: /logs/<log>/{time, current, voltage, ...}. */
#include "fleet/formats/formats.h"

#include "base/hdf5/chunks.h"
#include "fleet/open/share.h"

enum { LARGEST_CHUNK_CACHE_MIB = 64 };

/* Without room for one band of chunks, every slice would decompress them all again. */
static hid_t open_with_cache(hid_t file, const char *path)
{
    hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT);
    const hid_t creation = H5Dget_create_plist(dataset), space = H5Dget_space(dataset), type = H5Dget_type(dataset);
    hsize_t chunk[2] = {0, 1}, sizes[2] = {0, 1};
    if (H5Pget_layout(creation) == H5D_CHUNKED && H5Pget_chunk(creation, 2, chunk) > 0 &&
        H5Sget_simple_extent_ndims(space) <= 2 && H5Sget_simple_extent_dims(space, sizes, NULL) > 0) {
        const size_t across = (size_t)((sizes[1] + chunk[1] - 1) / chunk[1]);
        const size_t band = across * (size_t)(chunk[0] * chunk[1]) * H5Tget_size(type);
        const hid_t access = H5Pcreate(H5P_DATASET_ACCESS);
        H5Pset_chunk_cache(access, 8 * across + 13, KC_MIN(band, LARGEST_CHUNK_CACHE_MIB * KC_MIB), 1.0);
        kc_h5_close(dataset);
        dataset = H5Dopen2(file, path, access);
        kc_h5_close(access);
    }
    kc_h5_close(type);
    kc_h5_close(space);
    kc_h5_close(creation);
    return dataset;
}

static kc_status read_dataset(kc_context *context, const kc_fleet *fleet, const kc_segment *segment,
                              kc_handles *handles, int channel, kc_hyperslab window, void *values)
{
    (void)fleet;
    if (kc_plain_read(segment->path, &segment->plain[channel], window, channel == KC_CHANNEL_TIME, values))
        return KC_OK;
    if (handles->file <= 0)
        KC_TRY(kc_h5_open(context, segment->path, &handles->file));
    if (handles->datasets[channel] <= 0) {
        const hid_t group = H5Gopen2(handles->file, segment->group, H5P_DEFAULT);
        handles->datasets[channel] = open_with_cache(group, kc_channel_names[channel]);
        handles->chunks[channel] = kc_h5_is_growing(group) ? NULL : kc_chunks_open(handles->datasets[channel]);
        kc_h5_close(group);
    }
    if (handles->chunks[channel] &&
        kc_chunks_read(handles->chunks[channel], window, channel == KC_CHANNEL_TIME, values))
        return KC_OK;
    const hid_t type = channel == KC_CHANNEL_TIME ? H5T_NATIVE_DOUBLE : H5T_NATIVE_FLOAT;
    if (!kc_h5_read_window(handles->datasets[channel], type, window, values))
        return kc_bad_input(context, "%s/%s cannot be read from row %zu on; the file is damaged, so write it again",
                            segment->group, kc_channel_names[channel], window.first_row);
    return KC_OK;
}

/* Whether the name stands for something in this file that cannot be opened as anything. */
static bool is_sealed(hid_t group, const char *name)
{
    H5L_info_t link;
    const hid_t object = H5Oopen(group, name, H5P_DEFAULT);
    kc_h5_close(object);
    return object < 0 && H5Lget_info(group, name, &link, H5P_DEFAULT) >= 0 && link.type == H5L_TYPE_HARD;
}

static kc_status measure(kc_context *context, hid_t group, kc_segment *segment, int channel, size_t *rows,
                         size_t *columns)
{
    const char *name = kc_channel_names[channel];
    const hid_t dataset = H5Dopen2(group, name, H5P_DEFAULT);
    const hid_t space = H5Dget_space(dataset), type = H5Dget_type(dataset);
    const int rank = H5Sget_simple_extent_ndims(space);
    const H5T_class_t kind = H5Tget_class(type);
    hsize_t sizes[2] = {0, 1};
    kc_status status = KC_OK;
    if (dataset < 0 && is_sealed(group, name))
        status = kc_h5_refuse_unopened(context, name);
    else if (dataset < 0)
        status = kc_bad_input(context, "it has no dataset '%s'; a log needs time, current and voltage", name);
    else if (kind != H5T_FLOAT && kind != H5T_INTEGER)
        status = kc_bad_input(context, "'%s' does not hold numbers; store it as floats or integers", name);
    else if (rank < 1 || rank > 2 || H5Sget_simple_extent_dims(space, sizes, NULL) < 0)
        status = kc_bad_input(context, "'%s' has %d dimensions; store it as [rows] or [rows, cells]", name, rank);
    else if (sizes[1] < 1 || sizes[1] > KC_MOST_CELLS)
        status = kc_bad_input(context, "'%s' has %zu columns; a log holds 1 to %d cells", name, (size_t)sizes[1],
                              KC_MOST_CELLS);
    else
        status = kc_h5_check_filters(context, dataset, name);
    *rows = (size_t)sizes[0];
    *columns = (size_t)sizes[1];
    segment->plain[channel] = kc_plain_of(segment->path, dataset, *columns);
    kc_h5_close(type);
    kc_h5_close(space);
    kc_h5_close(dataset);
    return status;
}

static kc_status measure_channels(kc_context *context, hid_t group, kc_segment *segment)
{
    size_t rows, columns;
    KC_TRY(measure(context, group, segment, KC_CHANNEL_TIME, &segment->rows, &columns));
    if (columns != 1)
        return kc_bad_input(context, "'time' has %zu columns; a log has one time base", columns);
    if (!segment->rows)
        return kc_bad_input(context, "it has no rows; leave the log out");
    for (int channel = 0; channel < KC_LOG_CHANNELS; channel++) {
        const char *name = kc_channel_names[channel];
        if (channel > KC_CHANNEL_VOLTAGE && !kc_h5_has(group, name))
            continue;
        KC_TRY(measure(context, group, segment, channel, &rows, &columns));
        if (rows != segment->rows && rows && kc_h5_is_growing(group))
            segment->rows = KC_MIN(segment->rows, rows);
        else if (rows != segment->rows)
            return kc_bad_input(context, "'%s' has %zu rows and 'time' has %zu; store it as [rows] or [rows, cells]",
                                name, rows, segment->rows);
        if (columns > 1 && segment->cells > 1 && columns != segment->cells)
            return kc_bad_input(context, "'%s' has %zu columns for %zu cells; give it one, or one for each cell", name,
                                columns, segment->cells);
        segment->columns[channel] = columns;
        segment->cells = KC_MAX(segment->cells, columns);
    }
    return KC_OK;
}

static kc_status name_cells(kc_context *context, kc_arena *arena, hid_t group, kc_segment *segment)
{
    if (kc_h5_has(group, "cell_names")) {
        size_t count;
        KC_TRY(kc_h5_read_texts(context, arena, group, "cell_names", &segment->cell_names, &count));
        if (count != segment->cells)
            return kc_bad_input(context, "'cell_names' has %zu names for %zu cells; give one for each", count,
                                segment->cells);
        return KC_OK;
    }
    KC_NEW(context, arena, segment->cell_names, segment->cells);
    for (size_t cell = 0; cell < segment->cells; cell++)
        KC_NEED(context, segment->cell_names[cell], kc_format(arena, "%zu", cell));
    return KC_OK;
}

static kc_status add_log(kc_context *context, kc_fleet *fleet, hid_t group, kc_segment *segment)
{
    if (group < 0)
        return kc_bad_input(context, "it is not a group; a log is a group of time, current and voltage");
    KC_TRY(measure_channels(context, group, segment));
    KC_TRY(name_cells(context, &fleet->arena, group, segment));
    const char *timing = kc_h5_text_attribute(&fleet->arena, group, "current_timing");
    if (timing)
        KC_TRY(
            kc_choose(context, "current_timing", timing, kc_timing_names, KC_COUNT(kc_timing_names), &segment->timing));
    return kc_fleet_add_segment(context, fleet, segment);
}

kc_status kc_add_fleet_file(kc_context *context, kc_fleet *fleet, hid_t file, const char *path)
{
    char **names = NULL;
    size_t count = 0;
    KC_TRY(kc_h5_check_format(context, file, KC_FLEET_FILE));
    const hid_t logs = H5Gopen2(file, "logs", H5P_DEFAULT);
    const kc_status listed = logs < 0 ? KC_OK : kc_h5_list(context, &fleet->arena, logs, &names, &count);
    kc_h5_close(logs);
    KC_TRY(listed);
    if (!count)
        return kc_bad_input(context, "it holds no logs; write each as /logs/<name>/time, current and voltage");
    for (size_t n = 0; n < count; n++) {
        if (!kc_is_own_log(fleet, names[n]))
            continue;
        kc_segment segment = {.path = path, .log_name = names[n], .format = "kalcell fleet", .read = read_dataset};
        KC_NEED(context, segment.group, kc_format(&fleet->arena, "/logs/%s", names[n]));
        const hid_t group = H5Gopen2(file, segment.group, H5P_DEFAULT);
        const kc_status status = add_log(context, fleet, group, &segment);
        kc_h5_close(group);
        const kc_problem problem = {names[n], path, "unreadable", .is_refusal = true};
        if (status == KC_ERROR_INPUT && fleet->persistence == KC_KEEP_GOING)
            KC_TRY(kc_add_problem(context, &fleet->arena, &fleet->problems, problem, "%s: %s", segment.group,
                                  context->message));
        else
            KC_TRY(kc_failed_at(context, status, segment.group));
    }
    return KC_OK;
}
