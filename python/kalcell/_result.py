"""What a job gives."""

import json
import os
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from kalcell._library import InputError, call, take
from kalcell._structs import as_text

PLOTS = [
    ("soc", "soc_sigma", 100, "SOC, %"),
    ("capacity_ah", "capacity_sigma_ah", 1, "Capacity, Ah"),
    ("resistance_ohm", "resistance_sigma_ohm", 1000, "Resistance, mΩ"),
]


class Result(os.PathLike[str]):
    """Frames, as attributes and in `tables`, and `facts`. It stands for its file wherever a path is wanted.

    Without `output`, that file is temporary, and lasts as long as the result."""

    def __init__(self, output: Any = None, ending: str | None = None) -> None:
        self.facts: dict[str, Any] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.path = None if output is None else Path(output)
        if output is None and ending:
            self._folder = tempfile.TemporaryDirectory(prefix="kalcell-")
            self.path = Path(self._folder.name, ending)

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name not in tables:
            raise AttributeError(f"there is no table {name}; this result has {', '.join(tables)}")
        return tables[name]

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __fspath__(self) -> str:
        if self.path is None:
            raise InputError('this result has no file; give output=, or a trace other than "none"')
        return str(self.path)

    def __repr__(self) -> str:
        return f"<kalcell.Result: {', '.join(f'{name} ({len(table)} rows)' for name, table in self.tables.items())}>"

    @property
    def model(self) -> dict[str, Any]:
        """The first model of a fit, as its JSON holds it."""
        return dict(json.loads(self.models["model"][0]))

    def traces(self, log: str | None = None) -> pd.DataFrame:
        """A row for each cell and time of one log, or of the first."""
        return take(call("kc_read_traces", as_text(self), None if log is None else as_text(log)))[1]["traces"]

    def plot(self, log: str | None = None, cell: str | None = None) -> Any:
        """A matplotlib figure of one cell, or the first, with two sigma either way."""
        import matplotlib.pyplot as plt

        traces = self.traces(log)
        name = traces["name"][0] if cell is None else cell
        rows = traces[traces["name"] == name]
        if rows.empty:
            raise InputError(f"there is no cell {name!r}; name one such as {traces['name'][0]!r}")
        plots = [plot for plot in PLOTS if plot[0] == "soc" or rows[plot[0]].notna().any()]
        figure, axes = plt.subplots(len(plots), sharex=True, squeeze=False, layout="constrained")
        hours = (rows["time"] - rows["time"].iloc[0]) / 3600
        for axis, (value, sigma, factor, label) in zip(axes[:, 0], plots):
            axis.plot(hours, factor * rows[value])
            axis.fill_between(hours, *(factor * (rows[value] + k * rows[sigma]) for k in (-2, 2)), alpha=0.2)
            axis.set_ylabel(label)
        axes[0, 0].set_title(name, parse_math=False)
        axes[-1, 0].set_xlabel("Hours")
        return figure
