/* Gathers the rows that a parser finds into pages in the spool, which then serve as a segment. A page holds its times,
 * and then each channel as [row][column]. */
#ifndef KC_PAGES_H
#define KC_PAGES_H

#include "fleet/fleet.h"

enum { KC_USUAL_PAGE_BYTES = 1 << 18 };

typedef struct kc_pages {
    kc_fleet *fleet;
    kc_segment segment;
    uint64_t *offsets;
    char *page;
    size_t filled;
} kc_pages;

/* The segment gives the names and the columns. */
kc_status kc_pages_start(kc_context *context, kc_pages *pages, kc_fleet *fleet, kc_arena *scratch,
                         const kc_segment *segment, size_t page_bytes);
/* Where the next row's values go. */
double *kc_pages_time(const kc_pages *pages);
float *kc_pages_values(const kc_pages *pages, int channel);
kc_status kc_pages_next_row(kc_context *context, kc_pages *pages);
/* Leaves the segment ready to be read. */
kc_status kc_pages_finish(kc_context *context, kc_pages *pages);

/* Gives a segment the rows and cells of one that was made from pages. */
void kc_take_pages(kc_segment *segment, const kc_segment *paged);

#endif
