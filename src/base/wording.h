/* Messages name an option by its member, in braces: "give {capacity_ah}". The command's user reads "--capacity" there,
 * and a program's "capacity_ah". A job is "{fit()}", or with an option "{fit(per_log)}". Only the library's own words
 * are treated so: the formats of messages, and never their arguments, which may be the user's text. */
#ifndef KC_WORDING_H
#define KC_WORDING_H

#include "base/context.h"

#include <stdarg.h>

typedef struct {
    char text[1024];
} kc_wording;

/* With no context, these give the command's words. */
kc_wording kc_worded(const kc_context *context, const char *own_words);
kc_wording kc_option_word(const kc_context *context, const char *member);
/* vsnprintf, by a format in those words. */
void kc_format_message(const kc_context *context, char *text, size_t size, const char *format, va_list arguments);

#endif
