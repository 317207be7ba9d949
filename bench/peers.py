"""kalcell beside its peers, from 1 to 100,000 cells, with this machine's limits. Run it through peers.sh.

Every filter must first agree with kalcell. A rate is the best of three tries, taken in turn with the others', since a
shared machine's speed wanders. A slow peer, once it has agreed at a smaller size, is timed on fewer rows."""

import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import matplotlib.pyplot as plt
import numpy as np
import peer_filters as peer
from c_peers import scalar_c, vector_c
from common import ROOT, header, kalcell, row, scratch_folder, write_json

SIZES = {1: 3000, 16: 3000, 256: 3000, 4096: 3000, 100_000: 600}  # cells, and their rows
LONGEST_S, AGREED_SOC = 1.5, 2e-3
TUNED = {
    "scalar C": scalar_c,
    "vectorised C": vector_c,
    "numba, cells innermost": peer.numba_across_cells,
    "JAX scan": peer.jax_scan,
}
COLOURS = "#0072b2", "#56b4e9", "#d55e00", "#009e73", "#cc79a7", "#000000", "#888888", "#7fce99", "#e69f00"
MODEL = {
    "format": "kalcell-model",
    "version": 1,
    "capacity_ah": peer.CAPACITY_AH,
    "r0_ohm": peer.R0_OHM,
    "ocv_v": {"soc": peer.SOCS.tolist(), "values": peer.OCV.tolist()},
    "rc": [{"r_ohm": r, "tau_s": tau} for r, tau in zip(peer.RC_OHM, peer.RC_TAU_S)],
}


def make_fleet(cells: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    """Writes fleet.h5, of packs of 128 that are all alike, and gives the same data for the peers."""
    series = min(cells, 128)
    options = "--cells", series, "--series", series, "--duration", rows - 1, "--step", 1, "--no-reference"
    kalcell("simulate", "--model", "model.json", *options, "-o", "pack.h5")
    with h5py.File("pack.h5") as pack, h5py.File("fleet.h5", "w") as fleet:
        fleet.attrs.update(format="kalcell-fleet", version=1)
        log = {name: pack[f"logs/pack1/{name}"][()] for name in ("time", "current", "voltage")}
        voltage = log["voltage"].reshape(rows, series)
        for first in range(0, cells, series):
            for name, values in (log | {"voltage": voltage[:, : cells - first]}).items():
                fleet[f"logs/{first:06}/{name}"] = values
    return log["current"].ravel(), np.ascontiguousarray(voltage.T[np.arange(cells) % series])


def timed(run: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    answer = run()
    return time.perf_counter() - start, answer


def race(method: str, peers: dict[str, peer.Filter], cells: int, last_rates: dict[str, float]) -> dict[str, float]:
    current, voltage = make_fleet(cells, SIZES[cells])
    command = "estimate", "fleet.h5", "--model", "model.json", "--method", method, "--soc0", 0.5
    rows = {name: int(min(len(current), LONGEST_S * last_rates.get(name, np.inf) / cells)) for name in peers}
    data = {name: (current[:count], voltage[:, :count].copy()) for name, count in rows.items() if count >= 50}
    runs: dict[str, Any] = {name: partial(peers[name], *arguments) for name, arguments in data.items()}
    if method == "ekf":
        runs |= {name: make(current, voltage) for name, make in TUNED.items()}
    ours = np.array([cell["soc"] for cell in kalcell(*command)["cells"]])
    first_s, seconds = {}, dict.fromkeys(["kalcell's kernel", "kalcell's estimate", *runs], np.inf)
    for name, run in runs.items():
        first_s[name], theirs = timed(run)
        if rows.get(name, len(current)) == len(current) and not np.abs(theirs - ours).max() < AGREED_SOC:
            raise SystemExit(f"{name}'s {method} differs from kalcell's by {np.abs(theirs - ours).max():.2g}")
    for _ in range(3):
        facts = kalcell(*command)
        taken = {name: timed(run)[0] for name, run in runs.items()}
        taken |= {"kalcell's kernel": facts["kernel_seconds"], "kalcell's estimate": facts["seconds"]}
        seconds = {name: min(best, taken[name]) for name, best in seconds.items()}
    if cells == 1:
        compiling = (f"{name} {first_s[name] - seconds[name]:.1f} s" for name in ("dynamax", "numba"))
        print(f"Compiling the {method}, which no rate includes: {', '.join(compiling)}.", flush=True)
    return {name: cells * rows.get(name, len(current)) / best for name, best in seconds.items()}


def print_limits() -> None:
    flops, bandwidth = subprocess.check_output([ROOT / "build/bench_limits"], text=True).split()
    path, buffer = Path("fleet.h5"), bytearray(1 << 20)
    with path.open("rb", buffering=0) as file:
        seconds = timed(lambda: sum(iter(lambda: file.readinto(buffer), 0)))[0]
    print(
        f"{kalcell('devices')['devices'][0]['name']}: {flops} GFLOP/s in single precision, {bandwidth} GB/s from memory,"
    )
    print(f"and {path.stat().st_size / seconds / 1e9:.1f} GB/s from a cached file on one core. A step reads 4 bytes.")


def main() -> None:
    write_json("model.json", MODEL)
    figure, axes = plt.subplots(1, 2, figsize=(10, 3.8), sharey=True, layout="constrained")
    for method, axis in zip(("ekf", "ukf"), axes):
        peers = {name: getattr(peer, f"make_{name}")(method) for name in ("dynamax", "numba", "filterpy")}
        rates: list[dict[str, float]] = []
        known: dict[str, float] = {}
        for cells in SIZES:
            rates.append(race(method, peers, cells, known))
            known |= rates[-1]
        header(
            [
                f"`{method}`, million steps a second; cells:",
                *(f"{cells:,}" for cells in SIZES),
                "Kernel over it, at 4,096",
            ]
        )
        for name, colour in zip(known, COLOURS):
            millions = np.array([rate.get(name, np.nan) for rate in rates]) / 1e6
            ratio = rates[3]["kalcell's kernel"] / 1e6 / millions[3]
            row(name, *("" if np.isnan(figure) else f"{figure:.3g}" for figure in (*millions, ratio)))
            axis.loglog(list(SIZES), millions, "o-", color=colour, label=name)
        axis.set(title=method.upper(), xlabel="Cells")
        axis.grid(alpha=0.3)
    axes[0].set_ylabel("Million steps a second")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(ROOT / "build/peers.png", dpi=90)
    print_limits()


if __name__ == "__main__":
    with scratch_folder():
        main()
