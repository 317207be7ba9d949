/* libmatio gives zeros or stale memory for what a file lacks, and ignores its checksums. So a file is checked first. */
#ifndef KC_MATLAB_CHECK_H
#define KC_MATLAB_CHECK_H

#include "sources/source.h"

#define KC_DAMAGED_MATLAB "the MATLAB file is cut short or damaged; copy or save it again"

/* Version 7.3 passes: it is HDF5, whose library checks it. */
kc_status kc_check_matlab(kc_context *context, kc_budget *budget, const uint8_t *bytes, size_t size);

#endif
