/* Numbers, durations and dates, as people and programs write them. */
#ifndef KC_VALUES_H
#define KC_VALUES_H

#include "base/text.h"
#include "sources/source.h"

/* Takes digit groups, a typographic minus and a unit after the number. Gives NaN for an empty field or a word for
 * "missing", and returns false for any other text. */
bool kc_read_value(kc_span field, char decimal_mark, double *value);
/* The letters after a field's number, which may be none. */
kc_span kc_value_suffix(kc_span field);
/* '.' or ',' if the field can be read with only that decimal mark; 'd' or 'c' if it has one that might also group
 * thousands; otherwise 0. */
char kc_decimal_evidence(kc_value value);

/* Likewise for a value of any kind. */
bool kc_number_of(kc_value value, char decimal_mark, double *number);
/* A value as the name of a cell or a vehicle, or for a message. A number is printed into `room`. */
kc_span kc_name_of(kc_value value, kc_number_text *room);
/* The numbers of a list, or of text such as "[3.71, 3.72]" or "1:3.71_3.72". Returns how many there are, though only
 * `most` are kept; 0 if it is no list. */
size_t kc_split_list(kc_value field, kc_value *items, size_t most);

#endif
