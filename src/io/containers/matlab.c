/* MATLAB files, through libmatio. The arrays that lie together, at the top or in one struct, are a table's columns. */
#include "io/containers/containers.h"
#include "io/restate/restate.h"

#include <matio.h>
#include <string.h>
#include <sys/stat.h>

enum { DEEPEST = 16, LONGEST_TEXT = 256, MOST_LENGTHS = 4 };

typedef struct {
    matvar_t **items;
    size_t count;
} variables;

typedef struct {
    kc_sheets sheets;
    kc_context *context;
    kc_arena arena;
    uint64_t file_bytes, unpacked;
    bool has_objects;
} mat_reader;

/* As a double, since a damaged file's sizes may overflow anything else. */
static double count_of(const matvar_t *v)
{
    double count = v && v->dims && v->rank > 0;
    for (int n = 0; count > 0.0 && n < v->rank; n++)
        count *= (double)v->dims[n];
    return count;
}

static bool is_holder(const matvar_t *v)
{
    return v && v->data && (v->class_type == MAT_C_STRUCT || v->class_type == MAT_C_CELL);
}

/* A cell's items, or a struct's fields, element after element. */
static variables inside(matvar_t *v)
{
    const size_t each = is_holder(v) && v->class_type == MAT_C_STRUCT ? Mat_VarGetNumberOfFields(v) : 1;
    return is_holder(v) ? (variables){(matvar_t **)v->data,
                                      (size_t)fmin(count_of(v) * (double)each, (double)v->nbytes / sizeof(matvar_t *))}
                        : (variables){0};
}

static kc_status check_size(mat_reader *m, matvar_t *v, int depth)
{
    const variables items = inside(v);
    if (depth > DEEPEST)
        return kc_bad_input(m->context, "its structs nest over %d deep, which no log does", DEEPEST);
    m->has_objects |= v && (v->class_type == MAT_C_OPAQUE || v->class_type == MAT_C_OBJECT);
    m->unpacked += (uint64_t)fmin(count_of(v) * sizeof(double), 0x1p50);
    KC_TRY(kc_check_unpacked(m->context, m->unpacked, m->file_bytes));
    for (size_t n = 0; n < items.count; n++)
        KC_TRY(check_size(m, items.items[n], depth + 1));
    return KC_OK;
}

static bool is_full(const matvar_t *v)
{
    return v && v->data && v->rank == 2 && !v->isComplex && count_of(v) > 0.0 && Mat_SizeOf(v->data_type) &&
           count_of(v) * (double)Mat_SizeOf(v->data_type) <= (double)v->nbytes;
}

static bool is_numeric(const matvar_t *v)
{
    return is_full(v) && v->class_type >= MAT_C_DOUBLE && v->class_type <= MAT_C_UINT64;
}

static bool is_text(const matvar_t *v)
{
    return is_full(v) && v->class_type == MAT_C_CHAR;
}

static double number_at(const matvar_t *v, size_t n)
{
    switch (v->data_type) {
    case MAT_T_DOUBLE:
        return ((const double *)v->data)[n];
    case MAT_T_SINGLE:
        return ((const float *)v->data)[n];
    case MAT_T_INT8:
        return ((const int8_t *)v->data)[n];
    case MAT_T_INT16:
        return ((const int16_t *)v->data)[n];
    case MAT_T_INT32:
        return ((const int32_t *)v->data)[n];
    case MAT_T_INT64:
        return (double)((const int64_t *)v->data)[n];
    case MAT_T_UINT8:
    case MAT_T_UTF8:
        return ((const uint8_t *)v->data)[n];
    case MAT_T_UINT16:
    case MAT_T_UTF16:
        return ((const uint16_t *)v->data)[n];
    case MAT_T_UINT32:
        return ((const uint32_t *)v->data)[n];
    case MAT_T_UINT64:
        return (double)((const uint64_t *)v->data)[n];
    default:
        return NAN;
    }
}

/* How many rows it could give as a column; 0 for what is no column. Time runs along a matrix's longer side. */
static size_t length_of(matvar_t *v)
{
    if (is_numeric(v))
        return KC_MAX(v->dims[0], v->dims[1]);
    const variables items = inside(v);
    if (items.count && v->class_type == MAT_C_CELL &&
        (is_text(items.items[0]) || (is_numeric(items.items[0]) && count_of(items.items[0]) == 1.0)))
        return items.count;
    return is_text(v) ? v->dims[0] : 0;
}

static void append_item(kc_builder *field, matvar_t *v, size_t row)
{
    if (is_holder(v)) {
        v = inside(v).items[row];
        row = 0;
    }
    if (is_numeric(v))
        kc_append_number(field, number_at(v, row), v->class_type == MAT_C_SINGLE);
    for (size_t n = 0; is_text(v) && n < KC_MIN(v->dims[1], LONGEST_TEXT); n++) {
        const double code = number_at(v, row + n * v->dims[0]);
        kc_append_field_text(field, &(char){(char)(code >= 0.0 && code < 127.0 ? code : '?')}, 1);
    }
}

/* A matrix is a list on each row, unless it is the whole table. */
static kc_status put_row(kc_restatement *r, matvar_t *v, size_t row, bool is_alone)
{
    const bool is_matrix = is_numeric(v) && KC_MIN(v->dims[0], v->dims[1]) > 1, is_tall = v->dims[0] >= v->dims[1];
    const size_t width = is_matrix ? v->dims[is_tall] : 1;
    kc_builder *field = NULL;
    for (size_t n = 0; n < width; n++) {
        char name[LONGEST_TEXT];
        if (is_alone)
            snprintf(name, sizeof name, "%.200s %zu", v->name, n + 1);
        if (is_alone || !n)
            KC_TRY(kc_named_field(r, is_alone ? name : v->name, &field));
        else
            kc_append(field, "|");
        append_item(field, v, !is_matrix ? row : is_tall ? row + n * v->dims[0] : n + row * v->dims[0]);
    }
    return KC_OK;
}

static size_t count_of_length(variables columns, size_t length)
{
    size_t count = 0;
    for (size_t n = 0; n < columns.count; n++)
        count += length_of(columns.items[n]) == length && columns.items[n]->name;
    return count;
}

static size_t longest_under(variables columns, size_t limit)
{
    size_t longest = 0;
    for (size_t n = 0; n < columns.count; n++)
        longest = length_of(columns.items[n]) < limit ? KC_MAX(longest, length_of(columns.items[n])) : longest;
    return longest;
}

static kc_status put_rows(const mat_reader *m, kc_restatement *r, variables columns, size_t length)
{
    const bool is_alone = count_of_length(columns, length) == 1;
    for (size_t row = 0; row < length; row++) {
        for (size_t n = 0; n < columns.count; n++)
            if (length_of(columns.items[n]) == length && columns.items[n]->name)
                KC_TRY(put_row(r, columns.items[n], row, is_alone));
        KC_TRY(kc_end_record(r));
        KC_TRY(kc_check_unpacked(r->context, r->spool.size, m->file_bytes));
        if (row % 4096 == 0)
            KC_TRY(kc_progress(r->context, "reading", (double)row / (double)length));
    }
    return KC_OK;
}

static variables fields_of(matvar_t *v, size_t element)
{
    const variables all = inside(v);
    if (v->class_type == MAT_C_CELL)
        return all.items[element] && all.items[element]->class_type == MAT_C_STRUCT ? inside(all.items[element])
                                                                                    : (variables){0};
    const size_t each = Mat_VarGetNumberOfFields(v);
    return (element + 1) * each <= all.count ? (variables){all.items + element * each, each} : (variables){0};
}

static size_t element_count(matvar_t *v)
{
    return (size_t)fmin(count_of(v), (double)inside(v).count);
}

/* Of a record, the columns that are longest: its own, or those of a struct within it. */
static variables columns_in(variables fields)
{
    variables best = fields;
    for (size_t n = 0; n < fields.count; n++)
        if (count_of(fields.items[n]) == 1.0 && fields.items[n]->class_type == MAT_C_STRUCT &&
            longest_under(inside(fields.items[n]), SIZE_MAX) > longest_under(best, SIZE_MAX))
            best = inside(fields.items[n]);
    return best;
}

static bool has_time(variables columns, size_t length)
{
    for (size_t n = 0; n < columns.count; n++)
        if (length_of(columns.items[n]) == length && columns.items[n]->name &&
            kc_match_name(columns.items[n]->name, KC_TIME).rank)
            return true;
    return false;
}

static kc_status put_records(const mat_reader *m, kc_restatement *r, matvar_t *records)
{
    for (size_t n = 0; n < element_count(records); n++) {
        const variables columns = columns_in(fields_of(records, n));
        const size_t longest = longest_under(columns, SIZE_MAX);
        if (has_time(columns, longest))
            KC_TRY(put_rows(m, r, columns, longest));
        else if (has_time(columns, 1))
            KC_TRY(put_rows(m, r, columns, 1));
    }
    return KC_OK;
}

/* Either the columns of this length, or the records one after another. */
static kc_status try_table(mat_reader *m, const char *name, variables columns, size_t length, matvar_t *records)
{
    kc_fleet *fleet = m->sheets.input->fleet;
    const size_t before = fleet->segment_count;
    kc_restatement r;
    kc_table_source source;
    kc_restatement_start(&r, m->context);
    kc_status status = records ? put_records(m, &r, records) : put_rows(m, &r, columns, length);
    if (status == KC_OK && r.columns.count && (status = kc_restated(&r, "MATLAB", &source)) == KC_OK) {
        source.counts_rows = true;
        status = kc_try_sheet(&m->sheets, source, name);
    }
    kc_restatement_free(&r);
    KC_TRY(status);
    for (size_t n = before; n < fleet->segment_count && *name; n++)
        if (!fleet->segments[n].member)
            KC_NEED(m->context, fleet->segments[n].member, kc_copy_text(&fleet->arena, name));
    return KC_OK;
}

/* The elements of "cycles" follow one another. Those of "cells" are logs of their own. */
static bool are_records(matvar_t *v)
{
    const kc_squashed name = kc_squash(v->name ? v->name : "", false);
    const variables first = fields_of(v, 0);
    return element_count(v) > 1 &&
           (strstr(name.text, "cycle") || strstr(name.text, "step") || has_time(columns_in(first), 1));
}

static kc_status find_tables(mat_reader *m, const char *name, variables together)
{
    const size_t before = m->sheets.input->fleet->segment_count;
    size_t length = SIZE_MAX;
    for (int tried = 0; tried < MOST_LENGTHS && (length = longest_under(together, length)) > 1; tried++)
        if (m->sheets.input->fleet->segment_count == before)
            KC_TRY(try_table(m, name, together, length, NULL));
    if (*name && m->sheets.input->fleet->segment_count > before)
        return KC_OK;
    for (size_t n = 0; n < together.count; n++) {
        matvar_t *v = together.items[n];
        const size_t elements = element_count(v);
        char *inner, *numbered;
        if (!elements)
            continue;
        KC_NEED(m->context, inner, kc_format(&m->arena, "%s%s%s", name, *name ? "." : "", v->name ? v->name : ""));
        if (are_records(v)) {
            KC_TRY(try_table(m, inner, together, 0, v));
            continue;
        }
        for (size_t element = 0; element < elements; element++) {
            KC_NEED(m->context, numbered, elements > 1 ? kc_format(&m->arena, "%s-%zu", inner, element + 1) : inner);
            KC_TRY(find_tables(m, numbered, fields_of(v, element)));
        }
    }
    return KC_OK;
}

/* Sizes come first, so that nothing is unpacked that is out of all proportion. */
static kc_status read_variables(mat_reader *m, mat_t *file, variables *top)
{
    for (matvar_t *v; (v = Mat_VarReadNextInfo(file));) {
        const kc_status status = check_size(m, v, 0);
        Mat_VarFree(v);
        KC_TRY(status);
    }
    Mat_Rewind(file);
    for (;; top->count++) {
        KC_RESERVE(m->context, &m->arena, top->items, top->count + 1);
        if (!(top->items[top->count] = Mat_VarReadNext(file)))
            return KC_OK;
    }
}

static kc_status read_file(mat_reader *m, mat_t *file, variables *top)
{
    kc_fleet *fleet = m->sheets.input->fleet;
    KC_TRY(read_variables(m, file, top));
    KC_TRY(find_tables(m, "", *top));
    if (m->has_objects && fleet->segment_count == m->sheets.first_segment)
        return kc_bad_input(m->context, "it holds a table or another object, which only MATLAB reads; save "
                                        "table2struct(T, 'ToScalar', true) instead, or use writetable");
    KC_TRY(kc_end_sheets(&m->sheets,
                         "it holds no arrays that can be read; save time, current and voltage as vectors, with -v7"));
    kc_segment *first = &fleet->segments[m->sheets.first_segment];
    if (fleet->segment_count == m->sheets.first_segment + 1)
        first->member = NULL;
    return KC_OK;
}

kc_status kc_add_matlab(const kc_input *input)
{
    struct stat found = {0};
    stat(input->file, &found);
    mat_reader m = {
        {input, .first_segment = input->fleet->segment_count}, input->context, .file_bytes = (uint64_t)found.st_size};
    variables top = {0};
    mat_t *file = Mat_Open(input->file, MAT_ACC_RDONLY);
    if (!file)
        return kc_bad_input(input->context, "the MATLAB file is cut short or damaged; copy or save it again");
    const kc_status status = read_file(&m, file, &top);
    for (size_t n = 0; n < top.count; n++)
        Mat_VarFree(top.items[n]);
    Mat_Close(file);
    kc_arena_free(&m.arena);
    return status;
}
