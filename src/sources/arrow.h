/* A table that comes by Arrow's stream interface. Its rows are taken as they lie, a batch at a time. */
#ifndef KC_ARROW_H
#define KC_ARROW_H

#include "sources/source.h"

kc_status kc_read_arrow(const kc_origin *origin, struct ArrowArrayStream *stream, const char *format);
/* Through the context's reader of Parquet. */
kc_status kc_read_parquet(const kc_origin *origin);

#endif
