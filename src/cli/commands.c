#include "cli/cli.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const command *const commands[] = {&demo_command,     &estimate_command, &report_command,   &fit_command,
                                          &inspect_command,  &import_command,   &simulate_command, &trials_command,
                                          &tune_command,     &export_command,   &train_command,    &backtest_command,
                                          &selftest_command, &devices_command,  &methods_command,  &models_command};

static void print_commands(FILE *stream)
{
    fputs("kalcell estimates the state of charge, capacity and resistance of thousands of battery cells at once.\n\n"
          "usage: kalcell COMMAND [OPTIONS]\n\n",
          stream);
    for (size_t n = 0; n < COUNT(commands); n++)
        fprintf(stream, "  %-10s%s\n", commands[n]->name, commands[n]->summary);
    fputs("\n'kalcell COMMAND --help' gives a command's options; 'kalcell --version', the version.\n", stream);
}

static int run(const command *chosen, int argc, char **argv, kc_parquet_fn *open_parquet)
{
    session s = {.context = kc_context_create(), .command = chosen, .argc = argc, .argv = argv};
    if (!s.context) {
        fputs("kalcell: out of memory\n", stderr);
        return EXIT_FAILED;
    }
    /* Or PoCL would compile each kernel twice: for the cache, and again for its launch. */
    setenv("POCL_WORK_GROUP_SPECIALIZATION", "0", 0);
    kc_on_parquet(s.context, open_parquet, NULL);
    int status = join_team(&s);
    attach_terminal(&s);
    if (status == EXIT_DONE)
        status = chosen->run(&s);
    leave_team(&s);

    kc_context_free(s.context);
    for (size_t n = 0; n < s.owned_count; n++)
        free(s.owned[n]);
    free((void *)s.owned);
    /* The exit handlers are skipped: LLVM's are slow, and HDF5 1.10's crashes if it could not close a file. */
    status = fflush(NULL) == 0 || status ? status : EXIT_FAILED;
#ifdef __SANITIZE_ADDRESS__
    if (status != EXIT_FAILED) /* the check for leaks is one of them */
        return status;
#endif
    _Exit(status);
}

int kalcell_command(int argc, char **argv, kc_parquet_fn *open_parquet)
{
    if (argc == 3 && strcmp(argv[1], "help") == 0) {
        argv[1] = argv[2];
        argv[2] = "--help";
    }
    const char *word = argc > 1 ? argv[1] : "";
    suggestion best = {0};
    for (size_t n = 0; n < COUNT(commands); n++) {
        if (strcmp(word, commands[n]->name) == 0)
            return run(commands[n], argc - 1, argv + 1, open_parquet);
        consider_spelling(&best, word, commands[n]->name);
    }
    if (strcmp(word, "--version") == 0) {
        printf("kalcell %s\n", kc_version());
        return EXIT_DONE;
    }
    const bool asked = strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0 || strcmp(word, "help") == 0;
    if (!asked && best.word) {
        fprintf(stderr, "kalcell: there is no command '%s'; did you mean %s?\n", word, best.word);
        return EXIT_BAD_INPUT;
    }
    if (!asked && *word)
        fprintf(stderr, "kalcell: there is no command '%s'\n\n", word);
    print_commands(asked ? stdout : stderr);
    return asked ? EXIT_DONE : EXIT_BAD_INPUT;
}
