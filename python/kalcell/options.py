"""The jobs' keyword options. They are the members of the structs in kalcell.h, in the same order, which explains each.
None keeps a default."""

import ctypes as c
import os
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias, TypedDict

Text: TypeAlias = Annotated[str | os.PathLike[str] | None, c.c_char_p]
Choice: TypeAlias = Annotated[str | float | Sequence[str | int] | None, c.c_char_p]  # a list is joined by commas
Texts: TypeAlias = Annotated[Sequence[Any] | Mapping[str, Any] | None, c.POINTER(c.c_char_p)]  # a dict gives KEY=VALUE
Number: TypeAlias = Annotated[float | None, c.c_double]
Count: TypeAlias = Annotated[int | None, c.c_size_t]
Flag: TypeAlias = Annotated[bool | None, c.c_int]


class Reading(TypedDict, total=False):
    """Only for type checkers: the library itself lists these."""

    reference_capacities: Texts
    current_timing: Text
    max_gap_s: Number
    time: Text
    current: Text
    voltage: Text
    temperature: Text
    reference_soc: Text
    highest_cell: Text
    lowest_cell: Text
    cell: Text
    log_column: Text
    discharge_current: Text
    temperature_unit: Text
    time_format: Text
    time_unit: Text
    current_unit: Text
    voltage_unit: Text
    date_order: Text
    current_sign: Text
    series: Count
    parallel: Count
    log: Text
    log_per_folder: Flag
    power: Text
    year: Count


class Running(TypedDict, total=False):
    capacity_ah: Number
    rated_capacity_ah: Number
    method: Choice
    settings_file: Text
    settings: Texts
    soc0: Number
    device: Choice
    precision: Text
    width: Count
    memory_mib: Number
    batch_lanes: Count
    slice_rows: Count
    network: Text


class Estimating(TypedDict, total=False):
    trace: Choice
    summary: Text
    resume: Text
    smooth: Flag
    tables: Text
    end_of_life_soh: Number


class Studying(TypedDict, total=False):
    trials: Count
    seed: Count
    disturbances: Texts
    sweeps: Texts
    replay: Choice
    score_after_s: Number
    settled_within: Number
    against_undisturbed: Flag


class Tuning(TypedDict, total=False):
    searches: Texts
    disturbances: Texts
    candidates: Count
    draws: Count
    seed: Count
    aim: Choice


class Fitting(TypedDict, total=False):
    rc_pairs: Annotated[int | None, c.c_int]
    capacity_ah: Number
    rated_capacity_ah: Number
    per_log: Flag
    starts: Text
    ends: Text


class Training(TypedDict, total=False):
    capacity_ah: Number
    delays: Count
    units: Count
    epochs: Count
    examples: Count
    seed: Count
    feedback_noise: Number


class Simulating(TypedDict, total=False):
    capacity_ah: Number
    cells: Count
    series: Count
    seed: Count
    duration_s: Number
    step_s: Number
    soc0: Number
    soc_min: Number
    soc_max: Number
    charge_c_rate: Number
    ambient_c: Number
    soh: Number
    soh_spread: Number
    capacity_spread: Number
    resistance_spread: Number
    soc_spread: Number
    fade_per_cycle: Number
    resistance_growth_per_cycle: Number
    voltage_noise_v: Number
    current_noise_a: Number
    fault_share: Number
    faults: Choice
    vehicle_kg: Number
    drag_area_m2: Number
    vehicle_kwh: Number
    no_reference: Flag
    log_while: Text
    log_every_s: Number
    current_timing: Text
    standby_current_a: Number
    current_offset_a: Number
    voltage_resolution_v: Number
    soc_resolution: Number
    hysteresis_v: Number


class EstimateOptions(Reading, Running, Estimating, total=False):
    new_model: Flag
    sisters: Text
    keep_going: Flag
    restart: Text


class TrialsOptions(Reading, Running, Studying): ...


class TuneOptions(Reading, Running, Tuning): ...


class FitOptions(Reading, Fitting, total=False):
    charge_count: Text


class TrainOptions(Reading, Training): ...
