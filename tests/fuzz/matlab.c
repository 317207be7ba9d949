/* The search for tables among MATLAB's variables. The file's own parser is libmatio's, so the input is a recipe for
 * variables of any class, shape and nesting, which libmatio writes. The check that comes before libmatio also gets the
 * input as it is, and written into that file. */
#include "fuzz.h"

#include "sources/matlab_check.h"

#include <matio.h>

typedef struct {
    const uint8_t *at, *end;
} recipe;

static size_t take(recipe *r, size_t below)
{
    return r->at < r->end ? *r->at++ % below : 0;
}

static const char *const names[] = {"time", "current", "voltage", "cycle", "data", "temp", "cell", "soc", "vin", "x"};

static matvar_t *make(recipe *r, const char *name, int depth)
{
    const size_t kind = take(r, depth < 18 ? 6 : 4);
    size_t dims[2] = {take(r, kind < 4 ? 8 : 3), take(r, kind < 4 ? 8 : 3)};
    const size_t count = dims[0] * dims[1];
    double numbers[64];
    uint8_t bytes[64];
    for (size_t n = 0; kind < 4 && n < count; n++)
        numbers[n] = 0.1 * (bytes[n] = (uint8_t)take(r, kind == 3 ? 128 : 256));
    if (kind < 4)
        return kind < 2 ? Mat_VarCreate(name, MAT_C_DOUBLE, MAT_T_DOUBLE, 2, dims, numbers, 0)
                        : Mat_VarCreate(name, kind == 2 ? MAT_C_UINT8 : MAT_C_CHAR, MAT_T_UINT8, 2, dims, bytes, 0);
    if (kind == 4) {
        matvar_t *cell = Mat_VarCreate(name, MAT_C_CELL, MAT_T_CELL, 2, dims, NULL, 0);
        for (size_t n = 0; n < count; n++)
            Mat_VarSetCell(cell, (int)n, make(r, NULL, depth + 1));
        return cell;
    }
    const size_t first = take(r, 7), fields = take(r, 4) + 1;
    matvar_t *record = Mat_VarCreateStruct(name, 2, dims, (const char **)names + first, (unsigned)fields);
    for (size_t n = 0; n < count * fields; n++)
        Mat_VarSetStructFieldByIndex(record, n % fields, n / fields, make(r, NULL, depth + 1));
    return record;
}

static void check_damaged(const char *path, const uint8_t *data, size_t size)
{
    static kc_context context;
    uint8_t whole[1 << 14];
    FILE *file = fopen(path, "rb");
    const size_t length = fread(whole, 1, sizeof whole, file);
    fclose(file);
    uint8_t *bytes = memcpy(malloc(length), whole, length);
    for (size_t n = 0; n + 2 < size && n < 6; n += 3)
        bytes[(256u * data[size - n - 1] + data[size - n - 2]) % length] = data[size - n - 3];
    kc_check_matlab(&context, &(kc_budget){0}, bytes, length);
    kc_check_matlab(&context, &(kc_budget){0}, data, size);
    free(bytes);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const char *path = file_of("", 0);
    mat_t *file = Mat_CreateVer(path, NULL, MAT_FT_MAT5);
    for (recipe r = {data, data + size}; r.at < r.end;) {
        matvar_t *variable = make(&r, names[take(&r, sizeof names / sizeof *names)], 0);
        Mat_VarWrite(file, variable, MAT_COMPRESSION_NONE);
        Mat_VarFree(variable);
    }
    Mat_Close(file);
    read_log(path);
    check_damaged(path, data, size);
    return 0;
}
