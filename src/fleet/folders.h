/* From the inputs that were named to a list of files, and from files to the names of logs. */
#ifndef KC_FOLDERS_H
#define KC_FOLDERS_H

#include "base/arena.h"

typedef struct {
    const char *path;
    double bytes;
    bool in_folder;   /* found there, not named */
    bool is_left_out; /* as another rank's */
} kc_listed_file;

typedef struct {
    kc_arena *arena;
    kc_listed_file *files;
    size_t count;
} kc_file_list;

/* Adds a file, or those in a folder and below it, in natural order and without the hidden ones. */
kc_status kc_list_files(kc_context *context, kc_file_list *list, const char *path);
/* Whether a name, up to any slash, is what systems, spreadsheets and interrupted runs leave behind. */
bool kc_is_left_behind(const char *name);

/* ---- log_names.c */

/* A file's name, less its folder and its endings. */
char *kc_log_name_of(kc_arena *arena, const char *path);
/* The name of the folder that it lies in. */
char *kc_folder_name_of(kc_arena *arena, const char *path);
bool kc_share_a_folder(const char *a, const char *b);
/* The log that the file's rows go to, by --log or --log-per-folder or else its own name. */
const char *kc_log_name_for(kc_arena *arena, const kc_read_def *def, const char *path);

/* A Parquet file may be a part of a table, in folders such as vin=A/date=2024-03-14. */
typedef struct {
    const char *name;    /* of the log that it is a part of, or NULL */
    bool has_log_column; /* among its folders' keys, and so not in the file */
} kc_partition;

kc_partition kc_partition_of(kc_arena *arena, const char *log_column, const char *path);

/* Whether it is named like <log>.capacity.csv. */
bool kc_is_capacity_table(const char *path);

#endif
