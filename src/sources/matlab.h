/* MATLAB files, through libmatio. The arrays that lie together, at the top or in one struct, are a table's columns. */
#ifndef KC_MATLAB_H
#define KC_MATLAB_H

#include "sources/source.h"

kc_status kc_read_matlab(const kc_origin *origin);

#endif
