"""A matplotlib figure for each kind of result."""

import json
from typing import Any

import numpy as np
import pandas as pd

ESTIMATES = [
    ("soc", "soc_sigma", 100, "SOC, %"),
    ("capacity_ah", "capacity_sigma_ah", 1, "Capacity, Ah"),
    ("resistance_ohm", "resistance_sigma_ohm", 1000, "Resistance, mΩ"),
]
Tables = dict[str, pd.DataFrame]


def _panels(rows: int, columns: int = 1, **options: Any) -> tuple[Any, Any]:
    import matplotlib.pyplot as plt

    size = 4.5 * columns + 3 * (columns == 1), 1.5 + 1.8 * rows
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False, layout="constrained", **options)
    return figure, axes.ravel()


def _plain(text: object) -> str:
    """A user's name must not be taken for mathematics."""
    return str(text).replace("$", r"\$")


def plot_trace(rows: pd.DataFrame, title: str) -> Any:
    plots = [plot for plot in ESTIMATES if plot[0] == "soc" or rows[plot[0]].notna().any()]
    figure, axes = _panels(len(plots) + ("voltage" in rows), sharex=True)
    hours = (rows["time"] - rows["time"].iloc[0]) / 3600
    for axis, (value, sigma, factor, label) in zip(axes, plots):
        axis.plot(hours, factor * rows[value], label="Estimate")
        axis.fill_between(hours, *(factor * (rows[value] + k * rows[sigma]) for k in (-2, 2)), alpha=0.2)
        axis.set_ylabel(label)
    if "reference_soc" in rows:
        axes[0].plot(hours, 100 * rows["reference_soc"], "k--", label="Reference")
        axes[0].legend()
    if "reference_capacity_ah" in rows and ESTIMATES[1] in plots:
        axes[1].plot(hours, rows["reference_capacity_ah"], "k.", label="Measured")
        axes[1].legend()
    if "voltage" in rows:
        axes[-1].plot(hours, rows["voltage"], "k", label="Measured")
        axes[-1].plot(hours, rows.get("predicted_voltage", np.nan * hours), label="Predicted")
        axes[-1].set_ylabel("Voltage, V")
        axes[-1].legend()
    axes[0].set_title(_plain(title))
    axes[-1].set_xlabel("Hours")
    return figure


def _draw_table(axis: Any, table: Any, factor: float, name: str) -> None:
    """Against the SOC, at the middle of any other axis."""
    table = table if isinstance(table, dict) else {"values": table}
    values, socs = np.asarray(table["values"], float), table.get("soc")
    while values.ndim > (socs is not None):
        values = values[..., values.shape[-1] // 2]
    axis.plot(100 * np.asarray(socs or [0, 1]), factor * values * np.ones(len(socs or [0, 1])), label=name)


def plot_fit(tables: Tables) -> Any:
    figure, (ocv, resistance) = _panels(1, 2)
    model = json.loads(tables["models"]["model"][0])
    _draw_table(ocv, model["ocv_v"], 1, "OCV")
    _draw_table(resistance, model["r0_ohm"], 1000, "Series")
    for number, pair in enumerate(model.get("rc", []), 1):
        _draw_table(resistance, pair["r_ohm"], 1000, f"RC pair {number}")
    ocv.set(xlabel="SOC, %", ylabel="Open-circuit voltage, V", title=f"{model['capacity_ah']:.4g} Ah")
    resistance.set(xlabel="SOC, %", ylabel="Resistance, mΩ")
    resistance.legend()
    return figure


def plot_study(tables: Tables) -> Any:
    """The mean and the middle 90 % of the trials, against each thing that was swept."""
    results = tables["results"]
    by_capacity = "measured capacities" in set(tables["ranking"].get("ranked_by", []))
    score, against = ("capacity_rmse", "capacity_against") if by_capacity else ("soc_rmse", "soc_against")
    swept = [name for name in results if name.startswith("sweep.")]
    figure, axes = _panels(1, len(swept) or 1, sharey=True)
    for axis, name in zip(axes, swept or ["method"]):
        for method, rows in results.groupby("method", sort=False):
            points = 100 * rows.groupby(name, sort=False)[[f"{score}.{x}" for x in ("mean", "p05", "p95")]].mean()
            places = [_plain(x) if isinstance(x, str) else x for x in points.index]
            (line,) = axis.plot(places, points.iloc[:, 0], "o-", label=_plain(method))
            axis.vlines(places, points.iloc[:, 1], points.iloc[:, 2], line.get_color())
        axis.set_xlabel(name.removeprefix("sweep."))
    axes[0].set_ylabel("Capacity RMSE, %" if by_capacity else "SOC RMSE, points")
    figure.suptitle(f"Against the {max(results[against])}")
    if swept:
        axes[0].legend()
    return figure


def plot_tuning(tables: Tables) -> Any:
    figure, (scores, settings) = _panels(1, 2)
    tables["scores"].plot.bar(x="data", y=["before", "after"], ax=scores, rot=0, xlabel="", ylabel="Loss")
    rows = tables["settings"]
    settings.barh(rows["name"], rows["found"] / rows["before"].where(rows["before"] != 0) - 1, left=1)
    settings.set(xscale="log", xlabel="The value found, over the one before")
    return figure


def plot_backtest(tables: Tables) -> Any:
    kinds = tables["forecasts"].groupby("forecast", sort=False)
    figure, axes = _panels(1, len(kinds), sharex=True, sharey=True)
    for axis, (kind, rows) in zip(axes, kinds):
        axis.loglog(rows["true_life_cycles"], rows["life_cycles"], ".")
        axis.axline((1, 1), (10, 10), color="k", linewidth=0.8)
        axis.set(title=kind, xlabel="Cycles really left")
    axes[0].set_ylabel("Forecast")
    return figure


def plot_training(tables: Tables) -> Any:
    figure, (axis,) = _panels(1)
    scores = tables["scores"]
    scores.set_index(scores.columns[0]).filter(like="rmse").plot.bar(ax=axis, rot=0)
    return figure


def plot_truth(tables: Tables) -> Any:
    figure, (axis,) = _panels(1)
    axis.plot(tables["truth"]["capacity_ah"], ".")
    axis.set(xlabel="Cell", ylabel="True capacity, Ah")
    return figure


# By a table that only that kind of result has, in the order in which they are tried.
PLOTS = {
    "models": plot_fit,
    "ranking": plot_study,
    "settings": plot_tuning,
    "forecasts": plot_backtest,
    "truth": plot_truth,
    "scores": plot_training,
}
