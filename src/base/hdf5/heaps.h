/* HDF5 keeps texts of variable length in global heaps, which have no checksum and which it trusts: it never comes back
 * from a heap with zeros in it, and reads past one with a wrong size. So each is looked over before HDF5 gets to it. */
#ifndef KC_HEAPS_H
#define KC_HEAPS_H

#include "base/hdf5/h5.h"

/* For a dataset or an attribute of `count` such texts. */
bool kc_h5_heaps_are_sound(hid_t object, size_t count);

#endif
