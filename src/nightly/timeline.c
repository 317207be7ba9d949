#include "nightly/timeline.h"

#include "base/text.h"
#include "nightly/overlap.h"
#include "fleet/stream.h"

#include <stdlib.h>
#include <time.h>

enum { READ_ROWS = 1024, STRAY_ROWS = 2 /* at a file's end, where no later row shows that they are out of place */ };
#define DAY_S 86400.0
#define STRAY_LEAP_S (7.0 * DAY_S)
#define CLOCK_CHANGE_S 3700.0 /* a local clock is put back by an hour, and the rows are still in order */

/* Rows of one file that follow each other with no hole. */
typedef struct {
    size_t file, first_row, end_row;
    double first_s, last_s;
    size_t rows_at_first; /* that share its first time */
} piece;

/* Rows of one file that were left out for one reason. */
typedef struct {
    double rows, first_s, last_s;
} tally;

enum { LATE, UNDATED, FUTURE, DIFFERING, REASONS };

typedef struct {
    kc_context *context;
    kc_fleet *fleet;
    kc_log *log;
    const kc_past *past;
    kc_arena scratch;
    piece *pieces;
    size_t piece_count;
    tally (*tallies)[REASONS]; /* by file */
    double present_s, late_s;  /* of the last row that was taken, and the last late one */
} arranging;

/* Goes through the rows of a file whose times are sound, as the stream will judge them. */
typedef struct {
    kc_log alone;
    kc_log_reader reader;
    kc_clock clock;
    size_t next_row, end_row, first_held, held;
    double times_s[READ_ROWS + KC_CLOCK_LOOKAHEAD];
    size_t row; /* the sound one that was found last */
    kc_status status;
} cursor;

static void start(cursor *c, const arranging *a, piece rows)
{
    c->alone = kc_log_of_segment(&a->log->files[rows.file]);
    c->reader = (kc_log_reader){.fleet = a->fleet, .log = &c->alone};
    c->clock = (kc_clock){.last_s = NAN};
    c->first_held = c->next_row = rows.first_row;
    c->end_row = rows.end_row;
    c->held = 0;
    c->status = KC_OK;
}

static bool next(kc_context *context, cursor *c)
{
    while (c->next_row < c->end_row && c->status == KC_OK) {
        const size_t row = c->next_row++;
        if (!c->held || row - c->first_held == READ_ROWS) {
            c->first_held = row;
            c->held = KC_MIN(KC_COUNT(c->times_s), c->alone.rows - row);
            c->status = kc_log_read_time(context, &c->reader, row, c->held, c->times_s);
        }
        const size_t at = row - c->first_held;
        if (c->status == KC_OK && !isnan(kc_judge_time(&c->clock, c->times_s + at, c->held - at - 1))) {
            c->clock.last_s = c->times_s[at];
            c->row = row;
            return true;
        }
    }
    return false;
}

static kc_status finish(cursor *c, kc_status status)
{
    kc_log_reader_close(&c->reader);
    return status == KC_OK ? c->status : status;
}

static kc_status add_piece(arranging *a, piece rows)
{
    KC_RESERVE(a->context, &a->scratch, a->pieces, a->piece_count + 1);
    a->pieces[a->piece_count++] = rows;
    return KC_OK;
}

/* Cuts at each hole, where another file's rows may belong, and wherever the time goes far back. */
static kc_status cut_file(arranging *a, size_t file)
{
    piece open = {file, 0, a->log->files[file].rows, NAN, NAN, 0};
    kc_pace pace = {0};
    kc_status status = KC_OK;
    double latest_s = -INFINITY;
    cursor c;
    for (start(&c, a, open); status == KC_OK && next(a->context, &c);) {
        const double now_s = c.clock.last_s, step_s = now_s - open.last_s;
        if ((kc_is_hole(&pace, step_s) && now_s > latest_s) || step_s < -CLOCK_CHANGE_S) {
            status = add_piece(a, (piece){file, open.first_row, c.row, open.first_s, open.last_s, open.rows_at_first});
            open.rows_at_first = 0;
            open.first_row = c.row;
            open.first_s = latest_s = now_s;
        }
        open.first_s = isnan(open.first_s) ? now_s : open.first_s;
        open.rows_at_first += now_s == open.first_s;
        open.last_s = now_s;
        latest_s = fmax(latest_s, now_s);
    }
    KC_TRY(finish(&c, status));
    return isnan(open.first_s) ? KC_OK : add_piece(a, open);
}

static int by_first_time(const void *a, const void *b)
{
    const piece *first = a, *second = b;
    if (first->first_s != second->first_s)
        return first->first_s > second->first_s ? 1 : -1;
    if (first->rows_at_first != second->rows_at_first) /* the one with more of them began earlier */
        return first->rows_at_first < second->rows_at_first ? 1 : -1;
    if (first->file != second->file)
        return first->file > second->file ? 1 : -1;
    return (first->first_row > second->first_row) - (first->first_row < second->first_row);
}

/* Adds rows to a log, as more of its last segment if they follow on from that. */
static kc_status append(const arranging *a, kc_log *log, piece rows)
{
    const kc_segment *file = &a->log->files[rows.file];
    kc_segment *last = log->segment_count ? &log->segments[log->segment_count - 1] : NULL;
    if (!last || last->place != file->place || last->rows - last->cut != rows.first_row) {
        KC_RESERVE(a->context, &a->fleet->arena, log->segments, log->segment_count + 1);
        last = &log->segments[log->segment_count++];
        *last = *file;
        last->seen = rows.first_row;
    }
    last->cut = file->rows - rows.end_row;
    log->rows += rows.end_row - rows.first_row;
    return KC_OK;
}

static void leave_out(const arranging *a, int reason, piece rows)
{
    tally *t = &a->tallies[rows.file][reason];
    t->first_s = t->rows > 0.0 ? t->first_s : rows.first_s;
    t->last_s = rows.last_s;
    t->rows += (double)(rows.end_row - rows.first_row);
}

static kc_status add_late(arranging *a, piece rows)
{
    kc_log *log = a->log;
    if (!log->late) {
        KC_NEW(a->context, &a->fleet->arena, log->late, 1);
        *log->late = *log;
        log->late->segments = NULL;
        log->late->rows = log->late->segment_count = 0;
    }
    leave_out(a, LATE, rows);
    a->late_s = fmax(a->late_s, rows.last_s);
    return append(a, log->late, rows);
}

/* Where the rows of a piece stand beside the present. */
typedef struct {
    size_t first_equal, first_later; /* they are the same if no row has the present's time */
    bool has_earlier;
} meeting;

static kc_status meet_present(arranging *a, piece rows, meeting *met)
{
    const double late_s = a->late_s;
    piece late = {rows.file, 0, 0, NAN, NAN, 0};
    kc_status status = KC_OK;
    cursor c;
    *met = (meeting){rows.first_row, rows.first_row, false};
    for (start(&c, a, rows); status == KC_OK && next(a->context, &c);) {
        const double now_s = c.clock.last_s;
        met->first_later = now_s <= a->present_s ? c.row + 1 : met->first_later;
        met->first_equal = now_s < a->present_s ? c.row + 1 : met->first_equal;
        met->has_earlier |= now_s < a->present_s;
        if (a->past && now_s < a->past->last_s && now_s > late_s && !kc_spans_hold(a->past->spans, now_s)) {
            late = isnan(late.first_s) ? (piece){rows.file, c.row, c.row + 1, now_s, now_s, 0}
                                       : (piece){rows.file, late.first_row, c.row + 1, late.first_s, now_s, 0};
        } else if (!isnan(late.first_s)) {
            status = add_late(a, late);
            late.first_s = NAN;
        }
    }
    KC_TRY(finish(&c, status));
    return isnan(late.first_s) ? KC_OK : add_late(a, late);
}

/* Several rows may share a time, so among those of the present it is the bookmark that tells the new from the seen. */
static kc_status find_first_new(arranging *a, piece rows, size_t *first_new)
{
    const kc_log *log = a->log;
    kc_bookmark bookmark;
    meeting met;
    KC_TRY(meet_present(a, rows, &met));
    *first_new = rows.last_s > a->present_s ? met.first_later : rows.end_row;
    if (rows.last_s < a->present_s || (!log->rows && !log->bookmark_count))
        return KC_OK;
    if (log->rows)
        KC_TRY(kc_bookmark_segment(a->context, a->fleet, &log->segments[log->segment_count - 1], &bookmark));
    else
        bookmark = log->bookmarks[log->bookmark_count - 1];
    bool found = false;
    for (size_t row = met.first_later; row > met.first_equal && !found; row--) {
        KC_TRY(kc_is_bookmarked(a->context, a->fleet, &log->files[rows.file], row - 1, &bookmark, &found));
        *first_new = found && row < met.first_later ? row : *first_new;
    }
    const bool goes_on = rows.last_s > a->present_s || rows.end_row < log->files[rows.file].rows;
    if (!found && !met.has_earlier && goes_on)
        *first_new = rows.first_row;
    else if (!found && met.has_earlier && !log->rows)
        leave_out(a, DIFFERING, (piece){rows.file, rows.first_row, *first_new, rows.first_s, a->present_s, 0});
    return KC_OK;
}

/* Were it believed, every true row after it would be late. */
static bool leaps_into_the_future(const arranging *a, piece rows)
{
    const double tomorrow_s = (double)time(NULL) + DAY_S;
    const bool is_stray = rows.first_row && rows.end_row == a->log->files[rows.file].rows &&
                          rows.end_row - rows.first_row <= STRAY_ROWS && rows.first_s > a->present_s + STRAY_LEAP_S;
    return a->past &&
           (is_stray || (a->present_s < tomorrow_s && rows.first_s > fmax(tomorrow_s, a->present_s + 2.0 * DAY_S)));
}

static kc_status take_piece(arranging *a, piece rows)
{
    if (!kc_is_date(rows.first_s) || leaps_into_the_future(a, rows)) {
        leave_out(a, kc_is_date(rows.first_s) ? FUTURE : UNDATED, rows);
        return KC_OK;
    }
    if (rows.first_s <= a->present_s)
        KC_TRY(find_first_new(a, rows, &rows.first_row));
    if (rows.first_row == rows.end_row)
        return KC_OK;
    a->present_s = rows.last_s;
    return append(a, a->log, rows);
}

static kc_status report(const arranging *a, size_t file, int reason)
{
    static const char *const words[REASONS][2] = {
        [LATE] = {"late-rows", "came after newer ones. They add to the cycles and the counted capacity, but do not "
                               "change the estimates"},
        [UNDATED] = {"wrong-dates", "have no true date, and were set aside; check the logger's clock"},
        [FUTURE] = {"wrong-dates", "leap far ahead, and were set aside; check the logger's clock"},
        [DIFFERING] = {"rows-differ", ""}};
    const tally *t = &a->tallies[file][reason];
    const kc_problem problem = {a->log->name, a->log->files[file].path, .kind = words[reason][0]};
    if (t->rows == 0.0)
        return KC_OK;
    if (reason == DIFFERING)
        return kc_add_problem(
            a->context, &a->fleet->arena, &a->fleet->problems, problem,
            "its row of %s is not as it was first read, which may then have been half written. The first "
            "reading stands, and the later rows are used",
            kc_print_date(t->last_s).text);
    return kc_add_problem(a->context, &a->fleet->arena, &a->fleet->problems, problem,
                          "rows from %s to %s, %.0f in all, %s", kc_print_date(t->first_s).text,
                          kc_print_date(t->last_s).text, t->rows, words[reason][1]);
}

static kc_status arrange_by_date(arranging *a)
{
    kc_log *log = a->log;
    KC_NEW(a->context, &a->scratch, a->tallies, log->file_count);
    for (size_t file = 0; file < log->file_count; file++) {
        log->files[file].seen = 0;
        KC_TRY(cut_file(a, file));
    }
    if (a->piece_count)
        qsort(a->pieces, a->piece_count, sizeof *a->pieces, by_first_time);
    log->segments = NULL;
    log->rows = log->segment_count = 0;
    for (size_t n = 0; n < a->piece_count; n++)
        KC_TRY(take_piece(a, a->pieces[n]));
    for (size_t n = 0; a->past && n < REASONS * log->file_count; n++)
        KC_TRY(report(a, n / REASONS, (int)(n % REASONS)));
    if (!log->rows) {
        log->segments = log->files;
        return KC_OK;
    }
    log->bookmark_count = 1;
    KC_NEW(a->context, &a->fleet->arena, log->bookmarks, 1);
    return kc_bookmark_segment(a->context, a->fleet, &log->segments[log->segment_count - 1], log->bookmarks);
}

static kc_status is_dated(const arranging *a, bool *dated)
{
    *dated = a->past && kc_is_date(a->past->last_s);
    if (*dated)
        return KC_OK;
    for (size_t file = 0; file < a->log->file_count; file++) {
        const size_t rows = a->log->files[file].rows;
        cursor c;
        a->log->files[file].seen = 0;
        start(&c, a, (piece){file, rows / 2, rows, NAN, NAN, 0});
        *dated = next(a->context, &c) && kc_is_date(c.clock.last_s);
        KC_TRY(finish(&c, KC_OK));
        if (!*dated)
            break;
    }
    return KC_OK;
}

kc_status kc_arrange_rows(kc_context *context, kc_fleet *fleet, kc_log *log, const kc_past *past)
{
    arranging a = {context, fleet, log, past, .present_s = past ? past->last_s : NAN, .late_s = -INFINITY};
    bool dated;
    KC_TRY(is_dated(&a, &dated));
    /* A lone file that nothing went before is taken as it is, whatever its clock does. */
    if (!dated || (!past && log->file_count == 1)) {
        log->segments = log->files;
        log->segment_count = log->file_count;
        return kc_skip_seen_rows(context, fleet, log);
    }
    log->is_dated = true;
    const kc_status status = arrange_by_date(&a);
    kc_arena_free(&a.scratch);
    return status;
}
