"""What was stored or written against an earlier version still works. Add to tests/promises; never change what is there."""

import json
import re
import shutil
import subprocess

import numpy as np
import pytest
from support import PROGRAM, ROOT, attempt, column, kalcell

STORED = ROOT / "tests/promises/v1"
COMMANDS = "demo estimate report fit inspect import simulate trials tune train selftest devices methods models".split()


def fields(value, path=""):
    if isinstance(value, dict):
        return {name for key, item in value.items() if key != "stderr" for name in fields(item, f"{path}.{key}")}
    return {name for item in value for name in fields(item, path)} if isinstance(value, list) else {path}


def interface():
    """Every flag, setting and JSON field, as lines."""
    logs = STORED / "fleet.h5", "--model", STORED / "model.json"
    jobs = {
        "estimate": logs,
        "trials": (*logs, "--method", "ekf", "--trials", 2),
        "tune": (*logs, "--method", "ekf", "--candidates", 16, "-o", "settings.json"),
        "fit": (logs[0], "-o", "model.json"),
        "inspect": logs[:1],
        "simulate": ("--model", "lco", "-o", "made.h5"),
        "report": (STORED / "result.h5", "-o", "report.html"),
        **dict.fromkeys(("devices", "methods", "models"), ()),
    }
    lines = {f"{name} {field}" for name, arguments in jobs.items() for field in fields(kalcell(name, *arguments))}
    for name in COMMANDS:
        lines |= {
            f"{name} {flag}" for flag in re.findall(r"^  (?:-o, )?(--[\w-]+)", attempt(name, "--help").stdout, re.M)
        }
    for name in (method["name"] for method in kalcell("methods")["methods"]):
        lines |= {f"--set {name}.{setting['name']}" for setting in kalcell("methods", name).get("settings", [])}
    return lines


def test_no_flag_setting_or_field_is_lost():
    assert not set((STORED / "interface.txt").read_text().splitlines()) - interface()


def test_the_library_keeps_its_abi():
    library = PROGRAM.with_name("libkalcell.so")
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", "-j", library], text=True).split()
    assert symbols and all(symbol.startswith("kc_") for symbol in symbols)
    options = (
        "--no-added-syms",
        "--hd2",
        ROOT / "include",
        "--drop-private-types",
        "--suppr",
        STORED.parent / "abi.suppr",
    )
    subprocess.run(["abidiff", *options, STORED / "libkalcell.abi", library], check=True)  # types need a debug build


def test_stored_files_open():
    logs = STORED / "fleet.h5", "--model", STORED / "model.json"
    truth = json.loads((STORED / "truth.json").read_text())
    resumed = kalcell("estimate", *logs, "--resume", STORED / "result.h5")
    assert resumed["steps"] == 3 * 200 and list(column(resumed["cells"], "samples")) == [401] * 3
    for result in resumed, kalcell("estimate", *logs, "--method", "ekf", "--settings", STORED / "settings.json"):
        assert column(result["cells"], "soc") == pytest.approx(truth["soc"], abs=0.02)
    assert column(resumed["cells"], "capacity_ah") == pytest.approx(truth["capacity_ah"], rel=0.02)
    network = kalcell("estimate", *logs, "--method", "narx", "--network", STORED / "network.json")
    assert np.isfinite(column(network["cells"], "soc")).all()
    for name, kind in ("result.h5", "fleet"), ("study.h5", "study"), ("model.json", "model"):
        assert kalcell("report", STORED / name, "-o", "report.html")["kind"] == kind


def test_a_method_of_interface_1_runs():
    shutil.copy(STORED / "method.cl.txt", "mine.cl")
    cells = kalcell("estimate", STORED / "fleet.h5", "--model", STORED / "model.json", "--method", "./mine.cl")["cells"]
    assert column(cells, "soc") == pytest.approx(json.loads((STORED / "truth.json").read_text())["soc"], abs=0.03)
