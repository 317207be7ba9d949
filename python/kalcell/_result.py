"""What a job gives."""

import html
import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from kalcell._library import InputError, call, take
from kalcell._plots import PLOTS, plot_trace
from kalcell._structs import as_text

SHOWN_ROWS = 12
SHOWN_TABLES = "ranking", "packs", "findings", "models", "settings", "scores", "truth", "problems"


class Result(os.PathLike[str]):
    """Frames, as attributes and in `tables`, and `facts`. It stands for its file wherever a path is wanted.

    Without `output`, that file is temporary, and lasts as long as the result."""

    def __init__(self, output: Any = None, ending: str | None = None) -> None:
        self.facts: dict[str, Any] = {}
        self.tables: dict[str, pd.DataFrame] = {}
        self.path = None if output is None else Path(output)
        self.read_again: Callable[[str | None], pd.DataFrame] | None = None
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

    def _repr_html_(self) -> str:
        """A notebook shows the main tables, and names the rest."""
        shown = {name: self.tables[name] for name in SHOWN_TABLES if len(self.tables.get(name, []))}
        parts = [
            f"<h4>{name}</h4>"
            + table.drop(columns="model", errors="ignore")
            .dropna(axis=1, how="all")
            .to_html(max_rows=SHOWN_ROWS, index=False)
            for name, table in shown.items()
        ]
        return "".join(parts) + f"<p>Its tables are {html.escape(', '.join(self.tables))}. Draw it with .plot().</p>"

    @property
    def model(self) -> dict[str, Any]:
        """The first model of a fit, as its JSON holds it."""
        return dict(json.loads(self.models["model"][0]))

    def traces(self, log: str | None = None, measured: bool = False) -> pd.DataFrame:
        """A row for each cell and time of one log, or of the first. `measured` reads that log again, to add its
        current, its voltage and any references."""
        traces = take(call("kc_read_traces", as_text(self), None if log is None else as_text(log)))[1]["traces"]
        if not measured:
            return traces
        if not self.read_again:
            raise InputError("this result does not know its logs; join kalcell.read(logs) to its traces by time")
        rows = self.read_again(self.cells["log"][0] if log is None else log)
        rows = rows.drop_duplicates("time", keep="last").set_index("time")
        parts = []
        for name, own in traces.groupby("name", sort=False):
            columns = {key.partition(".")[0]: key for key in rows if key.partition(".")[2] in ("", name)}
            parts += [own.join(rows[list(columns.values())].set_axis(list(columns), axis=1), on="time")]
        return pd.concat(parts)

    def plot(self, log: str | None = None, cell: str | None = None, measured: bool = False) -> Any:
        """A matplotlib figure. For an estimate it shows one log and cell, or the first, with two sigma either way.
        `measured` adds the log's own voltage and references."""
        for table, draw in PLOTS.items():
            if table in self.tables and "packs" not in self.tables:
                return draw(self.tables)
        traces = self.traces(log, measured)
        rows = traces[traces["name"] == (traces["name"].iloc[0] if cell is None else cell)]
        if rows.empty:
            raise InputError(f"there is no cell {cell!r}; name one such as {traces['name'].iloc[0]!r}")
        title = self.cells["log"][0] if log is None else log
        return plot_trace(rows, title if len(rows) == len(traces) else f"{title}: {rows['name'].iloc[0]}")
