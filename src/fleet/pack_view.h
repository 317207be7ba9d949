/* A pack seen as a log of one cell: its middle voltage, or one of its cells. */
#ifndef KC_PACK_VIEW_H
#define KC_PACK_VIEW_H

#include "fleet/fleet.h"

#define KC_PACK_MIDDLE SIZE_MAX

/* The pack must outlast the view. A voltage outside the rules has no say in the middle. */
kc_log kc_view_of_pack(const kc_log *pack, size_t cell, const kc_clean_rules *rules);
#endif
