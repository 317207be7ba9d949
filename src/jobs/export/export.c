#include "jobs/export/export.h"

#include "base/embedded.h"
#include "base/files.h"
#include "model/electrodes.h"

#include <string.h>

/* The words of kc_whole_estimator (kernels/firmware/estimator.h) that are not the method's. That file checks the sum.
 */
enum { OWN_WORDS = 4 + KC_WORDS(kc_cleaner) };
#define MARK "Written by kalcell"

typedef struct {
    kc_export_def def;
    kc_vectors vectors;
} exporting;

void kc_export_def_init(kc_export_def *def, size_t size)
{
    const kc_export_def defaults = {0};
    kc_def_fill(def, size, &defaults, sizeof defaults);
}

static kc_builder start_file(kc_run *run)
{
    kc_builder text = {.arena = &run->arena};
    kc_appendf(&text,
               "/* " MARK " %s, for the method %s and a cell of %s Ah.\n *\n"
               " * You may use, change, sell and ship this file in any way, with no notice and no fee (SPDX: MIT-0).\n"
               " * It comes with no warranty, and has not been certified for any use. */\n",
               kc_version(), run->methods->is_built_in ? run->methods->name : "that you gave",
               kc_print_number(run->models->capacity_ah, 4).text);
    return text;
}

static void append_header(const kc_run *run, size_t words, size_t table_bytes, kc_builder *text)
{
    kc_appendf(text, "#ifndef ESTIMATOR_H\n#define ESTIMATOR_H\n\n#define ESTIMATOR_WORDS %zu\n", words);
    kc_appendf(text, "#define ESTIMATOR_STATE_BYTES %zu /* of RAM, for each cell */\n", words * sizeof(float));
    kc_appendf(text, "#define ESTIMATOR_TABLE_BYTES %zu /* of constants, which all cells share */\n", table_bytes);
    kc_appendf(text, "%s\n%s\n#endif\n", run->methods->estimates_capacity ? "#define ESTIMATOR_HAS_CAPACITY\n" : "",
               kc_embedded("data/firmware/", "declarations", ".h"));
}

static void append_vectors(const kc_vectors *v, bool is_mixture, kc_builder *text)
{
    /* Another rounding may make a mixture merge other hypotheses, which moves it by a fraction of its sigma. */
    kc_appendf(text, "#include <math.h>\n\n#define TEST_TOLERANCE %s\n#define TEST_FIRST_SOC ",
               is_mixture ? "0.015f" : "0.001f");
    kc_append_float(text, KC_VECTOR_FIRST_SOC);
    kc_append(text,
              "\n\n/* A step's inputs, and the estimates after it. */\ntypedef struct {\n"
              "    float dt_s, current_a, voltage_v, temperature_c, soc, soc_sigma, capacity_ah;\n} test_vector;\n\n"
              "static const test_vector test_vectors[] = {\n");
    for (size_t row = 0; row < KC_VECTOR_ROWS; row++) {
        const kc_belief *answer = &v->answers[row];
        const double values[] = {row ? v->time_s[row] - v->time_s[row - 1] : 0.0,
                                 v->current_a[row],
                                 v->voltage_v[row],
                                 v->temperature_c[row],
                                 answer->soc,
                                 sqrt(answer->soc_variance),
                                 answer->capacity_ah};
        for (size_t n = 0; n < KC_COUNT(values); n++) {
            kc_append(text, n ? ", " : "    {");
            kc_append_float(text, values[n]);
        }
        kc_append(text, "},\n");
    }
    kc_append(text, "};\n");
}

/* The user's own estimator may well have the same name. */
static kc_status check_is_ours(kc_run *run, const char *path)
{
    char *text;
    if (!kc_exists(path))
        return KC_OK;
    KC_TRY(kc_read_text_file(run->context, &run->arena, path, &text));
    if (strncmp(text, "/* " MARK, strlen("/* " MARK)) != 0)
        return kc_bad_input(run->context, "%s: exists, and kalcell did not write it; name another folder with {output}",
                            path);
    return KC_OK;
}

static kc_status write_files(kc_run *run, const void *job, kc_result *result)
{
    static const char *const names[] = {"estimator.c", "estimator.h", "vectors.h", "test.c"};
    exporting *e = (exporting *)job;
    kc_builder texts[KC_COUNT(names)];
    const char *paths[KC_COUNT(names)];
    if (run->methods->is_plain_c)
        return kc_bad_input(run->context, "%s: is plain C already; give a built-in method, or a .cl file",
                            run->methods->source.path);
    for (size_t n = 0; n < KC_COUNT(names); n++) {
        texts[n] = start_file(run);
        KC_NEED(run->context, paths[n], kc_format(&run->arena, "%s/%s", e->def.output, names[n]));
        KC_TRY(check_is_ours(run, paths[n]));
    }
    KC_TRY(kc_find_answers(run, &e->vectors));
    if (run->methods->reads_anatomy)
        KC_TRY(kc_model_append_anatomy(run->context, &run->arena, run->models, &e->vectors.anatomy,
                                       &e->vectors.anatomy_words));
    const size_t words = OWN_WORDS + e->vectors.state_words;
    const size_t table_bytes = kc_append_estimator(run, &e->vectors, &texts[0]);
    append_header(run, words, table_bytes, &texts[1]);
    append_vectors(&e->vectors, run->methods->reads_anatomy, &texts[2]);
    kc_append(&texts[3], kc_embedded("data/firmware/", "test", ".c"));
    KC_TRY(kc_make_folder(run->context, e->def.output));
    for (size_t n = 0; n < KC_COUNT(names); n++) {
        if (!kc_built(&texts[n]))
            return kc_no_memory(run->context);
        KC_TRY(kc_write_file(run->context, paths[n], texts[n].text, texts[n].length));
    }
    kc_result_set_text(result, "method", run->methods->name);
    kc_result_set_text(result, "folder", e->def.output);
    kc_result_set_number(result, "state_bytes", (double)(words * sizeof(float)));
    kc_result_set_number(result, "table_bytes", (double)table_bytes);
    return KC_OK;
}

static kc_status open_drive(kc_context *context, const kc_vectors *v, kc_fleet **fleet)
{
#define COLUMN(values)                                                                                                 \
    {                                                                                                                  \
        values, KC_FLOAT32, 1, sizeof(float), sizeof(float)                                                            \
    }
    const kc_log_def log = {sizeof log,
                            "the test vectors",
                            KC_VECTOR_ROWS,
                            COLUMN(v->time_s),
                            COLUMN(v->current_a),
                            COLUMN(v->voltage_v),
                            .temperature = COLUMN(v->temperature_c)};
    kc_read_def read;
    kc_read_def_init(&read, sizeof read);
    read.logs = &log;
    read.log_count = 1;
    read.current_timing = "mean";
    return kc_fleet_open(context, &read, fleet);
}

static kc_status export_method(kc_context *context, kc_arena *arena, const kc_run_def *given, const kc_export_def *def,
                               kc_result **destination)
{
    exporting *e;
    kc_run_def run;
    kc_model model;
    kc_fleet *fleet;
    KC_NEW(context, arena, e, 1);
    KC_TRY(KC_ADOPT(context, kc_export_def, &e->def, def));
    KC_TRY(KC_ADOPT(context, kc_run_def, &run, given));
    if (!e->def.output)
        return kc_bad_input(context, "name the folder to write with {output}");
    run.soc0 = KC_VECTOR_FIRST_SOC;
    run.precision = "single";
    KC_TRY(kc_model_load(context, arena, run.model, run.capacity_ah, &model));
    kc_make_drive(&model, &e->vectors);
    KC_TRY(open_drive(context, &e->vectors, &fleet));
    const kc_status status = kc_run_job(context, fleet, &run, 1, write_files, e, destination);
    kc_fleet_free(fleet);
    return status;
}

kc_status kc_export(kc_context *context, const kc_run_def *run, const kc_export_def *def, kc_result **destination)
{
    kc_arena arena = {0};
    kc_result *unused;
    KC_TRY(kc_result_start(context, destination, &unused));
    kc_result_free(unused);
    const kc_status status = export_method(context, &arena, run, def, destination);
    kc_arena_free(&arena);
    return status;
}
