#include "io/containers/containers.h"

#include <string.h>

kc_status kc_try_sheet(kc_sheets *sheets, kc_table_source source, const char *name)
{
    kc_context *context = sheets->input->context;
    bool has_header;
    const kc_status status = kc_add_table(sheets->input, source, &has_header);
    if (*name)
        kc_failed_at(context, status, name);
    if (status != KC_ERROR_INPUT || has_header)
        return status;
    if (source.text.size >= sheets->largest) {
        sheets->largest = source.text.size;
        memcpy(sheets->refusal, context->message, sizeof sheets->refusal);
    }
    return KC_OK;
}

kc_status kc_end_sheets(const kc_sheets *sheets, const char *if_none)
{
    if (sheets->input->fleet->segment_count > sheets->first_segment)
        return KC_OK;
    return kc_bad_input(sheets->input->context, "%s", *sheets->refusal ? sheets->refusal : if_none);
}
