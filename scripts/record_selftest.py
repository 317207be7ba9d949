#!/usr/bin/python3
"""Records the answers that `kalcell selftest` expects. Run it after changing a method or the nca model, once the tests
against the independent filters pass, and then build again."""

import json
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent

if __name__ == "__main__":
    command = [str(ROOT / "build/kalcell"), "selftest", "--quick", "--device", "cpu", "--precision", "double", "--json"]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=False).stdout)
    rows = found["methods"] + [row | {"method": row["path"]} for row in found["paths"]]
    answers = {
        row["method"]: {key: round(row[key], 9) for key in ("soc", "capacity_ah", "resistance_ohm") if row[key]}
        for row in rows
    }
    lines = [f" {json.dumps(method)}: {json.dumps(values)}" for method, values in answers.items()]
    (ROOT / "data/selftest.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
