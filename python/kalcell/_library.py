"""Calls into the C library: its errors, notes, progress and tables."""

import ctypes as c
import logging
import os
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from kalcell._arrow import open_parquet
from kalcell._loading import library
from kalcell._structs import STRUCTS, fill

NOTE = c.CFUNCTYPE(None, c.c_void_p, c.c_int, c.c_char_p)
PROGRESS = c.CFUNCTYPE(c.c_int, c.c_void_p, c.c_char_p, c.c_double)
BAD_INPUT, CANCELLED, QUIET_S = 1, 5, 1.0

# One context keeps the built programs. It serves one thread at a time, so calls take turns.
_context = c.c_void_p(library.kc_context_create())
library.kc_on_parquet(_context, open_parquet, None)
library.kc_name_options_as_members(_context, 1)
_turn = threading.RLock()


def _renew_turn() -> None:
    """The thread that held the lock is not in a forked child."""
    global _turn
    _turn = threading.RLock()


os.register_at_fork(after_in_child=_renew_turn)


class Error(RuntimeError):
    """A device, a disk or the memory failed."""


class InputError(Error, ValueError):
    """A file, an option or an array is wrong."""


def decode(text: bytes) -> str:
    return text.decode(errors="replace")


def options_for(job: str, options: dict[str, Any]) -> Any:
    """The job's struct, with those of the options that are its own."""
    struct = STRUCTS[job]()
    getattr(library, f"kc_{job}_def_init")(c.byref(struct), c.c_size_t(c.sizeof(struct)))
    fill(struct, options)
    return struct


@contextmanager
def _catching_ctrl_c() -> Iterator[list[int]]:
    """An exception cannot pass through C, so the signal is noted, and the progress callback cancels."""
    caught: list[int] = []
    is_main = threading.current_thread() is threading.main_thread() and callable(signal.getsignal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, lambda number, _: caught.append(number)) if is_main else None
    try:
        yield caught
    finally:
        if is_main:
            signal.signal(signal.SIGINT, before)


def call(function: str, *arguments: object) -> c.c_void_p:
    """Calls a function that takes the context first and makes something last."""
    made, notes, start = c.c_void_p(), [], time.monotonic()
    shown_at = [start + QUIET_S]
    is_watched = sys.stderr.isatty() or "ipykernel" in sys.modules

    def progress(_: object, task: bytes, done: float) -> bool:
        if is_watched and time.monotonic() > shown_at[-1]:
            shown_at.append(time.monotonic() + 0.2)
            print(f"\r{100 * done:3.0f} % {decode(task):24}", end="", file=sys.stderr, flush=True)
        return bool(caught)

    callbacks = NOTE(lambda _, level, text: notes.append((level, decode(text)))), PROGRESS(progress)
    with _turn, _catching_ctrl_c() as caught:
        library.kc_on_note(_context, callbacks[0], None)
        library.kc_on_progress(_context, callbacks[1], None)
        status = getattr(library, function)(_context, *arguments, c.byref(made))
        message = decode(library.kc_error_message(_context))
    if len(shown_at) > 1:
        print(f"\r{'':30}\r", end="", file=sys.stderr)
    for is_warning, text in notes:
        warnings.warn(text, stacklevel=4) if is_warning else logging.getLogger("kalcell").info(text)
    if caught or status == CANCELLED:
        raise KeyboardInterrupt
    if status:
        raise (InputError if status == BAD_INPUT else Error)(message)
    return made


def _names(function: Any, owner: c.c_void_p) -> Iterator[bytes]:
    numbers = count()
    return iter(lambda: function(owner, c.c_size_t(next(numbers))), None)


def _frame(table: c.c_void_p) -> pd.DataFrame:
    rows = library.kc_table_rows(table)
    columns: dict[str, Any] = {}
    for name in _names(library.kc_table_column_name, table):
        texts, numbers = library.kc_table_texts(table, name), library.kc_table_numbers(table, name)
        if texts:
            columns[decode(name)] = [decode(text) for text in texts[:rows]]
        else:
            kind = int if library.kc_table_holds_counts(table, name) else float
            columns[decode(name)] = np.ctypeslib.as_array(numbers, (rows,)).astype(kind)
    return pd.DataFrame(columns)


def take(result: c.c_void_p) -> tuple[dict[str, Any], dict[str, pd.DataFrame]]:
    """Copies a result's facts and tables, and frees it."""
    try:
        facts = {}
        for name in _names(library.kc_result_fact_name, result):
            text = library.kc_result_text(result, name)
            facts[decode(name)] = library.kc_result_number(result, name) if text is None else decode(text)
        names = _names(library.kc_result_table_name, result)
        return facts, {decode(name): _frame(c.c_void_p(library.kc_result_table(result, name))) for name in names}
    finally:
        library.kc_result_free(result)
