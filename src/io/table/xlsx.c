/* Reads a workbook by turning each sheet into tab-separated text in the spool, for the one table reader. */
#include "base/text.h"
#include "io/table/table.h"

#include <expat.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <zip.h>

enum {
    CHUNK = 1 << 16,
    DEEPEST = 64,
    MOST_SHEETS = 1024,
    MOST_COLUMNS = 16384,
    MOST_ROWS = 1 << 21,
    MOST_STRING_MIB = 256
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
    kc_builder text, line, strings;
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
    if (!kc_built(&book->text) || !kc_built(&book->line) || !kc_built(&book->strings))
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
        stop(book, kc_check_unpacked(book->context, (uint64_t)total, found.comp_size));
        stop(book, kc_progress(book->context, "reading", (double)total / (double)KC_MAX(found.size, 1)));
    }
    XML_ParserFree(book->parser);
    if (file)
        zip_fclose(file);
    return book->status;
}

static void list_sheet(workbook *book, const char *tag, const char **attributes)
{
    if (strcmp(tag, "sheet") != 0 || book->sheet_count == MOST_SHEETS)
        return;
    const sheet listed = {kc_copy_text(&book->fleet->arena, attribute(attributes, "name")),
                          kc_copy_text(&book->arena, attribute(attributes, "id")), NULL};
    book->sheets[book->sheet_count] = listed;
    book->sheet_count += listed.name && listed.id;
}

static void place_sheet(workbook *book, const char *tag, const char **attributes)
{
    const char *target = attribute(attributes, "Target");
    for (sheet *s = book->sheets; s < book->sheets + book->sheet_count; s++)
        if (strcmp(tag, "Relationship") == 0 && !s->part && strcmp(s->id, attribute(attributes, "Id")) == 0)
            s->part =
                *target == '/' ? kc_copy_text(&book->arena, target + 1) : kc_format(&book->arena, "xl/%s", target);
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

/* Only its style tells that a number is a date or a duration, in days. */
static void note_style(workbook *book, const char *tag, const char **attributes)
{
    const size_t id = strtoul(attribute(attributes, "numFmtId"), NULL, 10) % MOST_COLUMNS;
    const char *code = attribute(attributes, "formatCode");
    if (strcmp(tag, "numFmt") == 0)
        book->format_is_time[id] =
            strcasestr(code, "h:m") || strcasestr(code, "]:m") || strcasestr(code, "m:s") || strcasestr(code, "yy");
    else if (strcmp(tag, "cellXfs") == 0 || strcmp(tag, "cellStyleXfs") == 0)
        book->in_cell_styles = strcmp(tag, "cellXfs") == 0;
    else if (strcmp(tag, "xf") == 0 && book->in_cell_styles && book->style_count < MOST_COLUMNS)
        book->style_is_time[book->style_count++] =
            book->format_is_time[id] || (id >= 14 && id <= 22) || (id >= 45 && id <= 47);
}

static void open_cell(workbook *book, const char *tag, const char **attributes)
{
    const char *place = attribute(attributes, "r");
    if (strcmp(tag, "row") == 0) { /* empty rows are kept, so that messages give the sheet's own numbers */
        const size_t number = strtoul(place, NULL, 10);
        for (book->row++, book->column = 0; book->row < KC_MIN(number, MOST_ROWS); book->row++)
            kc_append(&book->line, "\n");
    }
    if (strcmp(tag, "c") != 0)
        return;
    size_t column = 0;
    for (; *place >= 'A' && *place <= 'Z' && column < MOST_COLUMNS; place++)
        column = 26 * column + (size_t)(*place - 'A') + 1;
    for (; book->column + 1 < KC_MIN(column, MOST_COLUMNS); book->column++)
        kc_append(&book->line, "\t");
    const char *type = attribute(attributes, "t");
    book->cell_is_shared = strcmp(type, "s") == 0;
    book->cell_is_time = (!*type || strcmp(type, "n") == 0) &&
                         book->style_is_time[strtoul(attribute(attributes, "s"), NULL, 10) % MOST_COLUMNS];
    book->text.length = 0;
}

static void append_days(kc_builder *line, double days)
{
    const bool is_date = days > 3650.0;
    const double milliseconds = round((days - (is_date ? 25569.0 : 0.0)) * 86400e3);
    const time_t whole = (time_t)floor(milliseconds / 1e3);
    struct tm date;
    if (is_date && gmtime_r(&whole, &date))
        kc_appendf(line, "%d-%02d-%02d %02d:%02d:%02d", date.tm_year + 1900, date.tm_mon + 1, date.tm_mday,
                   date.tm_hour, date.tm_min, date.tm_sec);
    else
        kc_appendf(line, "%ld:%02ld:%02ld", (long)whole / 3600, (long)whole / 60 % 60, (long)whole % 60);
    kc_appendf(line, ".%03d", (int)(milliseconds - 1e3 * (double)whole));
}

static void close_cell(workbook *book, const char *tag)
{
    kc_builder *line = &book->line;
    kc_spool *spool = &book->fleet->spool;
    if (strcmp(tag, "row") == 0 || line->length > CHUNK) {
        kc_append(line, strcmp(tag, "row") == 0 ? "\n" : "");
        stop(book, kc_spool_write(book->context, spool, kc_spool_claim(spool, line->length), line->text, line->length));
        line->length = 0;
    }
    if (strcmp(tag, "c") != 0)
        return;
    const char *text = book->text.text;
    double number;
    const bool is_number = kc_parse_number(text, &number) && number >= 0.0;
    if (book->cell_is_shared)
        text = is_number && number < (double)book->string_count
                   ? book->strings.text + book->string_starts[(size_t)number]
                   : "";
    const size_t start = line->length;
    if (book->cell_is_time && is_number && number < 3e6)
        append_days(line, number);
    else
        kc_append_span(line, text, strnlen(text, 256));
    for (size_t n = start; !line->failed && n < line->length; n++)
        line->text[n] = (char)(strchr("\t\r\n\"", line->text[n]) ? ' ' : line->text[n]);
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

static kc_status read_sheets(workbook *book, const kc_read_def *def, const char *path, const char *log_name)
{
    kc_fleet *fleet = book->fleet;
    const size_t first = fleet->segment_count;
    char refusal[sizeof book->context->message] = "it has no sheets; is it a workbook?";
    uint64_t largest = 0;
    KC_NEW(book->context, &book->arena, book->format_is_time, MOST_COLUMNS);
    KC_NEW(book->context, &book->arena, book->style_is_time, MOST_COLUMNS);
    KC_TRY(parse(book, "xl/workbook.xml", (handlers){list_sheet, NULL}));
    KC_TRY(parse(book, "xl/_rels/workbook.xml.rels", (handlers){place_sheet, NULL}));
    KC_TRY(parse(book, "xl/sharedStrings.xml", (handlers){NULL, keep_string}));
    KC_TRY(parse(book, "xl/styles.xml", (handlers){note_style, NULL}));
    for (const sheet *s = book->sheets; s < book->sheets + book->sheet_count; s++) {
        if (!s->part || strcasestr(s->name, "statis")) /* Arbin's summary of each cycle has a log's columns */
            continue;
        kc_text_source text = {.spool = &fleet->spool, .offset = fleet->spool.size};
        book->row = book->line.length = 0;
        KC_TRY(parse(book, s->part, (handlers){open_cell, close_cell}));
        text.size = fleet->spool.size - text.offset;
        const size_t added = fleet->segment_count;
        bool has_header;
        const kc_status status = kc_add_table(book->context, fleet, def, text, path, log_name, &has_header);
        if (status == KC_OK)
            KC_TRY(name_sheets_apart(book, first, added, s->name));
        else if (status != KC_ERROR_INPUT || has_header)
            return kc_failed_at(book->context, status, s->name);
        else if (text.size >= largest && kc_failed_at(book->context, status, s->name)) {
            largest = text.size;
            memcpy(refusal, book->context->message, sizeof refusal);
        }
    }
    return fleet->segment_count > first ? KC_OK : kc_bad_input(book->context, "%s", refusal);
}

kc_status kc_add_workbook(kc_context *context, kc_fleet *fleet, const kc_read_def *def, const char *path,
                          const char *log_name)
{
    workbook *book;
    KC_NEED(context, book, calloc(1, sizeof *book));
    book->context = context;
    book->fleet = fleet;
    book->text.arena = book->line.arena = book->strings.arena = &book->arena;
    book->zip = zip_open(path, ZIP_RDONLY, NULL);
    kc_status status;
    if (!book->zip)
        status = kc_bad_input(context, "the workbook is cut short or damaged; save it again");
    else if (zip_name_locate(book->zip, "xl/workbook.xml", ZIP_FL_NOCASE) < 0)
        status = kc_bad_input(context,
                              "it is a zip archive, but not an XLSX workbook; unpack it, or save it as XLSX or CSV");
    else
        status = read_sheets(book, def, path, log_name);
    if (book->zip)
        zip_discard(book->zip);
    kc_arena_free(&book->arena);
    free(book);
    return status;
}
