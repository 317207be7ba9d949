"""The structs of kalcell.h, made from the options. A test holds them to the header."""

import ctypes as c
import os
from collections.abc import Mapping
from typing import Any, get_type_hints

import numpy as np

from kalcell import options as kinds
from kalcell._loading import reading_options

FIRST_CHANNELS = "time", "current", "voltage", "temperature", "reference_soc", "reference_capacity_ah"
EXTREME_CELLS = "highest_cell", "lowest_cell"
CHANNELS = *FIRST_CHANNELS, *(f"{cell}_voltage" for cell in EXTREME_CELLS)
TEXT, TEXTS = c.c_char_p, c.POINTER(c.c_char_p)
KINDS = {"text": TEXT, "list": TEXTS, "count": c.c_size_t, "number": c.c_double, "int": c.c_int, "address": c.c_void_p}
INNER = {
    "size",
    "inputs",
    "logs",
    "log_count",
    "streams",
    "stream_names",
    "stream_count",
    "share",
    "keep_state",
    "resume_from",
    "resumed",
    "persistence",
}  # not for a caller to set


class Array(c.Structure):
    _fields_ = [
        ("values", c.c_void_p),
        ("type", c.c_int),
        ("columns", c.c_size_t),
        ("row_stride", c.c_ssize_t),
        ("column_stride", c.c_ssize_t),
    ]


def _members(options: type) -> dict[str, Any]:
    return {name: hint.__metadata__[0] for name, hint in get_type_hints(options, include_extras=True).items()}


def _struct(**members: Any) -> Any:
    """A list of texts is followed by its count."""
    fields: list[tuple[str, Any]] = [("size", c.c_size_t)]
    for name, kind in members.items():
        fields += [(name, kind), (f"_{name}", c.c_size_t)] if kind is TEXTS else [(name, kind)]
    return type("Options", (c.Structure,), {"_fields_": fields})


STRUCTS = {
    "log": _struct(
        name=TEXT,
        rows=c.c_size_t,
        **dict.fromkeys(FIRST_CHANNELS, Array),
        cell_names=c.c_void_p,
        **dict.fromkeys(CHANNELS[len(FIRST_CHANNELS) :], Array),
        mend=c.c_int,
    ),
    "read": _struct(**{name: KINDS[kind] for name, kind in reading_options()}),
    "run": _struct(model=TEXT, **_members(kinds.Running)),
    "estimate": _struct(
        output=TEXT,
        **_members(kinds.Estimating),
        keep_state=c.c_int,
        resume_from=c.c_void_p,
        new_model=c.c_int,
        sisters=TEXT,
    ),
    "backtest": _struct(lives=TEXT, output=TEXT, sisters=TEXT, end_of_life_soh=c.c_double),
    "export": _struct(output=TEXT),
    "trials": _struct(output=TEXT, **_members(kinds.Studying)),
    "tune": _struct(output=TEXT, **_members(kinds.Tuning)),
    "fit": _struct(output=TEXT, **_members(kinds.Fitting)),
    "train": _struct(output=TEXT, model=TEXT, **_members(kinds.Training)),
    "simulate": _struct(output=TEXT, model=TEXT, profile=TEXT, **_members(kinds.Simulating)),
    "report": _struct(input=TEXT, output=TEXT, pack=TEXT),
}


def settable(struct: Any) -> dict[str, Any]:
    return {name: kind for name, kind in struct._fields_ if name not in INNER and name[0] != "_"}


def as_text(value: object) -> bytes:
    if isinstance(value, list | tuple | range | np.ndarray):
        return b",".join(map(as_text, value))
    text = os.fsencode(value if isinstance(value, os.PathLike | bytes) else str(value))
    if b"\0" in text:
        raise ValueError(f"{text!r} holds a null character; leave it out")
    return text


def as_texts(values: Any) -> Any:
    """A mapping gives KEY=VALUE for each item."""
    if isinstance(values, Mapping):
        values = [as_text(key) + b"=" + as_text(value) for key, value in values.items()]
    texts = [as_text(value) for value in (values if isinstance(values, list | tuple) else [values])]
    return (c.c_char_p * len(texts))(*texts)


def fill(struct: Any, options: dict[str, Any]) -> None:
    """Moves the options that the struct has into it. None keeps the default."""
    for name, kind in settable(struct).items():
        value = options.pop(name, None)
        if value is None:
            continue
        if kind is c.c_size_t and isinstance(value, int | np.integer) and value < 0:
            raise ValueError(f"{name} is {value}; give a whole number that is not negative")
        if kind is TEXTS:
            value = as_texts(value)
            setattr(struct, f"_{name}", len(value))
        try:
            setattr(struct, name, as_text(value) if kind is TEXT else value)
        except TypeError:
            raise TypeError(
                f"{name} is {value!r}; give a {'number' if kind is c.c_double else 'whole number'}"
            ) from None
