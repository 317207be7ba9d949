"""Shares a fleet out by vehicle with Dask: dask_fleet.py MODEL CELLS.csv LOG..."""

import sys

import dask
import kalcell
import pandas as pd


def cells_of(log: str, model: str) -> pd.DataFrame:
    return kalcell.estimate(log, model, trace="none").cells


if __name__ == "__main__":
    model, output, *logs = sys.argv[1:]
    # Dask starts its workers afresh. A worker that was forked after a call to kalcell could not use OpenCL.
    tables = dask.compute(*(dask.delayed(cells_of)(log, model) for log in logs), scheduler="processes")
    pd.concat(tables).to_csv(output, index=False)
