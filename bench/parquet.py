#!/usr/bin/python3
"""A Parquet fleet of 1 GB, estimated from Python, beside pyarrow's reading of it and the estimate from HDF5.

Run it with a Python that has kalcell and pyarrow. Each figure is the best of three fresh processes, less the time of
their imports. Files and programs are cached. Needs 5 GB of disk."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from common import header, row, scratch_folder

import kalcell

FLEET_BYTES, CELLS, GROUP_ROWS = 10**9, 96, 1 << 16
TIMED = """
import kalcell, pyarrow.parquet as pq, time
start = time.perf_counter()
{}
print(time.perf_counter() - start, open("/proc/self/status").read().partition("VmHWM:")[2].split()[0])
"""
JOBS = {
    # Held whole, the table would take six times its files' size, so pyarrow reads a file at a time.
    "pyarrow reads the Parquet": "for path in pq.ParquetDataset('fleet').files: pq.ParquetFile(path).read()",
    "Estimate from HDF5": "kalcell.estimate('fleet.h5', 'nca', trace='none')",
    "Estimate from Parquet": "kalcell.estimate('fleet', 'nca', trace='none')",
}


def write_fleet() -> None:
    """A folder for each vehicle, with a column of doubles for each cell, rounded to the millivolt as a BMS does."""
    made = kalcell.read(
        kalcell.simulate("nca", cells=CELLS, series=CELLS, step_s=10, duration_s=2e6, no_reference=True)
    )
    rng, size = np.random.default_rng(0), 0
    columns = {"time": (1.7e9 + made.time.to_numpy()).astype("M8[s]"), "Current (A)": made.current.to_numpy()}
    columns["Temperature (C)"] = np.full(len(made), 25.0)
    volts = made.filter(like="voltage").to_numpy(float).T
    while size < FLEET_BYTES:
        cells = {f"Cell {n + 1} (V)": (v + rng.normal(0, 1e-3, len(v))).round(3) for n, v in enumerate(volts)}
        path = Path(f"fleet/vin={size:010}/part-0.parquet")
        path.parent.mkdir(parents=True)
        pq.write_table(pa.table(columns | cells), path, row_group_size=GROUP_ROWS)
        size += path.stat().st_size
    subprocess.run([sys.executable, "-m", "kalcell", "import", "fleet", "-o", "fleet.h5", "--quiet"], check=True)


def measure(job: str) -> tuple[float, float]:
    seconds, peak_kib = subprocess.check_output([sys.executable, "-c", TIMED.format(job)]).split()
    return float(seconds), float(peak_kib) / 1024


def main() -> None:
    write_fleet()
    best = {name: min(measure(job) for _ in range(3)) for name, job in JOBS.items()}
    header(["Job", "Seconds", "Peak MiB"])
    for name, (seconds, peak_mib) in best.items():
        row(name, f"{seconds:.1f}", f"{peak_mib:.0f}")
    reading, from_hdf5, from_parquet = (seconds for seconds, _ in best.values())
    print(f"Parquet takes {from_parquet / (2 * reading + from_hdf5):.2f} of twice the reading plus the estimate.")


if __name__ == "__main__":
    with scratch_folder():
        main()
