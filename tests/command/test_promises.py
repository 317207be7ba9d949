"""What was stored or written against a release still works. Add to tests/promises; never change what is there."""

import json
import re
import shutil
import subprocess
import zipfile

import numpy as np
import pytest
from interface import HEADER, built_in_models, command_lines, keeps_abi, model_line
from support import PROGRAM, ROOT, column, kalcell

RELEASES = sorted((ROOT / "tests/promises").glob("v*"))
each_release = pytest.mark.parametrize("stored", RELEASES, ids=lambda path: path.name)
MIGRATED = {("v1", "robust"), ("v2", "robust")}  # the stored states whose method has changed its own since


@each_release
def test_no_flag_setting_field_or_model_is_lost(stored):
    assert not set((stored / "interface.txt").read_text().splitlines()) - command_lines(stored)


@pytest.mark.parametrize(
    "change, is_kept",
    [
        (lambda model: model.update(more=1), True),
        (lambda model: model["hysteresis"].update(more=1), True),
        (lambda model: model["rc"][0].update(more=1), True),
        (lambda model: model.update(capacity_ah=1), False),
        (lambda model: model["ocv_v"]["values"].reverse(), False),
        (lambda model: model["rc"].append(model["rc"][0]), False),
        (lambda model: model["hysteresis"].update(rate={"soc": [0, 1], "values": [60, 60]}), False),
        (lambda model: model.pop("thermal"), False),
    ],
)
def test_a_built_in_model_may_gain_keys_but_not_change_the_old(change, is_kept):
    stored, model = RELEASES[0], built_in_models()["lfp"]
    change(model)
    assert (model_line(stored, "lfp", model) in (stored / "interface.txt").read_text().splitlines()) == is_kept


@each_release
def test_the_library_keeps_its_abi(stored):
    symbols = subprocess.check_output(
        ["nm", "-D", "--defined-only", "-j", PROGRAM.with_name("libkalcell.so")], text=True
    )
    assert set(symbols.split()) == set(re.findall(r"^KC_API [^(]*\b(kc_\w+)\(", HEADER, re.M))
    assert keeps_abi(stored / "libkalcell.abi")


@pytest.mark.parametrize(
    "old, new, is_kept",
    [
        ("} kc_fit_def;", "double more; } kc_fit_def;", True),
        ("KC_CANCELLED = 5", "KC_CANCELLED = 5, KC_MORE = 6", True),
        ("int per_log;", "int per_log; int in_the_padding;", False),
        ("int rc_pairs;", "double first; int rc_pairs;", False),
        ("int rc_pairs;", "float rc_pairs;", False),
        ("int per_log;", "", False),
        ("double soc0, soc_min, soc_max;", "double soc_min, soc0, soc_max;", False),
        ("} kc_array;", "double more; } kc_array;", False),
        ("KC_CANCELLED = 5", "KC_CANCELLED = 6", False),
        ("int quick, ", "", False),
        ("kc_fleet_skipped", "kc_fleet_left_out", False),
    ],
)
def test_the_abi_check_tells_growth_from_a_break(old, new, is_kept):
    assert old in HEADER and keeps_abi(RELEASES[-1] / "libkalcell.abi", HEADER.replace(old, new)) == is_kept


@each_release
def test_stored_files_open(stored):
    logs = stored / "fleet.h5", "--model", stored / "model.json"
    truth = json.loads((stored / "truth.json").read_text())
    resumed = kalcell("estimate", *logs, "--resume", stored / "result.h5")
    assert resumed["steps"] == 3 * 200 and list(column(resumed["cells"], "samples")) == [401] * 3
    for result in resumed, kalcell("estimate", *logs, "--method", "ekf", "--settings", stored / "settings.json"):
        assert column(result["cells"], "soc") == pytest.approx(truth["soc"], abs=0.02)
    assert column(resumed["cells"], "capacity_ah") == pytest.approx(truth["capacity_ah"], rel=0.02)
    for name, kind in ("result.h5", "fleet"), ("study.h5", "study"), ("model.json", "model"):
        assert kalcell("report", stored / name, "-o", "report.html")["kind"] == kind
    network = kalcell("estimate", *logs, "--method", "narx", "--network", stored / "network.json")
    assert np.isfinite(column(network["cells"], "soc")).all()


def stored_states():
    for stored in RELEASES:
        with zipfile.ZipFile(stored / "states.zip") as archive:
            yield from (
                pytest.param(stored, name[7:-3], id=f"{stored.name}-{name[7:-3]}")
                for name in archive.namelist()
                if name.startswith("states/")
            )


def assert_the_same(resumed, whole):
    for name, share in ("soc", 0.01), ("soc_sigma", 0.2), ("capacity_ah", 0.01), ("resistance_ohm", 0.02):
        assert column(resumed, name) == pytest.approx(column(whole, name), rel=share, nan_ok=True)


def assert_within_its_band(resumed, whole):
    """A migration cannot recover what the old state never held, so it may be less sure, but must still say something."""
    for name, sigma_name, widest in (
        ("soc", "soc_sigma", 0.1),
        ("capacity_ah", "capacity_sigma_ah", 0.2 * column(whole, "capacity_ah")),
        ("resistance_ohm", "resistance_sigma_ohm", 0.5 * column(whole, "resistance_ohm")),
    ):
        sigma = column(resumed, sigma_name)
        assert ((sigma > 0) & (sigma < widest)).all(), (sigma_name, sigma)
        both = np.hypot(sigma, column(whole, sigma_name))  # a fresh run is an estimate too
        assert (np.abs(column(resumed, name) - column(whole, name)) <= 2 * both).all(), name


@pytest.mark.parametrize("stored, method", stored_states())
def test_each_methods_stored_state_goes_on(stored, method):
    """Only a few rows are left, so a state that was misread has no time to mend."""
    shutil.unpack_archive(stored / "states.zip")
    job = "estimate fleet.h5 --model model.json --network network.json --width 16 --method".split()
    resumed, whole = kalcell(*job, method, "--resume", f"states/{method}.h5"), kalcell(*job, method)
    assert resumed["steps"] == 3 * 5
    assert_agreement = assert_within_its_band if (stored.name, method) in MIGRATED else assert_the_same
    assert_agreement(resumed["cells"], whole["cells"])


@each_release
def test_a_users_method_runs(stored):
    shutil.copy(stored / "method.cl.txt", "mine.cl")
    cells = kalcell("estimate", stored / "fleet.h5", "--model", stored / "model.json", "--method", "./mine.cl")["cells"]
    assert column(cells, "soc") == pytest.approx(json.loads((stored / "truth.json").read_text())["soc"], abs=0.03)
