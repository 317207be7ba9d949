#include "sources/xlsx.h"

#include "base/word_lists.h"
#include "sources/stash.h"

#include <expat.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    CHUNK = 1 << 16,
    DEEPEST = 64,
    MOST_SHEETS = 1024,
    MOST_COLUMNS = 16384,

    MOST_STRING_MIB = 256,
    DAYS_FROM_1900 = 25569, /* to 1970 */
    DAYS_FROM_1904 = 24107
};

typedef struct {
    const char *name, *id, *part;
} sheet;

typedef struct workbook workbook;
typedef struct {
    void (*open)(workbook *book, const char *tag, const char **attributes);
    void (*close)(workbook *book, const char *tag);
} handlers;

struct workbook {
    kc_context *context;
    const kc_origin *origin;
    kc_arena arena;
    zip_t *zip;
    XML_Parser parser;
    handlers on;
    kc_status status;
    int depth;
    bool keeps_text, in_phonetics;
    kc_builder text, strings;
    kc_stash out;
    const char *main_part, *strings_part, *styles_part;
    double days_to_1970;
    sheet sheets[MOST_SHEETS];
    size_t sheet_count, *string_starts, string_count;
    bool *format_is_time, *style_is_time, in_cell_styles;
    size_t style_count;
    size_t row, column;
    bool cell_is_shared, cell_is_number, cell_is_time;
};

static void stop(workbook *book, kc_status status)
{
    if (book->status == KC_OK && status != KC_OK) {
        book->status = status;
        XML_StopParser(book->parser, XML_FALSE);
    }
}

static const char *local(const char *name)
{
    return strrchr(name, ':') ? strrchr(name, ':') + 1 : name;
}

static const char *attribute(const char **attributes, const char *name)
{
    for (; *attributes; attributes += 2)
        if (strcmp(local(attributes[0]), name) == 0)
            return attributes[1];
    return "";
}

static void on_open(void *user, const char *tag, const char **attributes)
{
    workbook *book = user;
    if (++book->depth > DEEPEST)
        stop(book, kc_bad_input(book->context, "its XML nests over %d deep, which no workbook does", DEEPEST));
    tag = local(tag);
    book->in_phonetics |= strcmp(tag, "rPh") == 0;
    book->keeps_text = !book->in_phonetics && (strcmp(tag, "t") == 0 || strcmp(tag, "v") == 0);
    if (book->status == KC_OK && book->on.open)
        book->on.open(book, tag, attributes);
}

static void on_close(void *user, const char *tag)
{
    workbook *book = user;
    book->depth--;
    book->keeps_text = false;
    book->in_phonetics &= strcmp(local(tag), "rPh") != 0;
    if (!kc_built(&book->text) || !kc_built(&book->strings))
        stop(book, kc_no_memory(book->context));
    if (book->status == KC_OK && book->on.close)
        book->on.close(book, local(tag));
}

static void on_text(void *user, const char *text, int length)
{
    workbook *book = user;
    if (book->keeps_text && book->text.length < CHUNK)
        kc_append_span(&book->text, text, (size_t)length);
}

static void on_doctype(void *user, const char *name, const char *system, const char *public_id, int has_subset)
{
    (void)name, (void)system, (void)public_id, (void)has_subset;
    stop(user, kc_bad_input(((workbook *)user)->context, "its XML has a DOCTYPE, which no workbook does"));
}

/* A part that is absent is empty. */
static kc_status parse(workbook *book, const char *part, handlers on)
{
    zip_stat_t found;
    zip_file_t *file =
        zip_stat(book->zip, part, ZIP_FL_NOCASE, &found) == 0 ? zip_fopen(book->zip, part, ZIP_FL_NOCASE) : NULL;
    book->parser = file ? XML_ParserCreate(NULL) : NULL;
    book->status = file && !book->parser ? kc_no_memory(book->context) : KC_OK;
    book->on = on;
    book->depth = 0;
    if (book->parser) {
        XML_SetUserData(book->parser, book);
        XML_SetElementHandler(book->parser, on_open, on_close);
        XML_SetCharacterDataHandler(book->parser, on_text);
        XML_SetStartDoctypeDeclHandler(book->parser, on_doctype);
    }
    char bytes[CHUNK];
    for (zip_int64_t count = 1, total = 0; book->parser && count > 0 && book->status == KC_OK; total += count) {
        count = zip_fread(file, bytes, sizeof bytes);
        if ((count < 0 || XML_Parse(book->parser, bytes, (int)count, count == 0) != XML_STATUS_OK) &&
            book->status == KC_OK)
            book->status = kc_bad_input(book->context, "%s in the workbook is damaged; save it again", part);
        stop(book, kc_spend(book->context, book->origin->budget, (uint64_t)KC_MAX(count, 0)));
        stop(book, kc_progress(book->context, "reading", (double)total / (double)KC_MAX(found.size, 1)));
    }
    XML_ParserFree(book->parser);
    if (file)
        zip_fclose(file);
    return book->status;
}

static void list_sheet(workbook *book, const char *tag, const char **attributes)
{
    if (strcmp(tag, "workbookPr") == 0 && kc_lists("1 true on", attribute(attributes, "date1904")))
        book->days_to_1970 = DAYS_FROM_1904;
    if (strcmp(tag, "sheet") != 0)
        return;
    if (book->sheet_count == MOST_SHEETS) {
        stop(book, kc_bad_input(book->context, "it has over %d sheets; split it", MOST_SHEETS));
        return;
    }
    const sheet listed = {kc_copy_text(&book->arena, attribute(attributes, "name")),
                          kc_copy_text(&book->arena, attribute(attributes, "id")), NULL};
    book->sheets[book->sheet_count] = listed;
    book->sheet_count += listed.name && listed.id;
}

static void find_main_part(workbook *book, const char *tag, const char **attributes)
{
    const char *target = attribute(attributes, "Target");
    if (strcmp(tag, "Relationship") == 0 && kc_ends_with(attribute(attributes, "Type"), "/officeDocument"))
        book->main_part = kc_copy_text(&book->arena, target + (*target == '/'));
}

static int folder_length(const char *part)
{
    return strrchr(part, '/') ? (int)(strrchr(part, '/') + 1 - part) : 0;
}

/* A target is relative to the main part's folder. */
static void place_part(workbook *book, const char *tag, const char **attributes)
{
    const char *target = attribute(attributes, "Target"), *type = attribute(attributes, "Type");
    if (strcmp(tag, "Relationship") != 0 || !*target)
        return;
    target += strncmp(target, "./", 2) == 0 ? 2 : 0;
    const size_t to_root = *target == '/' ? 1 : strncmp(target, "../", 3) == 0 ? 3 : 0;
    char *part = kc_format(&book->arena, "%.*s%s", to_root ? 0 : folder_length(book->main_part), book->main_part,
                           target + to_root);
    const char **place = kc_ends_with(type, "/sharedStrings") ? &book->strings_part
                         : kc_ends_with(type, "/styles")      ? &book->styles_part
                                                              : NULL;
    for (sheet *s = book->sheets; s < book->sheets + book->sheet_count; s++)
        place = !s->part && strcmp(s->id, attribute(attributes, "Id")) == 0 ? &s->part : place;
    if (place && part)
        *place = part;
    else
        kc_release(&book->arena, part);
}

static void keep_string(workbook *book, const char *tag)
{
    if (strcmp(tag, "si") != 0)
        return;
    size_t *starts = kc_reserve(&book->arena, book->string_starts, book->string_count + 1, sizeof *starts);
    if (!starts || book->strings.length + book->string_count * sizeof *starts > MOST_STRING_MIB * KC_MIB) {
        stop(book, kc_bad_input(book->context, "it holds over %d MiB of text; save the sheet as CSV", MOST_STRING_MIB));
        return;
    }
    book->string_starts = starts;
    starts[book->string_count++] = book->strings.length;
    kc_append_span(&book->strings, book->text.text, book->text.length + 1);
    book->text.length = 0;
}

/* Quoted text, escaped characters, colours and locales say nothing. An elapsed time stands in brackets. */
static bool is_time_format(const char *code)
{
    for (; *code && *code != ';'; code++) {
        if (*code == '"' || (*code == '[' && code[1 + strspn(code + 1, "hHmMsS")] != ']'))
            code += strcspn(code + 1, *code == '"' ? "\"" : "]") + 1;
        else if (strchr("\\_*", *code))
            code++;
        else if (strchr("yYdDhHmMsS", *code))
            return true;
        else if (strchr("0#?@Gg", *code))
            return false;
        if (!*code)
            break;
    }
    return false;
}

/* Only its style tells that a number is a date or a duration, in days. */
static void note_style(workbook *book, const char *tag, const char **attributes)
{
    const size_t id = strtoul(attribute(attributes, "numFmtId"), NULL, 10) % MOST_COLUMNS;
    const char *code = attribute(attributes, "formatCode");
    if (strcmp(tag, "numFmt") == 0)
        book->format_is_time[id] = is_time_format(code);
    else if (strcmp(tag, "cellXfs") == 0 || strcmp(tag, "cellStyleXfs") == 0)
        book->in_cell_styles = strcmp(tag, "cellXfs") == 0;
    else if (strcmp(tag, "xf") == 0 && book->in_cell_styles && book->style_count < MOST_COLUMNS)
        book->style_is_time[book->style_count++] = book->format_is_time[id] || (id >= 14 && id <= 22) ||
                                                   (id >= 27 && id <= 36) || (id >= 45 && id <= 47) ||
                                                   (id >= 50 && id <= 58);
}

static void open_cell(workbook *book, const char *tag, const char **attributes)
{
    const char *place = attribute(attributes, "r");
    if (strcmp(tag, "row") == 0) {
        book->row = KC_MAX(strtoul(place, NULL, 10) & UINT32_MAX, book->row + 1);
        book->column = 0;
    }
    if (strcmp(tag, "c") != 0)
        return;
    size_t column = 0;
    for (; *place >= 'A' && *place <= 'Z' && column < MOST_COLUMNS; place++)
        column = 26 * column + (size_t)(*place - 'A') + 1;
    book->column = KC_MAX(book->column + 1, column) - 1;
    const char *type = attribute(attributes, "t");
    book->cell_is_shared = strcmp(type, "s") == 0;
    book->cell_is_number = !*type || strcmp(type, "n") == 0;
    book->cell_is_time = book->style_is_time[strtoul(attribute(attributes, "s"), NULL, 10) % MOST_COLUMNS];
    book->text.length = 0;
}

static kc_value value_of_cell(const workbook *book)
{
    kc_value value = kc_text_value(book->text.text, book->text.length);
    double number;
    if (!(book->cell_is_shared || book->cell_is_number) || !kc_parse_number(book->text.text, &number))
        return value;
    if (book->cell_is_shared) {
        const bool exists = number >= 0.0 && number < (double)book->string_count;
        const char *text = exists ? book->strings.text + book->string_starts[(size_t)number] : "";
        return kc_text_value(text, strnlen(text, CHUNK / 16));
    }
    if (!book->cell_is_time || number < 0.0 || number >= 3e6)
        return fabs(number) < 0x1p53 ? kc_typed_value(KC_AS_NUMBER, number)
                                     : (kc_value){value.text, number, KC_AS_NUMBER};
    /* A day's fraction is only good to a millisecond. */
    const bool is_date = number > 3650.0;
    return kc_typed_value(is_date ? KC_AS_DATE : KC_AS_DURATION,
                          round((number - (is_date ? book->days_to_1970 : 0.0)) * 86400e3) / 1e3);
}

static void close_cell(workbook *book, const char *tag)
{
    if (strcmp(tag, "row") == 0)
        stop(book, kc_stash_end_row(&book->out, book->row));
    if (strcmp(tag, "c") == 0 && book->column < MOST_COLUMNS)
        kc_stash_put(&book->out, book->column++, value_of_cell(book));
}

static kc_status read_sheet(workbook *book, const sheet *s, bool *is_used)
{
    if (!s->part || zip_name_locate(book->zip, s->part, ZIP_FL_NOCASE) < 0)
        return kc_bad_input(book->context, "the workbook is damaged, and lacks its sheet '%s'; save it again", s->name);
    book->row = 0;
    kc_stash_start(&book->out, book->context, NULL);
    book->out.source.is_sheet = true;
    kc_status status = parse(book, s->part, (handlers){open_cell, close_cell});
    status = status == KC_OK ? kc_stash_finish(&book->out) : status;
    if (status == KC_OK && book->out.width)
        status = book->origin->take(book->origin->user, &book->out.source, s->name, is_used);
    kc_stash_free(&book->out);
    return status;
}

/* Arbin's summary of each cycle has a log's columns. So such a sheet is read only where no other is a log. */
static kc_status read_in_turn(workbook *book)
{
    bool has_log = false;
    for (int summaries = 0; summaries < 2; summaries++) {
        const bool is_passed_over = has_log;
        for (const sheet *s = book->sheets; s < book->sheets + book->sheet_count; s++) {
            bool is_used = false;
            if ((strcasestr(s->name, "statis") != NULL) != summaries)
                continue;
            if (is_passed_over)
                kc_note(book->context, KC_NOTE_INFO, "%s: passed over the sheet '%s', which is named as a summary",
                        book->origin->path, s->name);
            else
                KC_TRY(read_sheet(book, s, &is_used));
            has_log |= is_used;
        }
    }
    return KC_OK;
}

static kc_status read_sheets(workbook *book)
{
    char *links;
    KC_NEW(book->context, &book->arena, book->format_is_time, MOST_COLUMNS);
    KC_NEW(book->context, &book->arena, book->style_is_time, MOST_COLUMNS);
    KC_TRY(parse(book, "_rels/.rels", (handlers){find_main_part, NULL}));
    const char *main = book->main_part = book->main_part ? book->main_part : "xl/workbook.xml";
    KC_NEED(book->context, links,
            kc_format(&book->arena, "%.*s_rels/%s.rels", folder_length(main), main, main + folder_length(main)));
    KC_TRY(parse(book, main, (handlers){list_sheet, NULL}));
    KC_TRY(parse(book, links, (handlers){place_part, NULL}));
    KC_TRY(parse(book, book->strings_part, (handlers){NULL, keep_string}));
    KC_TRY(parse(book, book->styles_part, (handlers){note_style, NULL}));
    return read_in_turn(book);
}

kc_status kc_read_workbook(const kc_origin *origin, zip_t *zip)
{
    workbook *book;
    KC_NEED(origin->context, book, calloc(1, sizeof *book));
    book->context = origin->context;
    book->origin = origin;
    book->zip = zip;
    book->text.arena = book->strings.arena = &book->arena;
    book->strings_part = "xl/sharedStrings.xml";
    book->styles_part = "xl/styles.xml";
    book->days_to_1970 = DAYS_FROM_1900;
    const kc_status status = read_sheets(book);
    kc_arena_free(&book->arena);
    free(book);
    return status;
}
