#include "sources/lines.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

enum { CHUNK = 1 << 18, LONGEST_LINE_MIB = 16, LONGEST_QUOTED_BREAK = 4096 };
#define NO_DECODER ((iconv_t)-1) // NOLINT(performance-no-int-to-ptr): iconv's own way to say so

static kc_status read_bytes(kc_lines *lines, char *bytes, size_t room, size_t *count)
{
    int code;
    const int got = gzread(lines->file, bytes, (unsigned)room);
    gzerror(lines->file, &code);
    if (code == Z_ERRNO)
        return kc_bad_input(lines->origin->context, "it cannot be read (%s)", strerror(errno));
    if (got < 0 || code != Z_OK)
        return kc_bad_input(lines->origin->context,
                            "the gzip file is cut short or damaged after line %zu; copy it again", lines->number);
    *count = (size_t)got;
    lines->unpacked += *count;
    if (!gzdirect(lines->file) && lines->unpacked > lines->spent)
        KC_TRY(kc_spend(lines->origin->context, lines->origin->budget, lines->unpacked - lines->spent));
    lines->spent = KC_MAX(lines->spent, lines->unpacked);
    return kc_progress(lines->origin->context, "reading",
                       (double)gzoffset(lines->file) / (double)KC_MAX(lines->size, 1));
}

/* Moves what has been read from UTF-16 into the buffer. Half a character waits for the rest. */
static void decode(kc_lines *lines)
{
    char *from = lines->raw, *to = lines->buffer + lines->filled;
    size_t room = 2 * (size_t)CHUNK;
    while (iconv(lines->decoder, &from, &lines->raw_count, &to, &room) == (size_t)-1 && errno == EILSEQ) {
        from += 2;
        lines->raw_count -= 2;
    }
    memmove(lines->raw, from, lines->raw_count);
    lines->filled = (size_t)(to - lines->buffer);
}

static kc_status refill(kc_lines *lines)
{
    /* A file of fixed size may be padded for any length. */
    while (lines->filled - lines->next > CHUNK &&
           lines->buffer[lines->filled - 1] == lines->buffer[lines->filled - 2] &&
           strchr(" \xFF", lines->buffer[lines->filled - 1]))
        lines->filled--;
    const size_t kept = lines->filled - lines->next;
    if (kept > LONGEST_LINE_MIB * KC_MIB)
        return kc_bad_input(lines->origin->context, "line %zu is over %d MiB long; is this a table?", lines->number + 1,
                            LONGEST_LINE_MIB);
    KC_RESERVE(lines->origin->context, &lines->arena, lines->buffer, kept + 2 * (size_t)CHUNK + KC_LINE_SLACK);
    memmove(lines->buffer, lines->buffer + lines->next, kept);
    lines->next = 0;
    lines->filled = kept;
    size_t count;
    KC_TRY(read_bytes(lines, lines->decoder ? lines->raw + lines->raw_count : lines->buffer + kept,
                      CHUNK - lines->raw_count, &count));
    lines->ended = !count;
    *(lines->decoder ? &lines->raw_count : &lines->filled) += count;
    if (lines->decoder)
        decode(lines);
    return KC_OK;
}

static const char *wide_encoding(const unsigned char *bytes, size_t count)
{
    size_t zeros[2] = {0};
    count = KC_MIN(count, 512);
    for (size_t n = 0; n < count; n++)
        zeros[n % 2] += !bytes[n];
    if (count < 2)
        return NULL;
    if ((bytes[0] == 0xFF && bytes[1] == 0xFE) || (3 * zeros[1] > count && !zeros[0]))
        return "UTF-16LE";
    return (bytes[0] == 0xFE && bytes[1] == 0xFF) || (3 * zeros[0] > count && !zeros[1]) ? "UTF-16BE" : NULL;
}

kc_status kc_lines_open(kc_lines *lines, const kc_origin *origin)
{
    kc_context *context = origin->context;
    struct stat found;
    lines->origin = origin;
    if (!(lines->file = gzopen(origin->file, "rbe")))
        return kc_bad_input(context, "it cannot be opened (%s); check its path and permissions", strerror(errno));
    lines->size = stat(origin->file, &found) == 0 ? (uint64_t)found.st_size : 0;
    gzbuffer(lines->file, CHUNK / 4);
    KC_TRY(refill(lines));
    const char *encoding = wide_encoding((const unsigned char *)lines->buffer, lines->filled);
    if (encoding) {
        KC_NEW(context, &lines->arena, lines->raw, CHUNK);
        iconv_t decoder = iconv_open("UTF-8", encoding);
        if (decoder == NO_DECODER)
            return kc_bad_input(context, "this system cannot decode %s; save the file as UTF-8", encoding);
        lines->decoder = decoder;
        memcpy(lines->raw, lines->buffer, lines->raw_count = lines->filled);
        lines->filled = 0;
        decode(lines);
    }
    if (lines->filled >= 3 && memcmp(lines->buffer, "\xEF\xBB\xBF", 3) == 0)
        lines->next = 3;
    size_t line_feeds = 0, returns = 0;
    for (size_t n = 0; n < KC_MIN(lines->filled, (size_t)1 << 16); n++) {
        line_feeds += lines->buffer[n] == '\n';
        returns += lines->buffer[n] == '\r';
    }
    lines->line_end = returns > 4 * line_feeds ? '\r' : '\n';
    return KC_OK;
}

/* A quoted field may hold a line break. A quote that never closes, as in 5" cell, is only a character. */
static char *end_of_line(const kc_lines *lines, char *start, char *limit)
{
    char *first = memchr(start, lines->line_end, (size_t)(limit - start)), *end = first;
    for (char *quote = start; end && !lines->gives_pieces && (quote = memchr(quote, '"', (size_t)(end - quote)));
         quote++) {
        if (quote > start && !strchr(",;\t|\"", quote[-1]))
            continue;
        char *closing = memchr(quote + 1, '"', (size_t)KC_MIN(limit - quote - 1, end - quote + LONGEST_QUOTED_BREAK));
        if (!closing || (closing > end && closing + 1 < limit && !strchr(",;\t|\"\r\n", closing[1])))
            return closing || lines->ended || limit - end > LONGEST_QUOTED_BREAK ? first : NULL;
        if (closing > end)
            end = memchr(closing, lines->line_end, (size_t)(limit - closing));
        quote = closing;
    }
    return end;
}

kc_span kc_line_at_hand(kc_lines *lines)
{
    char *start = lines->buffer + lines->next, *limit = lines->buffer + lines->filled;
    char *end = end_of_line(lines, start, limit);
    const bool is_piece = !end && !lines->ended;
    if (start == limit || (is_piece && !(lines->gives_pieces && limit - start > CHUNK)))
        return (kc_span){0};
    lines->next = end ? (size_t)(end + 1 - lines->buffer) : lines->filled;
    lines->number += !is_piece;
    return (kc_span){start, end ? end : limit};
}

kc_status kc_lines_next(kc_lines *lines, kc_span *line)
{
    while (!(*line = kc_line_at_hand(lines)).start && !lines->ended)
        KC_TRY(refill(lines));
    return KC_OK;
}

void kc_lines_close(kc_lines *lines)
{
    if (lines->file)
        gzclose(lines->file);
    if (lines->decoder)
        iconv_close(lines->decoder);
    kc_arena_free(&lines->arena);
    *lines = (kc_lines){.spent = lines->spent};
}

kc_status kc_lines_rewind(kc_lines *lines)
{
    const kc_origin *origin = lines->origin;
    if (lines->file && !lines->number)
        return KC_OK;
    kc_lines_close(lines);
    return kc_lines_open(lines, origin);
}

kc_phrase kc_list_lines(const kc_line_tally *tally, const char *word)
{
    kc_phrase list = {""};
    size_t used = (size_t)snprintf(list.text, sizeof list.text, "%s%s", word, tally->count > 1 ? "s" : "");
    for (size_t n = 0; n < KC_MIN(tally->count, KC_NAMED_LINES); n++)
        used += (size_t)snprintf(list.text + used, sizeof list.text - used, "%s %zu", n ? "," : "", tally->first[n]);
    if (tally->count > KC_NAMED_LINES)
        snprintf(list.text + used, sizeof list.text - used, " and %zu more", tally->count - KC_NAMED_LINES);
    return list;
}

/* `at` is on the opening quote. Moves the text over it, and returns what follows the closing one. */
static char *unquote(char *at, const char *end, kc_span *text)
{
    *text = (kc_span){at, at};
    for (at++; at < end && (*at != '"' || (++at < end && *at == '"')); at++)
        *text->end++ = *at;
    return at;
}

static bool is_one_quoted_field(kc_span line)
{
    if (line.end - line.start < 2 || *line.start != '"' || line.end[-1] != '"')
        return false;
    for (const char *at = line.start + 1; at < line.end - 1; at++)
        if (*at == '"' && *++at != '"')
            return false;
    return true;
}

size_t kc_split_fields(kc_span line, char delimiter, kc_span *fields, size_t most)
{
    if (is_one_quoted_field(kc_trimmed(line))) /* as a spreadsheet saves a table that it did not split */
        unquote(kc_trimmed(line).start, line.end, &line);
    size_t count = 0, used = 0;
    for (char *at = line.start; at <= line.end; at++) {
        while (at < line.end && (unsigned char)*at <= ' ' && (*at != delimiter || delimiter == ' '))
            at++;
        kc_span field = {at, NULL};
        if (at < line.end && *at == '"')
            at = unquote(at, line.end, &field);
        while (at < line.end && *at != delimiter)
            at++;
        field = kc_trimmed((kc_span){field.start, field.end ? field.end : at});
        if (count < most)
            fields[count] = field;
        count++;
        used = field.start < field.end ? count : used;
    }
    for (; count < most; count++)
        fields[count] = (kc_span){line.end, line.end};
    return used;
}

bool kc_is_utf8(kc_span text)
{
    for (const unsigned char *at = (unsigned char *)text.start, *end = (unsigned char *)text.end; at < end;) {
        int following = *at < 0x80 ? 0 : *at < 0xC2 ? -1 : *at < 0xE0 ? 1 : *at < 0xF0 ? 2 : *at < 0xF5 ? 3 : -1;
        for (at++; following > 0 && at < end && (*at & 0xC0) == 0x80; following--)
            at++;
        if (following)
            return false;
    }
    return true;
}

/* Two common Chinese characters in a row, or the sign for degrees Celsius. No western word has four accents so. */
static bool looks_chinese(kc_span text)
{
    size_t run = 0;
    for (const char *at = text.start; at < text.end && run < 4; at++)
        run = (unsigned char)*at >= 0xA1 ? run + 1 : 0;
    return run == 4 || memmem(text.start, (size_t)(text.end - text.start), "\xA1\xE6", 2);
}

char *kc_decode_name(kc_arena *arena, kc_span text)
{
    size_t left = (size_t)(text.end - text.start), room = 3 * left;
    if (kc_is_utf8(text))
        return kc_copy_span(arena, text.start, left);
    char *name = kc_alloc(arena, room + 1, 1), *to = name;
    iconv_t decoder = iconv_open("UTF-8", looks_chinese(text) ? "GB18030" : "CP1252");
    while (name && left && (decoder == NO_DECODER || iconv(decoder, &text.start, &left, &to, &room) == (size_t)-1)) {
        *to++ = (char)(*text.start & 0x80 ? '?' : *text.start);
        text.start++, left--, room--;
    }
    if (decoder != NO_DECODER)
        iconv_close(decoder);
    return name;
}
