#include "base/formats.h"

#include <string.h>

const kc_trace_field kc_trace_fields[] = {{"soc", false},
                                          {"soc_sigma", true},
                                          {"capacity_ah", false},
                                          {"capacity_sigma_ah", true},
                                          {"resistance_ohm", false},
                                          {"resistance_sigma_ohm", true},
                                          {"throughput_ah", false},
                                          {"gaps", false},
                                          {"current", false},
                                          {"voltage", false},
                                          {"predicted_voltage", false},
                                          {"reference_soc", false}};

bool kc_is_format(kc_file_format format, const char *name)
{
    return name && strcmp(name, format.name) == 0;
}

kc_status kc_check_format(kc_context *context, kc_file_format format, const char *name, double version)
{
    if (!kc_is_format(format, name))
        return kc_bad_input(context, "its \"format\" is %s; give a file whose format is \"%s\"",
                            name ? name : "missing", format.name);
    if (!(version >= 1))
        return kc_bad_input(context, "its \"version\" is missing or wrong; set it to %d", format.version);
    if (version > format.version)
        return kc_bad_input(context, "it is of version %g, and this kalcell reads up to %d; upgrade kalcell", version,
                            format.version);
    return KC_OK;
}
