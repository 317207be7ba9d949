#include "sources/content.h"

#include "base/files.h"
#include "base/hdf5/h5.h"
#include "base/text.h"

#include <dirent.h>
#include <stdio.h>
#include <zlib.h>
#include <string.h>

enum { START_BYTES = 512, END_BYTES = 1024 };

#define PICKLE .kind = KC_FOREIGN, "a Python pickle", "load it in Python if you trust it, and give kalcell the frame"
#define NETCDF                                                                                                         \
    .kind = KC_FOREIGN, "a netCDF file", "convert it with xarray: open_dataset(path).to_dataframe().to_csv(...)"

#define MAGIC(offset, bytes) offset, bytes, sizeof(bytes) - 1
#define UNPACK "unpack it first, or pack it with gzip or zip"
#define DECODE "decode it with its DBC file, as 'cantools decode' or asammdf does, and save the signals as CSV"
#define EXPORT "export it as CSV from the program that wrote it"

static const struct {
    size_t offset;
    const char *bytes;
    size_t length;
    kc_content content;
} known[] = {
    {MAGIC(0, "PK\x03\x04"), {.kind = KC_ZIP, "a zip archive"}},
    {MAGIC(0, "PK\x05\x06"), {.kind = KC_ZIP, "a zip archive"}},
    {MAGIC(0, "\x89HDF"), {.kind = KC_HDF5, "HDF5"}},
    {MAGIC(0, "MATLAB 5"), {.kind = KC_MATLAB, "a MATLAB file"}},
    {MAGIC(0, "MATLAB 7"), {.kind = KC_MATLAB, "a MATLAB file"}},
    {MAGIC(0, "PAR1"), {.kind = KC_PARQUET, "Parquet"}},
    {MAGIC(0, "\xD0\xCF\x11\xE0"),
     {.kind = KC_FOREIGN, "an old XLS workbook, or a locked one", "save it as XLSX or CSV"}},
    {MAGIC(0, "MDF     "),
     {.kind = KC_FOREIGN,
      "an ASAM MDF measurement",
      "convert it with asammdf: MDF(path).export('csv', single_time_base=True)"}},
    {MAGIC(0, "UnFinMF "), {.kind = KC_FOREIGN, "an unfinished ASAM MDF measurement", DECODE}},
    {MAGIC(0, "LOGG\x90"), {.kind = KC_FOREIGN, "a Vector BLF log of a bus", DECODE}},
    {MAGIC(0, "TDSm"),
     {.kind = KC_FOREIGN, "a LabVIEW TDMS file", "convert it with npTDMS: TdmsFile(path).as_dataframe().to_csv(...)"}},
    {MAGIC(0, "SQLite format 3"),
     {.kind = KC_FOREIGN, "an SQLite database", "export the table with: sqlite3 -csv -header FILE 'select ...'"}},
    {MAGIC(8, "DUCK"),
     {.kind = KC_FOREIGN,
      "a DuckDB database",
      "give a query to kalcell in Python, or COPY the table to Parquet or CSV"}},
    {MAGIC(4, "Standard Jet"),
     {.kind = KC_FOREIGN, "an Access database, such as Arbin's .res", "export Channel_Normal_Table with mdb-export"}},
    {MAGIC(4, "Standard ACE"), {.kind = KC_FOREIGN, "an Access database", "export the table with mdb-export"}},
    {MAGIC(0, "ARROW1"),
     {.kind = KC_FOREIGN,
      "an Arrow or Feather file",
      "give pyarrow.feather.read_table(path) to kalcell in Python, or save it as Parquet"}},
    {MAGIC(0, "ORC\x0A"),
     {.kind = KC_FOREIGN, "an ORC file", "give pyarrow.orc.read_table(path) to kalcell in Python"}},
    {MAGIC(0, "Obj\x01"),
     {.kind = KC_FOREIGN, "an Avro file", "convert it to JSON lines, as the fastavro command does"}},
    {MAGIC(0, "\x93NUMPY"), {.kind = KC_FOREIGN, "a NumPy array", "load it in Python, and give kalcell the arrays"}},
    {MAGIC(0, "\x80\x02"), {PICKLE}},
    {MAGIC(0, "\x80\x03"), {PICKLE}},
    {MAGIC(0, "\x80\x04"), {PICKLE}},
    {MAGIC(0, "\x80\x05"), {PICKLE}},
    {MAGIC(0, "CDF\x01"), {NETCDF}},
    {MAGIC(0, "CDF\x02"), {NETCDF}},
    {MAGIC(0, "ULog\x01"),
     {.kind = KC_FOREIGN, "a PX4 ULog", "convert it with pyulog's ulog2csv, and give battery_status"}},
    {MAGIC(0, "\xA3\x95\x80"),
     {.kind = KC_FOREIGN, "an ArduPilot log", "convert it with: mavlogdump.py --format csv --types BAT"}},
    {MAGIC(0, "\x89MCAP"), {.kind = KC_FOREIGN, "an MCAP recording", "save the battery's topic as JSON lines or CSV"}},
    {MAGIC(0, "#ROSBAG"),
     {.kind = KC_FOREIGN, "a ROS bag", "save the battery's topic with: rostopic echo -b FILE -p TOPIC"}},
    {MAGIC(0, "BIO-LOGIC"), {.kind = KC_FOREIGN, "BioLogic's binary format", "export it as text (.mpt) from EC-Lab"}},
    {MAGIC(0, "NEWARE"), {.kind = KC_FOREIGN, "Neware's binary format", "export it as CSV or XLSX from BTSDA"}},
    {MAGIC(4, "1AY&SY"), {.kind = KC_FOREIGN, "packed with bzip2", UNPACK}},
    {MAGIC(0, "\xFD\x37zXZ"), {.kind = KC_FOREIGN, "packed with xz", UNPACK}},
    {MAGIC(0, "\x28\xB5\x2F\xFD"), {.kind = KC_FOREIGN, "packed with zstd", UNPACK}},
    {MAGIC(0, "\x04\x22\x4D\x18"), {.kind = KC_FOREIGN, "packed with LZ4", UNPACK}},
    {MAGIC(0, "7z\xBC\xAF"), {.kind = KC_FOREIGN, "a 7-Zip archive", UNPACK}},
    {MAGIC(0, "Rar!\x1A"), {.kind = KC_FOREIGN, "a RAR archive", UNPACK}},
    {MAGIC(257, "ustar"), {.kind = KC_FOREIGN, "a tar archive", "unpack it with tar -xf, and give the folder"}},
    {MAGIC(0, "%PDF"), {.kind = KC_FOREIGN, "a PDF", "give the log that it was made from"}},
    {MAGIC(0, "\x89PNG"), {.kind = KC_FOREIGN, "a PNG picture", "give the log that it was made from"}},
    {MAGIC(0, "\xFF\xD8\xFF"), {.kind = KC_FOREIGN, "a JPEG picture", "give the log that it was made from"}},
    {MAGIC(0, ";$FILEVERSION"), {.kind = KC_TEXT, "a PCAN trace of raw CAN frames", DECODE}},
    {MAGIC(0, "[["),
     {.kind = KC_TEXT, "JSON without names", "write an object for each time, as orient='records' does"}},
    {MAGIC(0, "<?xml"), {.kind = KC_TEXT, "XML", EXPORT}}};

/* UTF-16 has a null in every other byte, and no other control character. */
static bool looks_binary(const unsigned char *start, size_t length)
{
    size_t controls = 0, null_pairs = 0;
    for (size_t n = 0; n < length; n++) {
        controls += start[n] && start[n] < ' ' && !strchr("\t\n\r\f\x1A", start[n]);
        null_pairs += n && !start[n] && !start[n - 1];
    }
    return 20 * controls > length || 4 * null_pairs > length;
}

static kc_content content_by(const char *path, const char *start, size_t length)
{
    for (size_t n = 0; n < KC_COUNT(known); n++)
        if (known[n].offset + known[n].length <= length &&
            memcmp(start + known[n].offset, known[n].bytes, known[n].length) == 0)
            return known[n].content;
    if (strstr(start, "base hex ") || (*start == '(' && strstr(start, "can") && strchr(start, '#')))
        return (kc_content){KC_TEXT, "a log of raw CAN frames", DECODE, false};
    if (strstr(start, "PID\t0x") && strstr(start, "Checksum\t"))
        return (kc_content){KC_TEXT, "the output of a VE.Direct port with no times",
                            "log it with a time for each block, as a table or as JSON lines", false};
    if (kc_h5_is_hdf5(path))
        return (kc_content){.kind = KC_HDF5};
    if (!looks_binary((const unsigned char *)start, length))
        return (kc_content){.kind = KC_TEXT};
    /* The oldest MATLAB files have no mark of their own. */
    return kc_ends_with(path, ".mat") ? (kc_content){.kind = KC_MATLAB, "a MATLAB file"}
                                      : (kc_content){KC_TEXT, "a binary file of an unknown kind", EXPORT, false};
}

/* Such a table keeps the files that it has overwritten or deleted, and only its journal tells them from the rest. */
kc_content kc_content_beside(const char *entry)
{
    if (strstr(entry, "_delta_log"))
        return (kc_content){KC_FOREIGN, "a Delta table, whose folder keeps dead files too",
                            "give DeltaTable(path).to_pyarrow_dataset() to kalcell in Python, or export it as Parquet",
                            false};
    if (strstr(entry, ".hoodie") || strstr(entry, "version-hint.text") || kc_ends_with(entry, ".metadata.json"))
        return (kc_content){KC_FOREIGN, "a Hudi or Iceberg table, whose folder keeps dead files too",
                            "give a query of it to kalcell in Python, or export it as Parquet", false};
    return (kc_content){.kind = KC_TEXT};
}

static kc_content content_of_folder(const char *path, bool is_metadata)
{
    kc_content content = {.kind = KC_TEXT};
    char inner[4096];
    DIR *folder = opendir(path);
    for (const struct dirent *entry; folder && content.kind == KC_TEXT && (entry = readdir(folder));)
        if (!is_metadata && strcmp(entry->d_name, "metadata") == 0 &&
            snprintf(inner, sizeof inner, "%s/metadata", path) > 0)
            content = content_of_folder(inner, true);
        else if (is_metadata || strchr("._", *entry->d_name))
            content = kc_content_beside(entry->d_name);
    if (folder)
        closedir(folder);
    return content;
}

kc_content kc_content_of(const char *path)
{
    if (kc_is_folder(path))
        return content_of_folder(path, false);
    char start[START_BYTES + 1] = "";
    gzFile file = gzopen(path, "rbe");
    if (!file)
        return (kc_content){.kind = KC_TEXT};
    gzbuffer(file, START_BYTES);
    const int length = gzread(file, start, START_BYTES);
    const bool is_gzipped = !gzdirect(file);
    gzclose(file);
    kc_content content = content_by(path, start, (size_t)KC_MAX(length, 0));
    content.is_gzipped = is_gzipped;
    return content;
}

kc_status kc_refuse_foreign(kc_context *context, const char *name, const char *remedy)
{
    return kc_bad_input(context, "it is %s, which kalcell does not read; %s", name, remedy);
}

bool kc_is_padded(const char *path)
{
    char end[END_BYTES];
    FILE *file = fopen(path, "rbe");
    const bool is_read = file && fseek(file, -END_BYTES, SEEK_END) == 0 && fread(end, 1, END_BYTES, file) == END_BYTES;
    if (file)
        fclose(file);
    for (size_t period = 1; is_read && period <= END_BYTES / 2; period++)
        if (memcmp(end, end + period, END_BYTES - period) == 0)
            return true;
    return false;
}
