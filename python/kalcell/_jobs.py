"""The jobs. kalcell.options lists their further options."""

from __future__ import annotations

import ctypes as c
import difflib
import json
import math
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from kalcell._inputs import open_fleet
from kalcell._library import call, options_for, take
from kalcell._result import Result
from kalcell._structs import as_text, settable
from kalcell.options import (
    EstimateOptions,
    FitOptions,
    Reading,
    Running,
    Simulating,
    TrainOptions,
    TrialsOptions,
    TuneOptions,
)

if TYPE_CHECKING:
    from typing_extensions import Unpack

File: TypeAlias = str | os.PathLike[str]
Logs: TypeAlias = File | pd.DataFrame | Mapping[str, Any] | Sequence[Any]
Model: TypeAlias = File | Mapping[str, Any]


def _model_text(model: Model) -> File:
    return json.dumps(dict(model), default=lambda array: array.tolist()) if isinstance(model, Mapping) else model


def _as_file(table: Any, name: str) -> Any:
    """A frame as a file, which lasts as long as what is returned."""
    if not isinstance(table, pd.DataFrame):
        return table
    file = Result(ending=name)
    table.to_csv(file.path, index=False)
    return file


def _as_methods(given: Any, kept: list[Result]) -> Any:
    """Source text becomes a file, which lasts as long as `kept`."""
    if isinstance(given, list | tuple):
        return [_as_methods(method, kept) for method in given]
    if not (isinstance(given, str) and "\n" in given):
        return given
    kept.append(
        file := Result(
            ending=f"mine{len(kept) + 1 if kept else ''}.{'cl' if 'kc_step' in given and 'estimator_step' not in given else 'c'}"
        )
    )
    Path(file).write_text(given, "utf-8")
    return file


def _structs(jobs: str, given: Mapping[str, Any]) -> list[Any]:
    options = dict(given)
    if isinstance(options.get("settings"), Result):  # what tune found
        options["settings_file"] = options.pop("settings")
    structs = [options_for(job, options) for job in jobs.split()]
    for unknown in options:
        known = [name for struct in structs for name in settable(struct)]
        near = difflib.get_close_matches(unknown, known)
        raise TypeError(f"there is no option {unknown}; {'try' if near else 'there are'} {', '.join(near or known)}")
    return structs


def _run(job: str, logs: Logs, result: Result, options: Mapping[str, Any]) -> Result:
    on_device = job in ("estimate", "trials", "tune")
    sources: list[Result] = []
    given = {**options, "output": result.path}
    if "method" in given:
        given["method"] = _as_methods(given["method"], sources)
    keep_going = job == "estimate" and given.pop("keep_going", False)
    reading, *structs = _structs(f"read {'run' * on_device} {job}", given)
    if job == "estimate":
        reading.resumed, reading.persistence = structs[1].resume, bool(keep_going)
        if given.get("end_of_life_soh") is None:
            structs[1].end_of_life_soh = math.nan  # the resumed result's, or else the usual one
    with open_fleet(logs, reading) as fleet:
        result.facts, result.tables = take(call(f"kc_{job}", fleet, *map(c.byref, structs)))
    return result


def read(logs: Logs, name: str | None = None, **options: Unpack[Reading]) -> pd.DataFrame:
    """One log as kalcell reads it, in its units and sign."""
    with open_fleet(logs, *_structs("read", options)) as fleet:
        return take(call("kc_fleet_rows", fleet, None if name is None else as_text(name)))[1]["rows"]


def inspect(logs: Logs, **options: Unpack[Reading]) -> pd.DataFrame:
    """A row for each log: what was recognised, and the range of each column."""
    with open_fleet(logs, *_structs("read", options)) as fleet:
        return take(call("kc_fleet_describe", fleet))[1]["logs"]


def fit(logs: Logs, output: File | None = None, **options: Unpack[FitOptions]) -> Result:
    """Fits a model. The result serves as one, and has the table `models`."""
    return _run("fit", logs, Result(output, "models" if options.get("per_log") else "model.json"), options)


def estimate(logs: Logs, model: Model, output: File | None = None, **options: Unpack[EstimateOptions]) -> Result:
    """Estimates every cell. Gives `cells`, `findings`, `cleared`, `packs`, `fleet`, `cleaning` and `problems`."""
    result = Result(output, None if options.get("trace") == "none" else "result.h5")
    reading: Any = {name: value for name, value in options.items() if name in Reading.__annotations__}
    result.read_again = lambda name: read(logs, name, **reading)
    sisters = _as_file(options.get("sisters"), "sisters.csv")
    return _run("estimate", logs, result, {**options, "model": _model_text(model), "sisters": sisters})


def backtest(
    lives: File | pd.DataFrame, sisters: File | pd.DataFrame | None = None, end_of_life_soh: float | None = None
) -> Result:
    """Scores the life left on cells that have reached their end. The tables are `scores` and `forecasts`."""
    files = {"lives": _as_file(lives, "lives.csv"), "sisters": _as_file(sisters, "sisters.csv")}
    (struct,), result = _structs("backtest", {**files, "end_of_life_soh": end_of_life_soh}), Result()
    result.facts, result.tables = take(call("kc_backtest", c.byref(struct)))
    return result


def trials(logs: Logs, model: Model, output: File | None = None, **options: Unpack[TrialsOptions]) -> Result:
    """Scores methods under `disturbances` and `sweeps`. The tables are `ranking`, `results`, `logs` and `cells`."""
    return _run("trials", logs, Result(output, "study.h5"), {**options, "model": _model_text(model)})


def tune(logs: Logs, model: Model, output: File | None = None, **options: Unpack[TuneOptions]) -> Result:
    """Searches a method's settings. The result serves as a `settings_file`, and has `settings` and `scores`."""
    return _run("tune", logs, Result(output, "settings.json"), {**options, "model": _model_text(model)})


def train(logs: Logs, model: Model, output: File | None = None, **options: Unpack[TrainOptions]) -> Result:
    """Trains a network for the narx method. The result serves as a `network`, and has the table `scores`."""
    return _run("train", logs, Result(output, "network.json"), {**options, "model": _model_text(model)})


def simulate(
    model: Model, output: File | None = None, profile: File | pd.DataFrame = "drive", **options: Unpack[Simulating]
) -> Result:
    """Makes a fleet. The result serves as logs, and has the table `truth`."""
    result, profile = Result(output, "fleet.h5"), _as_file(profile, "profile.csv")
    (struct,) = _structs("simulate", {**options, "model": _model_text(model), "output": result, "profile": profile})
    result.facts, result.tables = take(call("kc_simulate", c.byref(struct)))
    return result


def export(model: Model, output: File, **options: Unpack[Running]) -> dict[str, Any]:
    """Writes a method with its model and settings as C99, into a folder. Gives its `state_bytes` and `table_bytes`."""
    sources: list[Result] = []
    given = {
        **options,
        "model": _model_text(model),
        "output": output,
        "method": _as_methods(options.get("method"), sources),
    }
    return take(call("kc_export", *map(c.byref, _structs("run export", given))))[0]


def report(source: Model, output: File, pack: str | None = None) -> Path:
    """Writes the page of a result, a study or a model."""
    (struct,) = _structs("report", {"input": _model_text(source), "output": output, "pack": pack})
    take(call("kc_report", c.byref(struct)))
    return Path(output)


def load(path: File) -> Result:
    """Opens a stored result, study or simulated fleet."""
    result = Result(path)
    result.facts, result.tables = take(call("kc_read_tables", as_text(path)))
    return result


def load_model(model: Model) -> dict[str, Any]:
    """Checks a model, and gives it as a dict."""
    return dict(json.loads(take(call("kc_list_models", as_text(_model_text(model))))[0]["model"]))


def models() -> pd.DataFrame:
    """The built-in models."""
    return take(call("kc_list_models", None))[1]["models"]


def methods(name: File | None = None) -> pd.DataFrame:
    """The estimators, or the settings of one."""
    file = _as_methods(name, [])
    tables = take(call("kc_list_methods", None if name is None else as_text(file)))[1]
    return tables["methods" if name is None else "settings"]


def devices() -> pd.DataFrame:
    """The OpenCL devices."""
    return take(call("kc_list_devices"))[1]["devices"]
