#!/usr/bin/python3
"""Fits the built-in models again, from the public measurements in KALCELL_DATA."""

import json
import os
import subprocess
import tempfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("KALCELL_DATA", ROOT / "../shared/data"))
# Round figures for a bare 18650 in still air. They were not measured; only `simulate` uses them.
THERMAL = {"heat_capacity_j_per_k": 45, "resistance_k_per_w": 8}


def fit(name: str, logs: Path, rated_ah: float, source: str) -> None:
    path = ROOT / f"data/models/{name}.json"
    subprocess.run([ROOT / "build/kalcell", "fit", logs, "--rated-capacity", str(rated_ah), "-o", path], check=True)
    model = json.loads(path.read_text()) | {"source": source, "thermal": THERMAL}
    del model["fit"]["residuals"], model["fit"]["name"]
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in model.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    fit(
        "nca",
        DATA / "drive/panasonic/train",
        2.9,
        "Panasonic 18650PF, -10 to 30 degC: fitted to Kollmeyer 2018, doi:10.17632/wykht8y7tg.1",
    )
    fit(
        "lfp",
        DATA / "drive/a123/train",
        1.1,
        "A123 18650, 25 degC: fitted to data of CALCE, University of Maryland (Xing et al. 2014)",
    )
    with tempfile.NamedTemporaryFile(suffix=".csv") as first_cycles:
        log = pd.read_csv(DATA / "aging/calce-CS2_35.csv.gz")
        third_ends_s = pd.read_csv(DATA / "aging/calce-CS2_35.capacity.csv").iloc[2, 0]
        log[log["Test Time / s"] <= third_ends_s].to_csv(first_cycles.name, index=False)
        fit(
            "lco",
            Path(first_cycles.name),
            1.1,
            "CS2 prismatic cell: fitted to data of CALCE, University of Maryland (He et al. 2011)",
        )
