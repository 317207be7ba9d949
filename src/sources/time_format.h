/* Times by a given format, and dates that are packed as digits. */
#ifndef KC_TIME_FORMAT_H
#define KC_TIME_FORMAT_H

#include "sources/times.h"

/* Dates without a year are read as in 2000, which has a leap day, and each New Year adds as many days again. */
#define KC_YEARLESS_START_S 946684800.0
#define KC_YEARLESS_YEAR_S (366 * KC_DAY_S)

/* By a format of strptime's, which may also have %f for a second's fraction. Digits that are packed together may have
 * lost their leading zeros. A format with no day gives a duration. A value that is typed as a time needs no format. */
kc_time_value kc_read_formatted_time(kc_value field, const char *format);
bool kc_format_lacks_year(const char *format); /* but has a day; false for NULL */
/* As kc_read_time, but 20240314 is a date too. */
kc_time_value kc_read_day(kc_value field);
/* The format of dates that are packed as digits, or NULL. `is_certain` is false where it is only the likeliest. */
const char *kc_find_packed_format(const kc_value *fields, size_t count, bool *is_certain);

#endif
