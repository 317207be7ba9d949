"""The jobs. Their further options are the members of the structs in kalcell.h, under the same names."""

import ctypes as c
import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from kalcell._inputs import open_fleet
from kalcell._library import call, options_for, take
from kalcell._result import Result
from kalcell._structs import as_text

File = str | os.PathLike[str]
Logs: TypeAlias = File | pd.DataFrame | Mapping[str, Any] | Sequence[Any]
Model = File | Mapping[str, Any]


def _structs(jobs: str, options: dict[str, Any]) -> list[Any]:
    if isinstance(options.get("model"), Mapping):
        options["model"] = json.dumps(options["model"], default=lambda array: array.tolist())
    structs = [options_for(job, options) for job in jobs.split()]
    if options:
        known = [name for struct in structs for name, _ in struct._fields_[1:] if name[0] != "_"]
        raise TypeError(f"there is no option {next(iter(options))}; there are {', '.join(known)}")
    return structs


def _run(function: str, jobs: str, logs: Logs, result: Result, options: dict[str, Any]) -> Result:
    reading, *structs = _structs(f"read {jobs}", options | {"output": result.path})
    with open_fleet(logs, reading) as fleet:
        result.facts, result.tables = take(call(function, fleet, *map(c.byref, structs)))
    return result


def read(logs: Logs, name: str | None = None, **options: Any) -> pd.DataFrame:
    """One log as kalcell reads it, in its units and sign."""
    with open_fleet(logs, *_structs("read", options)) as fleet:
        return take(call("kc_fleet_rows", fleet, None if name is None else as_text(name)))[1]["rows"]


def fit(logs: Logs, output: File | None = None, **options: Any) -> Result:
    """Fits a model. The result serves as one, and has the table `models`."""
    result = Result(output, "models" if options.get("per_log") else "model.json")
    return _run("kc_fit", "fit", logs, result, options)


def estimate(logs: Logs, model: Model, output: File | None = None, **options: Any) -> Result:
    """Estimates every cell. The tables are `cells`, `findings`, `packs`, `fleet` and `cleaning`."""
    result = Result(output, None if options.get("trace") == "none" else "result.h5")
    return _run("kc_estimate_fleet", "run estimate", logs, result, options | {"model": model})


def trials(logs: Logs, model: Model, output: File | None = None, **options: Any) -> Result:
    """Scores methods under `disturbances` and `sweeps`. The tables are `ranking`, `results`, `logs` and `cells`."""
    return _run("kc_trials", "run trials", logs, Result(output, "study.h5"), options | {"model": model})


def tune(logs: Logs, model: Model, output: File | None = None, **options: Any) -> Result:
    """Searches a method's settings. The result serves as a `settings_file`, and has `settings` and `scores`."""
    return _run("kc_tune", "run tune", logs, Result(output, "settings.json"), options | {"model": model})


def simulate(
    model: Model, output: File | None = None, profile: File | pd.DataFrame = "drive", **options: Any
) -> Result:
    """Makes a fleet. The result serves as logs, and has the table `truth`."""
    result, table = Result(output, "fleet.h5"), Result(ending="profile.csv")
    if isinstance(profile, pd.DataFrame):
        profile.to_csv(table.path, index=False)
        profile = table
    (struct,) = _structs("simulate", options | {"model": model, "output": result, "profile": profile})
    result.facts, result.tables = take(call("kc_simulate", c.byref(struct)))
    return result


def report(source: Model, output: File, pack: str | None = None) -> Path:
    """Writes the page of a result, a study or a model."""
    named = json.dumps(source) if isinstance(source, Mapping) else source
    take(call("kc_report", c.byref(*_structs("report", {"input": named, "output": output, "pack": pack}))))
    return Path(output)


def load(path: File) -> Result:
    """Opens a stored result, study or simulated fleet."""
    result = Result(path)
    result.facts, result.tables = take(call("kc_read_tables", as_text(path)))
    return result
