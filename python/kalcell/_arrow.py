"""Tables and Parquet files as Arrow's C streams, which the library reads a batch at a time."""

import ctypes as c
import os
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import pandas as pd

BATCH_VALUES, BATCHES_AHEAD, BUFFER_BYTES = 1 << 21, 2, 1 << 18
STREAM_BYTES = 5 * c.sizeof(c.c_void_p)
PARQUET = c.CFUNCTYPE(c.c_void_p, c.c_void_p, c.c_char_p, c.c_void_p)
_pointer_in = c.PYFUNCTYPE(c.c_void_p, c.py_object, c.c_char_p)(("PyCapsule_GetPointer", c.pythonapi))
_last_error = c.create_string_buffer(512)


def is_table(source: object) -> bool:
    return any(hasattr(source, way) for way in ("__arrow_c_stream__", "to_batches", "sink_parquet"))


def _as_arrow(frame: pd.DataFrame) -> Any:
    """Column by column, since a frame may repeat a name, or mix numbers and text in one column."""
    import pyarrow as pa

    columns = list(frame.items())
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) or any(frame.index.names):
        levels = enumerate(frame.index.names)
        columns[:0] = [(name or "time", frame.index.get_level_values(level)) for level, name in levels]
    arrays = []
    for _, values in columns:
        try:
            arrays.append(pa.array(values, from_pandas=True))
        except (pa.ArrowException, TypeError, OverflowError):
            arrays.append(pa.array([str(value) for value in values]))
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name, _ in columns]
    return pa.Table.from_arrays(arrays, names)


def stream_of(source: Any, kept: list[object]) -> int:
    """The address of its stream, which is released when `kept` is dropped."""
    if isinstance(source, pd.DataFrame):
        source = _as_arrow(source)
    elif hasattr(source, "sink_parquet"):  # a lazy frame of polars, whose older versions cannot stream their batches
        batches = source.collect_batches() if hasattr(source, "collect_batches") else None
        source = batches if hasattr(batches, "__arrow_c_stream__") else source.collect()
    elif not hasattr(source, "__arrow_c_stream__"):  # a dataset or a scanner of pyarrow
        source = (source.scanner() if hasattr(source, "scanner") else source).to_reader()
    kept += [source, capsule := source.__arrow_c_stream__()]
    return int(_pointer_in(capsule, b"arrow_array_stream"))


def _read_ahead(batches: Iterator[Any]) -> Iterator[Any]:
    """Decodes the next batches on another thread, while the library takes this one."""
    with ThreadPoolExecutor(1) as pool:
        waiting = deque(pool.submit(next, batches, None) for _ in range(BATCHES_AHEAD))
        while (batch := waiting.popleft().result()) is not None:
            waiting.append(pool.submit(next, batches, None))
            yield batch


def _open(path: str, stream: int) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    file = pq.ParquetFile(pa.OSFile(path), buffer_size=BUFFER_BYTES, pre_buffer=False)
    about, rows = file.metadata, 1
    if about.num_row_groups:
        group = about.row_group(0)
        values = sum(group.column(n).num_values for n in range(group.num_columns))
        rows = max(BATCH_VALUES * group.num_rows // max(values, 1), 64)
    batches = file.iter_batches(rows, use_threads=False)
    reader = pa.RecordBatchReader.from_batches(
        file.schema_arrow, _read_ahead(batches) if about.num_rows > rows else batches
    )
    capsule = reader.__arrow_c_stream__()
    made = _pointer_in(capsule, b"arrow_array_stream")
    c.memmove(stream, made, STREAM_BYTES)
    c.memset(made, 0, STREAM_BYTES)  # it has moved, so the capsule must not release it


@PARQUET
def open_parquet(_: object, path: bytes, stream: int) -> int | None:
    try:
        _open(os.fsdecode(path), stream)
    except Exception as error:  # nothing can be raised through C
        _last_error.value = str(error).partition("\n")[0].encode(errors="replace")[: len(_last_error) - 1]
        return c.addressof(_last_error)
    return None
