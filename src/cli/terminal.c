/* What people see: notes, the progress bar, tables and errors. */
#include "cli/cli.h"

#include <math.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum { BAR_WIDTH = 30, MOST_COLUMNS = 24, CELL_BYTES = 256, GRACE_S = 3 };

static volatile sig_atomic_t interrupted;

static void on_signal(int number)
{
    if (interrupted) /* a second Ctrl-C does not wait */
        _exit(128 + number);
    interrupted = number;
    if (number == SIGTERM) /* nobody may be there to send a second, and a library or a device may never come back */
        alarm(GRACE_S);
}

static void on_deadline(int number)
{
    static const char text[] = "kalcell: stopped without clearing up; each output is as it was, or whole\n";
    (void)number;
    if (poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, 0) > 0) /* a full pipe may be what it is stuck on */
        (void)!write(STDERR_FILENO, text, sizeof text - 1);
    _exit(EXIT_INTERRUPTED);
}

bool is_interrupted(void)
{
    return interrupted;
}

/* Names come from users' files, and must not steer the terminal. */
static void put_text(const char *text, bool lines, FILE *stream)
{
    for (const unsigned char *at = (const unsigned char *)text; *at; at++)
        fputc((*at < ' ' && !(lines && *at == '\n')) || *at == 0x7f ? '?' : *at, stream);
}

void print_text(const char *text)
{
    put_text(text, true, stdout);
}

void clear_progress(session *s)
{
    if (s->showing_progress)
        fputs("\r\033[K", stderr);
    s->showing_progress = false;
}

static void say(session *s, const char *prefix, const char *text)
{
    clear_progress(s);
    if (s->team.rank)
        fprintf(stderr, "kalcell, rank %zu: %s", s->team.rank, prefix);
    else
        fprintf(stderr, "kalcell: %s", prefix);
    put_text(text, true, stderr);
    fputc('\n', stderr);
}

static void show_note(void *user, kc_note_level level, const char *text)
{
    session *s = user;
    if (level == KC_NOTE_WARNING || !(s->quiet || s->team.rank))
        say(s, level == KC_NOTE_WARNING ? "warning: " : "", text);
}

static int show_progress(void *user, const char *task, double done)
{
    session *s = user;
    struct timespec clock;
    clock_gettime(CLOCK_MONOTONIC, &clock);
    const double now_s = (double)clock.tv_sec + 1e-9 * (double)clock.tv_nsec;
    if ((done == 0.0 || now_s - s->progress_shown_s > 0.1) && !s->quiet && isatty(STDERR_FILENO)) {
        char bar[BAR_WIDTH + 1] = "";
        for (int n = 0; n < BAR_WIDTH; n++)
            bar[n] = n < (int)(done * BAR_WIDTH) ? '#' : '.';
        fprintf(stderr, "\r[%s] %3.0f%% %s\033[K", bar, 100.0 * done, task);
        s->showing_progress = true;
        s->progress_shown_s = now_s;
    }
    return interrupted;
}

static void on_crash(int number)
{
    static const char text[] =
        "kalcell: crashed. If --method names a C file of yours, look there for a division by zero "
        "or a bad index or pointer; otherwise, please report this\n";
    (void)!write(STDERR_FILENO, text, sizeof text - 1);
    raise(number);
}

void attach_terminal(session *s)
{
    const struct sigaction stop = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);
    sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_deadline}, NULL);
    const struct sigaction crash = {.sa_handler = on_crash, .sa_flags = (int)SA_RESETHAND};
    sigaction(SIGILL, &crash, NULL);
    sigaction(SIGTRAP, &crash, NULL);
#ifndef __SANITIZE_ADDRESS__ /* which says more */
    sigaction(SIGSEGV, &crash, NULL);
#endif
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size then shows as a failed write */
    kc_on_note(s->context, show_note, s);
    kc_on_progress(s->context, show_progress, s);
}

int conclude(session *s, kc_status status, kc_result *result, void (*show)(const kc_result *))
{
    clear_progress(s);
    s->succeeded = status == KC_OK;
    if (s->team.rank) { /* rank 0 speaks for the team, and gets a moment to report a mistake that all of them made */
        s->json = 0;
        s->quiet = 1;
        if (status == KC_ERROR_INPUT)
            sleep(1);
    }
    const char *json = status == KC_OK && s->json ? kc_result_json(result) : NULL;
    if (status != KC_OK && !(s->team.rank && interrupted))
        say(s, "", kc_error_message(s->context));
    else if (json)
        puts(json);
    else if (status == KC_OK && !s->json && !s->quiet)
        show(result);
    const bool lost_json = status == KC_OK && s->json && !json;
    kc_result_free(result);
    if (lost_json || fflush(stdout) != 0 || ferror(stdout)) {
        say(s, "", "the result could not be written to standard output");
        return EXIT_FAILED;
    }
    if (status == KC_OK && s->skipped)
        fprintf(stderr, "kalcell: %zu input%s could not be used; the rest are done\n", s->skipped,
                s->skipped > 1 ? "s" : "");
    if (status == KC_OK)
        return s->skipped ? EXIT_BAD_INPUT : EXIT_DONE;
    /* The signal may have failed a call that was waiting, which is no fault of the input. */
    return interrupted ? EXIT_INTERRUPTED : status == KC_ERROR_INPUT ? EXIT_BAD_INPUT : EXIT_FAILED;
}

/* Gives the text of a cell, which is empty if it holds nothing. */
static const char *cell_text(const kc_table *table, const shown_column *column, size_t row, char *buffer)
{
    const char *const *texts = kc_table_texts(table, column->name);
    const double *numbers = kc_table_numbers(table, column->name);
    if (texts)
        return texts[row];
    if (!numbers || isnan(numbers[row]))
        return "";
    snprintf(buffer, CELL_BYTES, column->decimals < 0 ? "%.*g" : "%.*f", column->decimals < 0 ? 4 : column->decimals,
             numbers[row] * column->scale);
    return buffer + (buffer[0] == '-' && !buffer[strspn(buffer, "-0.")]); /* what rounds to zero has no sign */
}

static int characters(const char *text)
{
    int count = 0;
    for (; *text; text++)
        count += (*text & 0xC0) != 0x80;
    return count;
}

void print_table(const kc_table *table, const shown_column *columns, size_t count, const size_t *rows, size_t row_count)
{
    int widths[MOST_COLUMNS] = {0};
    char buffer[CELL_BYTES];
    for (size_t n = 0; n < count; n++) {
        for (size_t row = 0; row < row_count; row++) {
            const int width = characters(cell_text(table, &columns[n], rows ? rows[row] : row, buffer));
            widths[n] = width > widths[n] ? width : widths[n];
        }
        if (widths[n] && characters(columns[n].title) > widths[n])
            widths[n] = characters(columns[n].title);
    }
    for (size_t line = 0; line <= row_count; line++) {
        int owed = 0; /* spaces, held back so that no line ends in them */
        for (size_t n = 0; n < count; n++) {
            if (!widths[n])
                continue;
            const char *text =
                line ? cell_text(table, &columns[n], rows ? rows[line - 1] : line - 1, buffer) : columns[n].title;
            const bool is_text = kc_table_texts(table, columns[n].name);
            text = *text || is_text ? text : "-";
            const int spare = widths[n] - characters(text);
            owed += is_text ? 0 : spare;
            if (*text) {
                printf("%*s", owed, "");
                put_text(text, false, stdout);
                owed = 0;
            }
            owed += 2 + (is_text ? spare : 0);
        }
        putchar('\n');
    }
}

void print_speed(const kc_result *result)
{
    const double steps = kc_result_number(result, "steps"), build_s = kc_result_number(result, "build_seconds");
    const double run_s = kc_result_number(result, "seconds") - build_s;
    const char *device = kc_result_text(result, "device_kind");
    if (steps < 1e6)
        printf("%.0f steps in %.2f s on the %s", steps, run_s, device);
    else
        printf("%.4g million steps in %.2f s on the %s (%.3g million a second)", steps / 1e6, run_s, device,
               steps / 1e6 / run_s);
    printf(", after %.2f s to get the kernel ready\n", build_s);
}
