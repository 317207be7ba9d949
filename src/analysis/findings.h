/* The table "findings": what was found, how grave it is, what to do, and how it has gone since the last run. */
#ifndef KC_FINDINGS_H
#define KC_FINDINGS_H

#include "base/result.h"

typedef struct {
    const char *log, *cell; /* the cell is empty for a whole pack */
    const char *kind, *evidence;
    double value, time_s;
} kc_finding;

kc_table *kc_start_findings(kc_result *result);
void kc_put_finding(kc_table *findings, kc_finding finding);
/* Sets each finding's trend, and adds the table "cleared" for those that have gone. `earlier` may be NULL. A
 * log for which `keeps_news` says yes keeps the trends that it had. */
typedef bool kc_keeps_news_fn(const void *user, const char *log);
kc_status kc_follow_findings(kc_context *context, const kc_table *earlier, kc_table *findings,
                             kc_keeps_news_fn *keeps_news, const void *user);

#endif
