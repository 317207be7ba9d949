#include "io/restate/restate.h"

#include <string.h>
#include <time.h>

enum { HELD_BYTES = 1 << 16 };

void kc_restatement_start(kc_restatement *r, kc_context *context)
{
    *r = (kc_restatement){.context = context};
    r->header.arena = r->text.arena = r->columns.arena = &r->arena;
}

void kc_restatement_free(kc_restatement *r)
{
    kc_spool_free(&r->spool);
    kc_arena_free(&r->arena);
}

void kc_append_field_text(kc_builder *builder, const char *text, size_t length)
{
    const size_t start = builder->length;
    kc_append_span(builder, text, length);
    for (size_t n = start; !builder->failed && n < builder->length; n++)
        if ((unsigned char)builder->text[n] < ' ' || builder->text[n] == '"')
            builder->text[n] = ' ';
}

/* Most measured values have few decimals, and printf is slow to find that out. */
void kc_append_number(kc_builder *builder, double value, bool is_single)
{
    const int decimals = fabs(value) < 1e8 ? 7 : fabs(value) < 1e12 ? 3 : 0;
    const double power = decimals == 7 ? 1e7 : decimals ? 1e3 : 1.0, whole = rint(fabs(value) * power);
    const bool is_exact = is_single ? (float)(whole / power) == (float)fabs(value) : whole / power == fabs(value);
    if (!is_exact || !(whole < 1e18)) {
        kc_append(builder, isfinite(value) ? kc_print_number(value, is_single ? 9 : 0).text : "nan");
        return;
    }
    char digits[32], *const end = digits + sizeof digits, *at = end;
    uint64_t rest = (uint64_t)whole;
    for (int place = -decimals; place <= 0 || rest; place++, rest /= 10) {
        if (place == 0 && at < end)
            *--at = '.';
        if (place >= 0 || rest % 10 || at < end)
            *--at = (char)('0' + rest % 10);
    }
    if (value < 0.0)
        *--at = '-';
    kc_append_span(builder, at, (size_t)(end - at));
}

void kc_append_time(kc_builder *builder, double seconds, bool is_date)
{
    if (!(fabs(seconds) < 2e11))
        return;
    const double microseconds = round(seconds * 1e6);
    const time_t whole = (time_t)floor(microseconds / 1e6);
    struct tm date;
    if (is_date && gmtime_r(&whole, &date))
        kc_appendf(builder, "%d-%02d-%02d %02d:%02d:%02d", date.tm_year + 1900, date.tm_mon + 1, date.tm_mday,
                   date.tm_hour, date.tm_min, date.tm_sec);
    else
        kc_appendf(builder, "%ld:%02ld:%02ld", (long)whole / 3600, (long)whole / 60 % 60, (long)whole % 60);
    kc_appendf(builder, ".%06d", (int)(microseconds - 1e6 * (double)whole));
}

static kc_status flush(kc_restatement *r)
{
    const size_t length = r->text.length;
    if (!kc_built(&r->text))
        return kc_no_memory(r->context);
    r->text.length = 0;
    return kc_spool_write(r->context, &r->spool, kc_spool_claim(&r->spool, length), r->text.text, length);
}

kc_status kc_end_line(kc_restatement *r)
{
    kc_append(&r->text, "\n");
    r->lines++;
    return r->text.length > HELD_BYTES ? flush(r) : KC_OK;
}

kc_status kc_named_field(kc_restatement *r, const char *name, kc_builder **field)
{
    size_t column;
    KC_TRY(kc_label_index(r->context, &r->columns, (kc_span){(char *)name, (char *)name + strlen(name)}, &column));
    if (column >= KC_MOST_LABELS)
        return kc_bad_input(r->context, "its records have over %d different names; keep those of the battery",
                            KC_MOST_LABELS);
    KC_RESERVE(r->context, &r->arena, r->fields, column + 1);
    *field = &r->fields[column];
    (*field)->arena = &r->arena;
    (*field)->length = 0;
    r->filled = KC_MAX(r->filled, column + 1);
    return KC_OK;
}

kc_status kc_end_record(kc_restatement *r)
{
    for (kc_builder *field = r->fields; r->filled; field++, r->filled--) {
        r->text.failed |= field->failed;
        if (field->length)
            kc_append_span(&r->text, field->text, field->length);
        kc_append(&r->text, r->filled > 1 ? "\t" : "");
        field->length = 0;
    }
    return kc_end_line(r);
}

kc_status kc_restated(kc_restatement *r, const char *format, kc_table_source *source)
{
    KC_TRY(flush(r));
    for (size_t n = 0; n < r->columns.count; n++) {
        kc_append_field_text(&r->header, r->columns.names[n], strlen(r->columns.names[n]));
        kc_append(&r->header, n + 1 < r->columns.count ? "\t" : "\n");
    }
    if (!kc_built(&r->header))
        return kc_no_memory(r->context);
    *source = (kc_table_source){.text = {.spool = &r->spool, .size = r->spool.size}, .format = format};
    source->text.header = r->header.length ? r->header.text : NULL;
    for (size_t n = 0; n < r->header.length; n++)
        source->text.header_lines += r->header.text[n] == '\n';
    return KC_OK;
}
