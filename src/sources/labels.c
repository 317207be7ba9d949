#include "sources/labels.h"

#include "base/text.h"

#include <string.h>

/* One way that a name is written. Files that were pasted together may have it in two encodings. */
typedef struct kc_spelling {
    const char *text;
    size_t length, index;
} spelling;

static spelling *slot_of(const kc_labels *labels, const char *text, size_t length)
{
    size_t at = kc_hash(KC_HASH_START, text, length) & (labels->slot_count - 1);
    for (const spelling *s; (s = &labels->slots[at])->text; at = (at + 1) & (labels->slot_count - 1))
        if (s->length == length && memcmp(s->text, text, length) == 0)
            break;
    return &labels->slots[at];
}

static kc_status grow(kc_context *context, kc_labels *labels)
{
    const kc_labels old = *labels;
    KC_NEW(context, labels->arena, labels->slots, 2 * KC_MAX(old.slot_count, 8));
    labels->slot_count = 2 * KC_MAX(old.slot_count, 8);
    for (size_t n = 0; n < old.slot_count; n++)
        if (old.slots[n].text)
            *slot_of(labels, old.slots[n].text, old.slots[n].length) = old.slots[n];
    kc_release(labels->arena, old.slots);
    return KC_OK;
}

static void plain_spaces(char *name)
{
    static const char *const odd[] = {"\u00A0", "\u2007", "\u2009", "\u202F", "\u3000",
                                      " ",      "\u200B", "\u200E", "\u200F", "\uFEFF"};
    enum { SPACES = 6 };
    char *to = name;
    for (const char *at = name; *at;) {
        size_t n = 0;
        while (n < KC_COUNT(odd) && strncmp(at, odd[n], strlen(odd[n])) != 0)
            n++;
        if (n == KC_COUNT(odd) || (n < SPACES && to > name))
            *to++ = (char)(n < SPACES ? ' ' : *at);
        at += n < KC_COUNT(odd) ? strlen(odd[n]) : 1;
    }
    *kc_trimmed((kc_span){name, to}).end = '\0';
}

static kc_status add_spelling(kc_context *context, kc_labels *labels, kc_span written, size_t *index)
{
    const size_t length = (size_t)(written.end - written.start);
    char *name, *spaced, *copy;
    KC_NEED(context, spaced, kc_decode_name(labels->arena, written));
    KC_NEED(context, name, kc_copy_text(labels->arena, spaced));
    if (labels->ignores_spacing)
        plain_spaces(name);
    KC_NEED(context, copy, kc_copy_span(labels->arena, written.start, length));
    spelling *decoded = slot_of(labels, name, strlen(name));
    if (!decoded->text) {
        KC_RESERVE(context, labels->arena, labels->names, labels->count + 1);
        KC_RESERVE(context, labels->arena, labels->as_written, labels->count + 1);
        labels->names[labels->count] = name;
        labels->as_written[labels->count] = spaced;
        *decoded = (spelling){name, strlen(name), labels->count++};
    }
    *index = decoded->index;
    *slot_of(labels, copy, length) = (spelling){copy, length, *index};
    labels->spellings += 2;
    return KC_OK;
}

kc_status kc_label_index(kc_context *context, kc_labels *labels, kc_span text, size_t *index)
{
    if (2 * labels->spellings >= labels->slot_count)
        KC_TRY(grow(context, labels));
    const spelling *slot = slot_of(labels, text.start, (size_t)(text.end - text.start));
    *index = slot->index;
    return slot->text ? KC_OK : add_spelling(context, labels, text, index);
}
