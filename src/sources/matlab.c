#include "sources/matlab.h"

#include "sources/matlab_check.h"
#include "sources/stash.h"

#include <fcntl.h>
#include <matio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DEEPEST = 16, LONGEST_TEXT = 256, MOST_LENGTHS = 4 };

typedef struct {
    matvar_t **items;
    size_t count;
} variables;

typedef struct {
    const kc_origin *origin;
    kc_context *context;
    kc_arena arena;
    kc_builder scratch;
    size_t rows, logs; /* so far in the table in hand, and in the file */
    matvar_t *owner;   /* names the vehicle, in the element in hand */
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
    KC_TRY(kc_spend(m->context, m->origin->budget, (uint64_t)fmin(count_of(v) * sizeof(double), 0x1p50)));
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

static kc_value value_at(mat_reader *m, matvar_t *v, size_t row)
{
    if (is_holder(v)) {
        v = inside(v).items[row];
        row = 0;
    }
    kc_value value = kc_typed_value(is_numeric(v) ? KC_AS_NUMBER : KC_AS_TEXT, is_numeric(v) ? number_at(v, row) : NAN);
    m->scratch.length = 0;
    if (fabs(value.number) >= 0x1p53 && (v->data_type == MAT_T_INT64 || v->data_type == MAT_T_UINT64))
        kc_appendf(&m->scratch, v->data_type == MAT_T_INT64 ? "%lld" : "%llu", ((const long long *)v->data)[row]);
    for (size_t n = 0; is_text(v) && n < KC_MIN(v->dims[1], LONGEST_TEXT); n++) {
        const unsigned code = (unsigned)fmin(fmax(number_at(v, row + n * v->dims[0]), 0.0), 0xFFFF);
        const char utf8[] = {(char)(code < 0x800 ? 0 : 0xE0 | code >> 12),
                             (char)((code < 0x800 ? 0xC0 : 0x80) | (code >> 6 & 63)), (char)(0x80 | (code & 63))};
        if (code < 0x80 || Mat_SizeOf(v->data_type) == 1)
            kc_append_span(&m->scratch, &(char){(char)code}, 1);
        else
            kc_append_span(&m->scratch, utf8 + !*utf8, *utf8 ? 3 : 2);
    }
    if (m->scratch.length && !m->scratch.failed)
        value.text = kc_text_value(m->scratch.text, m->scratch.length).text;
    return value;
}

/* A matrix is a list on each row, unless it is the whole table. */
static kc_status put_row(mat_reader *m, kc_stash *out, matvar_t *v, size_t row, bool is_alone)
{
    const bool is_matrix = is_numeric(v) && KC_MIN(v->dims[0], v->dims[1]) > 1, is_tall = v->dims[0] >= v->dims[1];
    if (!is_matrix)
        return kc_stash_put_named(out, v->name, value_at(m, v, row));
    m->scratch.length = 0;
    for (size_t n = 0; n < v->dims[is_tall]; n++) {
        const double number = number_at(v, is_tall ? row + n * v->dims[0] : n + row * v->dims[0]);
        char name[LONGEST_TEXT];
        kc_append_span(&m->scratch, (const char *)&number, sizeof number);
        if (is_alone && snprintf(name, sizeof name, "%.200s %zu", v->name, n + 1) > 0)
            KC_TRY(kc_stash_put_named(out, name, kc_typed_value(KC_AS_NUMBER, number)));
    }
    if (!kc_built(&m->scratch))
        return kc_no_memory(m->context);
    const kc_value list = {kc_text_value(m->scratch.text, m->scratch.length).text, NAN, KC_AS_LIST};
    return is_alone ? KC_OK : kc_stash_put_named(out, v->name, list);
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

static kc_status put_rows(mat_reader *m, kc_stash *r, variables columns, size_t length)
{
    const bool is_alone = count_of_length(columns, length) == 1;
    for (size_t row = 0; row < length; row++) {
        for (size_t n = 0; n < columns.count; n++)
            if (length_of(columns.items[n]) == length && columns.items[n]->name)
                KC_TRY(put_row(m, r, columns.items[n], row, is_alone));
        if (m->owner)
            KC_TRY(put_row(m, r, m->owner, 0, false));
        KC_TRY(kc_stash_end_row(r, ++m->rows));
        if (row % 4096 == 0)
            KC_TRY(kc_progress(m->context, "reading", (double)row / (double)length));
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

static bool has_time(const mat_reader *m, variables columns, size_t length)
{
    for (size_t n = 0; n < columns.count; n++)
        if (length_of(columns.items[n]) == length && columns.items[n]->name &&
            m->origin->names_time(columns.items[n]->name))
            return true;
    return false;
}

/* Such as "vin", among the fields of an array's element. */
static matvar_t *owner_in(const mat_reader *m, variables fields, matvar_t *otherwise)
{
    for (size_t n = 0; n < fields.count; n++)
        if (length_of(fields.items[n]) == 1 && fields.items[n]->name &&
            m->origin->names_owner(fields.items[n]->name, true))
            return fields.items[n];
    return otherwise;
}

static kc_status put_records(mat_reader *m, kc_stash *r, matvar_t *records)
{
    matvar_t *outer = m->owner;
    for (size_t n = 0; n < element_count(records); n++) {
        m->owner = owner_in(m, fields_of(records, n), outer);
        const variables columns = columns_in(fields_of(records, n));
        const size_t longest = longest_under(columns, SIZE_MAX);
        if (has_time(m, columns, longest))
            KC_TRY(put_rows(m, r, columns, longest));
        else if (has_time(m, columns, 1))
            KC_TRY(put_rows(m, r, columns, 1));
    }
    m->owner = outer;
    return KC_OK;
}

/* Either the columns of this length, or the records one after another. */
static kc_status try_table(mat_reader *m, const char *name, variables columns, size_t length, matvar_t *records)
{
    kc_stash out;
    bool is_used = false;
    kc_stash_start(&out, m->context, "MATLAB");
    out.source.counts_rows = out.source.is_sheet = true;
    m->rows = 0;
    kc_status status = records ? put_records(m, &out, records) : put_rows(m, &out, columns, length);
    if (status == KC_OK && out.names.count && (status = kc_stash_finish(&out)) == KC_OK)
        status = m->origin->take(m->origin->user, &out.source, name, &is_used);
    kc_stash_free(&out);
    m->logs += is_used;
    return status;
}

/* The elements of "cycles" follow one another. Those of "cells" are logs of their own. */
static bool are_records(const mat_reader *m, matvar_t *v)
{
    const char *name = v->name ? v->name : "";
    const variables first = fields_of(v, 0);
    return element_count(v) > 1 &&
           (strcasestr(name, "cycle") || strcasestr(name, "step") || has_time(m, columns_in(first), 1));
}

static kc_status find_tables(mat_reader *m, const char *name, variables together)
{
    const size_t before = m->logs;
    size_t length = SIZE_MAX;
    for (int tried = 0; tried < MOST_LENGTHS && (length = longest_under(together, length)) > 1; tried++)
        if (m->logs == before)
            KC_TRY(try_table(m, name, together, length, NULL));
    if (*name && m->logs > before)
        return KC_OK;
    for (size_t n = 0; n < together.count; n++) {
        matvar_t *v = together.items[n], *outer = m->owner;
        const size_t elements = element_count(v);
        char *inner, *numbered;
        if (!elements)
            continue;
        KC_NEED(m->context, inner, kc_format(&m->arena, "%s%s%s", name, *name ? "." : "", v->name ? v->name : ""));
        if (are_records(m, v)) {
            KC_TRY(try_table(m, inner, together, 0, v));
            continue;
        }
        for (size_t element = 0; element < elements; element++) {
            KC_NEED(m->context, numbered, elements > 1 ? kc_format(&m->arena, "%s-%zu", inner, element + 1) : inner);
            m->owner = elements > 1 ? owner_in(m, fields_of(v, element), outer) : outer;
            KC_TRY(find_tables(m, numbered, fields_of(v, element)));
        }
        m->owner = outer;
    }
    return KC_OK;
}

/* Sizes come first, so that nothing is unpacked that is out of all proportion. */
static kc_status read_variables(mat_reader *m, mat_t *file, variables *top)
{
    size_t listed = 0;
    for (matvar_t *v; (v = Mat_VarReadNextInfo(file));) {
        listed += v->class_type == MAT_C_STRUCT || (v->class_type >= MAT_C_DOUBLE && v->class_type <= MAT_C_UINT64);
        const kc_status status = check_size(m, v, 0);
        Mat_VarFree(v);
        KC_TRY(status);
    }
    Mat_Rewind(file);
    for (;; top->count++) {
        KC_RESERVE(m->context, &m->arena, top->items, top->count + 1);
        const matvar_t *v = top->items[top->count] = Mat_VarReadNext(file);
        if (!v)
            return top->count < listed && !m->has_objects ? kc_bad_input(m->context, KC_DAMAGED_MATLAB) : KC_OK;
    }
}

static kc_status check_file(const kc_origin *origin)
{
    struct stat found = {0};
    kc_budget budget = *origin->budget; /* the variables' sizes are counted when they are read */
    const int descriptor = open(origin->file, O_RDONLY | O_CLOEXEC);
    const size_t size = fstat(descriptor, &found) == 0 ? (size_t)found.st_size : 0;
    void *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE, descriptor, 0);
    close(descriptor);
    if (bytes == MAP_FAILED)
        return kc_bad_input(origin->context, "it cannot be read; check its path and permissions");
    const kc_status status = kc_check_matlab(origin->context, &budget, bytes, size);
    munmap(bytes, size);
    *origin->budget = status == KC_OK ? *origin->budget : budget;
    return status;
}

kc_status kc_read_matlab(const kc_origin *origin)
{
    mat_reader m = {origin, origin->context, .scratch.arena = &m.arena};
    variables top = {0};
    KC_TRY(check_file(origin));
    mat_t *file = Mat_Open(origin->file, MAT_ACC_RDONLY);
    if (!file)
        return kc_bad_input(m.context, KC_DAMAGED_MATLAB);
    kc_status status = read_variables(&m, file, &top);
    status = status == KC_OK ? find_tables(&m, "", top) : status;
    if (status == KC_OK && m.has_objects && !m.logs)
        status = kc_bad_input(m.context, "it holds a table or another object, which only MATLAB reads; save "
                                         "table2struct(T, 'ToScalar', true) instead, or use writetable");
    for (size_t n = 0; n < top.count; n++)
        Mat_VarFree(top.items[n]);
    Mat_Close(file);
    kc_arena_free(&m.arena);
    return status;
}
