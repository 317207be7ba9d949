/* Every kind of file that kalcell writes to read again, with its newest version. docs/architecture.md says what raising
 * one involves. */
#ifndef KC_FORMATS_H
#define KC_FORMATS_H

#include "base/context.h"
#include "base/shared.h"

typedef struct {
    const char *name;
    int version;
} kc_file_format;

#define KC_MODEL_FILE ((kc_file_format){"kalcell-model", 1})
#define KC_SETTINGS_FILE ((kc_file_format){"kalcell-settings", 1})
#define KC_NETWORK_FILE ((kc_file_format){"kalcell-network", 1})
#define KC_FLEET_FILE ((kc_file_format){"kalcell-fleet", 1})
#define KC_RESULT_FILE ((kc_file_format){"kalcell-result", 3})
#define KC_STUDY_FILE ((kc_file_format){"kalcell-study", 1})

/* `name` is what a file says that it is, or NULL. */
bool kc_is_format(kc_file_format format, const char *name);
/* Refuses another format, and a version that is NaN or newer than ours. */
kc_status kc_check_format(kc_context *context, kc_file_format format, const char *name, double version);

/* How each word of kc_trace_row is stored. A variance is stored as its root. */
typedef struct {
    const char *name;
    bool is_variance;
} kc_trace_field;
extern const kc_trace_field kc_trace_fields[KC_WORDS(kc_trace_row)];
enum { KC_CELL_TRACE_FIELDS = KC_WORDS(kc_belief) }; /* the first ones, which a result has for each cell */

/* It has the predicted voltage too, from version 2 on. */
static inline bool kc_is_stored_trace_field(size_t field)
{
    return field < KC_CELL_TRACE_FIELDS || field == offsetof(kc_trace_row, predicted_v) / sizeof(double);
}

#endif
