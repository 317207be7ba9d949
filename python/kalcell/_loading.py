"""Loads the C library."""

import ctypes as c
import os
from pathlib import Path

LIBRARY_PATH = Path(os.environ.get("KALCELL_LIBRARY", Path(__file__).with_name("libkalcell.so")))
try:
    library = c.CDLL(str(LIBRARY_PATH))
except OSError as error:
    raise ImportError(f"kalcell's library did not load ({error}); see docs/install.md for its packages") from error

for _name in "version", "error_message", "result_table_name", "table_column_name", "result_fact_name":
    getattr(library, f"kc_{_name}").restype = c.c_char_p
library.kc_context_create.restype = library.kc_result_table.restype = c.c_void_p
library.kc_result_text.restype, library.kc_result_number.restype = c.c_char_p, c.c_double
library.kc_table_rows.restype = c.c_size_t
library.kc_table_numbers.restype, library.kc_table_texts.restype = c.POINTER(c.c_double), c.POINTER(c.c_char_p)


def reading_options() -> list[tuple[str, str]]:
    """The name and the kind of each member of kc_read_def, in their order."""
    context, result = c.c_void_p(library.kc_context_create()), c.c_void_p()
    if library.kc_list_reading_options(context, c.byref(result)):
        raise MemoryError
    table = c.c_void_p(library.kc_result_table(result, b"options"))
    names, kinds = (library.kc_table_texts(table, column) for column in (b"member", b"kind"))
    rows = sorted(range(library.kc_table_rows(table)), key=library.kc_table_numbers(table, b"offset").__getitem__)
    members = [(names[row].decode(), kinds[row].decode()) for row in rows]
    library.kc_result_free(result)
    library.kc_context_free(context)
    return members
