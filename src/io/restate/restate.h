/* Whatever is not text with a line for each time is restated as that, parted by tabs, for the one table reader. Where
 * the original has lines, the text keeps their numbers. */
#ifndef KC_RESTATE_H
#define KC_RESTATE_H

#include "base/text.h"
#include "io/table/table.h"

typedef struct {
    kc_context *context;
    kc_arena arena;
    kc_spool spool;
    kc_builder header, text;
    size_t lines;
    kc_labels columns; /* for kc_named_field */
    kc_builder *fields;
    size_t filled;
} kc_restatement;

/* It must stay where it is until it is freed. */
void kc_restatement_start(kc_restatement *r, kc_context *context);
void kc_restatement_free(kc_restatement *r);

/* Appends text so that it stays within its field. */
void kc_append_field_text(kc_builder *builder, const char *text, size_t length);
/* It reads back as the same double, or with `is_single` as the same float. */
void kc_append_number(kc_builder *builder, double value, bool is_single);
/* As a date in UTC, or else as h:mm:ss. */
void kc_append_time(kc_builder *builder, double seconds, bool is_date);
kc_status kc_end_line(kc_restatement *r);

/* For records that name their own fields: where the value of this name goes. The names make the header. */
kc_status kc_named_field(kc_restatement *r, const char *name, kc_builder **field);
kc_status kc_end_record(kc_restatement *r);

/* What has been written so far. */
kc_status kc_restated(kc_restatement *r, const char *format, kc_table_source *source);

/* ---- json_lines.c: an object for each time, on a line of its own or in one array. */

kc_status kc_restate_json(const kc_input *input, kc_text_source text, kc_restatement *r, kc_table_source *source);

/* ---- signals.c: a row for each signal and time. */

/* These leave the context's message alone for a table that is not one, and the second then gives no format. */
bool kc_is_signal_table(const kc_input *input, kc_table_source given);
kc_status kc_restate_signals(const kc_input *input, kc_table_source given, kc_restatement *r, kc_table_source *source);

#endif
