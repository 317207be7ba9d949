"""The option structs of kalcell.h. A test holds them to the header."""

import ctypes as c
import os
from typing import Any

KINDS: dict[str, Any] = {"t": c.c_char_p, "n": c.c_size_t, "d": c.c_double, "i": c.c_int, "p": c.c_void_p}


class Array(c.Structure):
    _fields_ = [
        *[("values", c.c_void_p), ("type", c.c_int), ("columns", c.c_size_t)],
        *[("row_stride", c.c_ssize_t), ("column_stride", c.c_ssize_t)],
    ]


def _struct(members: str) -> Any:
    """Members are kind:name. The kinds are text, size, double, int, pointer, array, and list of texts with its count."""
    fields: list[tuple[str, Any]] = [("size", c.c_size_t)]
    for kind, name in (member.split(":") for member in members.split()):
        if kind == "l":
            fields += [(name, c.POINTER(c.c_char_p)), (f"_{name}", c.c_size_t)]
        else:
            fields.append((name, Array if kind == "a" else KINDS[kind]))
    return type("Options", (c.Structure,), {"_fields_": fields})


STRUCTS = {
    "log": _struct(
        "t:name n:rows a:time a:current a:voltage a:temperature a:reference_soc a:reference_capacity_ah p:cell_names"
    ),
    "read": _struct(
        "l:inputs l:reference_capacities t:current_timing d:max_gap_s t:time t:current t:voltage t:temperature "
        "t:reference_soc t:cell t:time_unit t:current_unit t:voltage_unit t:date_order t:current_sign n:series "
        "n:parallel t:log i:log_per_folder p:logs n:log_count n:share"
    ),
    "run": _struct(
        "t:model d:capacity_ah d:rated_capacity_ah t:method t:settings_file l:settings d:soc0 t:device t:precision "
        "n:width d:memory_mib n:batch_lanes n:slice_rows t:network"
    ),
    "estimate": _struct(
        "t:output t:trace t:summary t:resume i:smooth t:tables d:end_of_life_soh n:keep_state p:resume_from"
    ),
    "trials": _struct(
        "t:output n:trials n:seed l:disturbances l:sweeps t:replay d:scored_after_s d:settled_within "
        "i:against_undisturbed"
    ),
    "tune": _struct("t:output l:searches l:disturbances n:candidates n:draws n:seed"),
    "fit": _struct("t:output i:rc_pairs d:capacity_ah d:rated_capacity_ah i:per_log"),
    "simulate": _struct(
        "t:model d:capacity_ah t:profile t:output n:cells n:series n:seed d:duration_s d:step_s d:soc0 d:soc_min "
        "d:soc_max d:charge_c d:ambient_c d:soh d:soh_spread d:capacity_spread d:resistance_spread d:soc_spread "
        "d:fade_per_cycle d:resistance_growth_per_cycle d:voltage_noise_v d:current_noise_a d:fault_share t:faults "
        "d:vehicle_kg d:drag_area_m2 d:vehicle_kwh i:no_reference"
    ),
    "report": _struct("t:input t:output t:pack"),
}


def as_text(value: object) -> bytes:
    if isinstance(value, list | tuple):
        return b",".join(map(as_text, value))
    text = os.fsencode(value if isinstance(value, os.PathLike | bytes) else str(value))
    if b"\0" in text:
        raise ValueError(f"{text!r} holds a null character; leave it out")
    return text


def as_texts(values: Any) -> Any:
    """A mapping gives KEY=VALUE for each item."""
    if isinstance(values, dict):
        values = [as_text(key) + b"=" + as_text(value) for key, value in values.items()]
    texts = [as_text(value) for value in (values if isinstance(values, list | tuple) else [values])]
    return (c.c_char_p * len(texts))(*texts)


def fill(struct: Any, options: dict[str, Any]) -> None:
    """Moves the options that the struct has into it. None keeps the default."""
    for name, kind in struct._fields_[1:]:
        if kind is c.c_void_p or name in ("log_count", "share") or name[0] == "_":
            continue
        value = options.pop(name, None)
        if value is None:
            continue
        if kind is c.c_size_t and value < 0:
            raise ValueError(f"{name} is {value}; give a whole number that is not negative")
        if kind is c.POINTER(c.c_char_p):
            value = as_texts(value)
            setattr(struct, f"_{name}", len(value))
        try:
            setattr(struct, name, as_text(value) if kind is c.c_char_p else value)
        except TypeError:
            raise TypeError(
                f"{name} is {value!r}; give a {'number' if kind is c.c_double else 'whole number'}"
            ) from None
