"""Paths, arrays, frames and Arrow's tables as a fleet."""

import ctypes as c
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from kalcell._arrow import is_table, stream_of
from kalcell._library import InputError, call, library, options_for
from kalcell._structs import CHANNELS, STRUCTS, TEXT, Array, as_texts

# These hold for arrays too. Any other text makes a frame a table, whose columns are chosen.
ARRAY_OPTIONS = "time_unit current_unit voltage_unit date_order current_sign current_timing log resumed restart"
TABLE_OPTIONS = [name for name, kind in STRUCTS["read"]._fields_ if kind is TEXT and name not in ARRAY_OPTIONS.split()]


def _as_numbers(given: Any, channel: str) -> Any:
    values = np.asarray(given.astype(float).filled(np.nan) if np.ma.is_masked(given) else given)
    if values.dtype.kind in "Mm" and channel == "time":
        return (values - np.zeros((), values.dtype)) / np.timedelta64(1, "s")
    return values


def _describe(name: str, log: Mapping[str, Any], kept: list[object], is_frame: bool) -> Any:
    """Float arrays are read where they lie, whatever their strides."""
    if unknown := set(log) - {*CHANNELS, "cell_names"}:
        raise InputError(f"{name}: {sorted(unknown)} is not part of a log, which has {', '.join(CHANNELS)}")
    struct, cells = options_for("log", {"name": name, "mend": is_frame}), 1
    for channel in filter(log.__contains__, CHANNELS):
        values = _as_numbers(log[channel], channel)
        if values.dtype.kind not in "fiu" or values.ndim not in (1, 2) or not values.size:
            raise InputError(
                f"{name}: {channel} is {values.dtype} {values.shape}; give numbers, [rows] or [rows, cells]"
            )
        if values.dtype not in (np.float32, np.float64) or 0 in values.strides:
            values = values.astype(float, order="C")
        values = values.reshape(len(values), -1)
        struct.rows, cells = struct.rows or len(values), max(cells, values.shape[1])
        if len(values) != struct.rows:
            raise InputError(
                f"{name}: {channel} has {len(values)} rows, not {struct.rows}; give [rows] or [rows, cells]"
            )
        setattr(struct, channel, Array(values.ctypes.data, values.itemsize // 4, values.shape[1], *values.strides))
        kept.append(values)
    names = log.get("cell_names", getattr(log.get("voltage"), "columns", None))
    if names is not None:
        if len(names) != cells:
            raise InputError(f"{name}: there are {len(names)} cell_names for {cells} cells; give one for each")
        kept.append(texts := as_texts(list(names)))
        struct.cell_names = c.addressof(texts)
    return struct


def _as_arrays(frame: pd.DataFrame) -> dict[str, Any] | None:
    """A frame with kalcell's own columns, as `read` gives. Any other is left to the table reader."""
    groups: dict[str, list[str]] = {}
    for column in map(str, frame.columns):
        groups.setdefault(column.split(".")[0], []).append(column)
    are_plain = all(isinstance(kind, np.dtype) and kind.kind in "fiuMm" for kind in frame.dtypes)
    if not (are_plain and set(CHANNELS[:3]) <= set(groups) <= set(CHANNELS)):
        return None
    log: dict[str, Any] = {
        key: frame[names[0] if len(names) == 1 else names].to_numpy() for key, names in groups.items()
    }
    names = [name.partition(".")[2] for name in groups["voltage"]]
    return log | ({"cell_names": names} if all(names) else {})


def _sources(logs: Any, name: str = "log") -> Iterator[tuple[str, Any]]:
    if isinstance(logs, list | tuple):
        for number, item in enumerate(logs, 1):
            yield from _sources(item, f"log{number}")
    elif isinstance(logs, Mapping) and not set(CHANNELS) & set(logs):
        for key, item in logs.items():
            if not isinstance(item, Mapping | pd.DataFrame) and not is_table(item):
                raise InputError(f"{key}: is not a log; give a frame, or arrays under time, current and voltage")
            yield from _sources(item, str(key))
    elif isinstance(logs, str | os.PathLike | Mapping | pd.DataFrame) or is_table(logs):
        yield name, logs
    else:
        raise TypeError(
            f"a {type(logs).__name__} is not a log; give a path, a frame, an Arrow table, or a dict of arrays"
        )


@contextmanager
def open_fleet(logs: Any, read: Any) -> Iterator[c.c_void_p]:
    kept: list[object] = []
    paths, described, streams = [], [], {}
    for name, source in _sources(logs):
        is_frame = isinstance(source, pd.DataFrame)
        if is_frame and not any(getattr(read, option) for option in TABLE_OPTIONS):
            source = _as_arrays(source) or source
        if isinstance(source, str | os.PathLike):
            paths.append(source)
        elif isinstance(source, Mapping):
            described.append(_describe(name, source, kept, is_frame))
        elif name in streams:
            raise InputError(f"two logs are named {name}; give a dict with a name for each")
        else:
            streams[name] = stream_of(source, kept)
    in_memory = (STRUCTS["log"] * len(described))(*described)
    addresses, names = (c.c_void_p * len(streams))(*streams.values()), as_texts(list(streams))
    read.inputs, read._inputs = as_texts(paths), len(paths)
    read.logs, read.log_count = c.addressof(in_memory), len(described)
    read.streams, read.stream_names, read.stream_count = c.addressof(addresses), c.addressof(names), len(streams)
    fleet = call("kc_fleet_open", c.byref(read))
    try:
        yield fleet
    finally:
        library.kc_fleet_free(fleet)
