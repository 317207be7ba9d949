/* Reads a workbook by turning each sheet into tab-separated text, for the one table reader. */
#include "io/containers/containers.h"
#include "io/restate/restate.h"

#include <expat.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    CHUNK = 1 << 16,
    DEEPEST = 64,
    MOST_SHEETS = 1024,
    MOST_COLUMNS = 16384,
    MOST_ROWS = 1 << 21,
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
    kc_fleet *fleet;
    kc_arena arena;
    zip_t *zip;
    XML_Parser parser;
    handlers on;
    kc_status status;
    int depth;
    bool keeps_text, in_phonetics;
    kc_builder text, strings;
    kc_restatement *out;
    const char *main_part, *strings_part, *styles_part;
    double days_to_1970;
    sheet sheets[MOST_SHEETS];
    size_t sheet_count, *string_starts, string_count;
    bool *format_is_time, *style_is_time, in_cell_styles;
    size_t style_count;
    size_t row, column;
    bool cell_is_shared, cell_is_time;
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
        stop(book,
             kc_check_unpacked(book->context,
                               KC_MAX((uint64_t)total, book->out ? book->out->spool.size + book->out->text.length : 0),
                               found.comp_size));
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
    if (strcmp(tag, "sheet") != 0 || book->sheet_count == MOST_SHEETS)
        return;
    const sheet listed = {kc_copy_text(&book->fleet->arena, attribute(attributes, "name")),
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
    if (strcmp(tag, "row") == 0) { /* empty rows are kept, so that messages give the sheet's own numbers */
        const size_t number = strtoul(place, NULL, 10);
        for (book->row++, book->column = 0; book->row < KC_MIN(number, MOST_ROWS); book->row++)
            stop(book, kc_end_line(book->out));
    }
    if (strcmp(tag, "c") != 0)
        return;
    size_t column = 0;
    for (; *place >= 'A' && *place <= 'Z' && column < MOST_COLUMNS; place++)
        column = 26 * column + (size_t)(*place - 'A') + 1;
    for (; book->column + 1 < KC_MIN(column, MOST_COLUMNS); book->column++)
        kc_append(&book->out->text, "\t");
    const char *type = attribute(attributes, "t");
    book->cell_is_shared = strcmp(type, "s") == 0;
    book->cell_is_time = (!*type || strcmp(type, "n") == 0) &&
                         book->style_is_time[strtoul(attribute(attributes, "s"), NULL, 10) % MOST_COLUMNS];
    book->text.length = 0;
}

static void close_cell(workbook *book, const char *tag)
{
    kc_builder *line = &book->out->text;
    if (strcmp(tag, "row") == 0)
        stop(book, kc_end_line(book->out));
    if (strcmp(tag, "c") != 0 || book->column >= MOST_COLUMNS)
        return;
    const char *text = book->text.text;
    double number;
    const bool is_number = kc_parse_number(text, &number) && number >= 0.0;
    if (book->cell_is_shared)
        text = is_number && number < (double)book->string_count
                   ? book->strings.text + book->string_starts[(size_t)number]
                   : "";
    const bool is_date = is_number && number > 3650.0;
    if (book->cell_is_time && is_number && number < 3e6) /* a day's fraction is only good to a millisecond */
        kc_append_time(line, round((number - (is_date ? book->days_to_1970 : 0.0)) * 86400e3) / 1e3, is_date);
    else
        kc_append_field_text(line, text, strnlen(text, CHUNK / 16));
    kc_append(line, "\t");
    book->column++;
}

/* A long test runs on over several sheets. A sheet that starts its clock again is another channel. */
static kc_status name_sheets_apart(workbook *book, size_t first, size_t added, const char *name)
{
    kc_segment *segments = book->fleet->segments;
    double last_s, next_s;
    if (added == first)
        return KC_OK;
    KC_TRY(kc_segment_time(book->context, book->fleet, &segments[added - 1], segments[added - 1].rows - 1, &last_s));
    KC_TRY(kc_segment_time(book->context, book->fleet, &segments[added], 0, &next_s));
    for (size_t n = added; n < book->fleet->segment_count; n++)
        if (!segments[n].member)
            segments[n].member = next_s >= last_s ? segments[added - 1].member : name;
    return KC_OK;
}

static kc_status read_sheet(workbook *book, kc_sheets *sheets, const sheet *s)
{
    const size_t added = book->fleet->segment_count;
    kc_table_source source;
    book->row = 0;
    KC_TRY(parse(book, s->part, (handlers){open_cell, close_cell}));
    KC_TRY(kc_restated(book->out, NULL, &source));
    KC_TRY(kc_try_sheet(sheets, source, s->name));
    return book->fleet->segment_count > added ? name_sheets_apart(book, sheets->first_segment, added, s->name) : KC_OK;
}

static kc_status read_sheets(workbook *book, const kc_input *input)
{
    kc_sheets sheets = {input, .first_segment = book->fleet->segment_count};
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
    for (const sheet *s = book->sheets; s < book->sheets + book->sheet_count; s++) {
        if (!s->part || strcasestr(s->name, "statis")) /* Arbin's summary of each cycle has a log's columns */
            continue;
        kc_restatement restatement;
        kc_restatement_start(book->out = &restatement, book->context);
        const kc_status status = read_sheet(book, &sheets, s);
        kc_restatement_free(&restatement);
        book->out = NULL;
        KC_TRY(status);
    }
    return kc_end_sheets(&sheets, "it has no sheets; is it a workbook?");
}

kc_status kc_add_workbook(const kc_input *input, zip_t *zip)
{
    workbook *book;
    KC_NEED(input->context, book, calloc(1, sizeof *book));
    book->context = input->context;
    book->fleet = input->fleet;
    book->zip = zip;
    book->text.arena = book->strings.arena = &book->arena;
    book->strings_part = "xl/sharedStrings.xml";
    book->styles_part = "xl/styles.xml";
    book->days_to_1970 = DAYS_FROM_1900;
    const kc_status status = read_sheets(book, input);
    kc_arena_free(&book->arena);
    free(book);
    return status;
}
