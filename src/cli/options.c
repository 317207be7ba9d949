/* Parses a command's options with getopt_long, and prints its help, both from the same tables. */
#include "cli/cli.h"

#include <errno.h>
#include <getopt.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_OPTIONS = 128, MOST_GROUPS = 8, FIRST_CODE = 256, HELP_COLUMN = 30 };

static const option general_options[] = {
    {"json", NULL, "print the result as JSON", OPTION_FLAG, offsetof(session, json)},
    {"quiet", NULL, "print only warnings and errors, and JSON if asked", OPTION_FLAG, offsetof(session, quiet)},
    {0}};

void *session_keep(session *s, void *memory)
{
    void **owned = memory ? realloc((void *)s->owned, (s->owned_count + 1) * sizeof *owned) : NULL;
    if (!owned) {
        fputs("kalcell: out of memory\n", stderr);
        exit(EXIT_FAILED);
    }
    s->owned = owned;
    return owned[s->owned_count++] = memory;
}

int usage_error(const session *s, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    fprintf(stderr, "kalcell %s: ", s->command->name);
    vfprintf(stderr, format, arguments);
    fprintf(stderr, "\nSee 'kalcell %s --help'.\n", s->command->name);
    va_end(arguments);
    return EXIT_BAD_INPUT;
}

static void print_help(const command *c, const option_group *groups, size_t count)
{
    printf("usage: kalcell %s%s%s\n\n%s.\n", c->name, *c->operands ? " " : "", c->operands, c->summary);
    for (const option_group *group = groups; group < groups + count; group++) {
        printf("\n%s:\n", group->title);
        for (const option *o = group->options; o->name; o++) {
            const int used =
                printf("  %s--%s %s", strcmp(o->name, "output") == 0 ? "-o, " : "", o->name, o->value ? o->value : "");
            printf("%s%*s%s\n", used < HELP_COLUMN ? "" : "\n", HELP_COLUMN - (used < HELP_COLUMN ? used : 0), "",
                   o->help);
        }
    }
    if (c->example)
        printf("\nExample:\n  %s\n", c->example);
}

static void append(session *s, text_list *list, const char *item)
{
    const char **items = session_keep(s, calloc(list->count + 1, sizeof *items));
    for (size_t n = 0; n < list->count; n++)
        items[n] = list->items[n];
    items[list->count++] = item;
    list->items = items;
}

static bool store(session *s, const option *o, void *target, const char *text)
{
    char *end = NULL, *named = NULL;
    errno = 0;
    switch (o->kind) {
    case OPTION_FLAG:
        *(int *)target = 1;
        return true;
    case OPTION_TEXT:
        *(const char **)target = text;
        return true;
    case OPTION_NAMED:
        text = session_keep(s, asprintf(&named, "%s=%s", o->name, text) < 0 ? NULL : named);
        /* fall through */
    case OPTION_LIST:
        append(s, target, text);
        return true;
    default:
        break;
    }
    const double value = strtod(text, &end);
    const bool is_number = end != text && !*end && isfinite(value);
    if (o->kind == OPTION_NUMBER && is_number)
        *(double *)target = value;
    else if (!is_number || value < 0 || value != floor(value) || value > (o->kind == OPTION_INT ? 1e9 : 0x1p53))
        return !usage_error(s, "--%s is '%s'; give %s", o->name, text,
                            o->kind == OPTION_NUMBER ? "a number" : "a whole number that is not negative");
    else if (o->kind == OPTION_COUNT)
        *(size_t *)target = (size_t)value;
    else
        *(int *)target = (int)value;
    return true;
}

static int refuse_option(const session *s, const char *word, const struct option *known)
{
    suggestion best = {0};
    for (; known->name; known++)
        consider_spelling(&best, word + strspn(word, "-"), known->name);
    return best.word ? usage_error(s, "there is no option %s; did you mean --%s?", word, best.word)
                     : usage_error(s, "there is no option %s", word);
}

/* getopt takes the start of a name for the whole, and a script that relied on that would break when an option is added.
 */
static bool is_shortened(const char *word, const char *name)
{
    return strncmp(word + 2, name, strlen(name)) != 0;
}

bool parse_options(session *s, const option_group *given, size_t count, int *status)
{
    option_group groups[MOST_GROUPS];
    struct option known[MOST_OPTIONS + 2] = {{"help", no_argument, NULL, 'h'}};
    const option *options[MOST_OPTIONS] = {0};
    void *targets[MOST_OPTIONS] = {0};
    int total = 0, output = -1;
    for (size_t n = 0; n < count; n++)
        groups[n] = given[n];
    groups[count++] = (option_group){"General", general_options, s};
    for (const option_group *group = groups; group < groups + count; group++)
        for (const option *o = group->options; o->name && total < MOST_OPTIONS; o++, total++) {
            known[total + 1] = (struct option){o->name, o->kind != OPTION_FLAG, NULL, FIRST_CODE + total};
            options[total] = o;
            targets[total] = (char *)group->target + o->offset;
            output = strcmp(o->name, "output") == 0 ? total : output;
        }

    *status = EXIT_BAD_INPUT;
    for (int code, at = 0; (code = getopt_long(s->argc, s->argv, output < 0 ? ":h" : ":ho:", known, &at)) != -1;) {
        const char *word = s->argv[optind - 1 - (optarg == s->argv[optind - 1])];
        if (code == 'h') {
            print_help(s->command, groups, count);
            *status = EXIT_DONE;
            return false;
        }
        if (code == ':')
            return !usage_error(s, "%s needs a value", word);
        if (code == '?')
            return optopt > 0 && optopt < FIRST_CODE ? !usage_error(s, "there is no option -%c", optopt)
                                                     : !refuse_option(s, word, known);
        if (code >= FIRST_CODE && is_shortened(word, known[at].name))
            return !refuse_option(s, word, known);
        const int which = code == 'o' ? output : code - FIRST_CODE;
        if (which < 0 || !options[which] || !store(s, options[which], targets[which], optarg))
            return false;
    }
    s->operands = (text_list){(const char *const *)s->argv + optind, (size_t)(s->argc - optind)};
    const char *usage = s->command->operands;
    const bool takes_many = strstr(usage, "INPUT..."),
               takes_one = strspn(usage + (*usage == '['), "ABCDEFGHIJKLMNOPQRSTUVWXYZ") > 1;
    if (!takes_many && s->operands.count > (size_t)takes_one)
        return !usage_error(s, "'%s' was not expected", s->operands.items[takes_one]);
    return true;
}
