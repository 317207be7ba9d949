"""Methods in plain C, and methods exported as C for a microcontroller."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest
import reference
from support import (
    FULL,
    LINEAR,
    PROGRAM,
    ROOT,
    column,
    driving,
    estimate,
    kalcell,
    read_group,
    refusal,
    write_fleet,
    write_json,
)
from test_devices import MPIRUN, run

COUNTER = """#include <stdint.h>
#include "size.h"
typedef struct { int64_t charge_uas; float first; const float *capacity_ah; void *self; } estimator;
static float capacities_ah[] = {1.0f, CAPACITY_AH};
void estimator_init(estimator *e, float soc) { *e = (estimator){0, soc, capacities_ah + 1, e}; }
void estimator_step(estimator *e, float dt_s, float current_a, float voltage_v, float temperature_c)
{
    ((estimator *)e->self)->charge_uas += (int64_t)(1e6 * dt_s * current_a);
}
float estimator_soc(const estimator *e) { return e->first + (float)(e->charge_uas / 3.6e9 / *e->capacity_ah); }
"""
LOG = reference.simulate(LINEAR, driving(1500, -1.0), 2.0, noise=0.002)


def write_counter(text=COUNTER, capacity_ah=2.0):
    Path("mine").mkdir(exist_ok=True)
    Path("mine/size.h").write_text(f"#define CAPACITY_AH {capacity_ah}f\n")
    Path("mine/counter.c").write_text(text)
    return "--method", "mine/counter.c", "--soc0", 0.9, "--current-timing", "mean"


def test_fixed_point_c_counts_as_a_closed_form_and_follows_its_header():
    logs = {name: {key: values[:rows] for key, values in LOG.items()} for name, rows in (("a", 1500), ("b", 700))}
    for capacity_ah in 2.0, 4.0:
        cells = estimate(write_fleet("a.h5", logs), *write_counter(capacity_ah=capacity_ah))["cells"]
        counted = [0.9 + 2 * log["current"][1:].sum() / 3600 / capacity_ah for log in logs.values()]
        assert column(cells, "soc") == pytest.approx(counted, abs=1e-6) and not any(
            cell["flags"] == "doubtful" for cell in cells
        )


def test_its_state_and_pointers_last_through_slices_and_a_resume():
    flags = write_counter()
    whole = estimate(write_fleet("a.h5", {"a": LOG}), *flags)["cells"][0]["soc"]
    estimate(write_fleet("b.h5", {"a": {key: values[:600] for key, values in LOG.items()}}), *flags)
    assert estimate("a.h5", "--resume", "result.h5")["cells"][0]["soc"] == whole
    write_counter(capacity_ah=3.0)
    assert "method" in refusal("estimate", "a.h5", "--model", "model.json", "--resume", "result.h5")


def test_it_meets_the_draws_of_every_other_method_on_any_number_of_ranks():
    job = "trials", write_fleet("a.h5", {"a": LOG}), "--model", write_json("model.json", LINEAR), *write_counter()[2:]
    job += "--method", "coulomb,mine/counter.c", "--trials", 50, "--current-noise", 0.5, "--soc-error", "normal:0:0.01"
    study = kalcell(*job, "-o", "study.h5")
    theirs, ours = (read_group("study.h5", f"trials/{n}")["last_soc_error"] for n in range(2))
    assert np.std(theirs) > 0.005 and ours == pytest.approx(theirs, abs=2e-6)
    shared = json.loads(run(*MPIRUN, "-n", 2, PROGRAM, *job, "--json").stdout)
    assert shared["results"][1]["soc_rmse"] == study["results"][1]["soc_rmse"]


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("e->first +", "e->frist +", "mine/counter.c:10:"),
        ("float estimator_soc(", "float get_soc(", "does not define estimator_soc"),
        ("float dt_s", "double dt_s", "conflicting types"),
        ("    ((estimator", "    static int calls; e->first += 0 * (float)calls++; ((estimator", "'calls' changes"),
        ("    ((estimator", "    capacities_ah[0] += dt_s; ((estimator", "'capacities_ah' changes"),
        ("    ((estimator", "    int rand(void); e->first += (float)rand(); ((estimator", "calls rand"),
        ("    ((estimator", "    void lost(void); lost(); ((estimator", "undefined reference to `lost'"),
        (
            "#include <stdint.h>",
            "//! setting gain | 1 | 0 | 2 | 1 | A gain\n#include <stdint.h>",
            "estimator_configure",
        ),
    ],
)
def test_a_mistake_is_named(old, new, words):
    flags = write_counter(COUNTER.replace(old, new))
    assert words in refusal("estimate", write_fleet("a.h5", {"a": LOG}), "--model", "lco", *flags)


def test_two_files_of_one_name_with_headers_in_a_folder_with_a_space():
    job = "trials", write_fleet("a.h5", {"a": LOG}), "--model", write_json("m.json", LINEAR), "--trials", 2, "--json"
    for folder in "my headers", "old", "new":
        Path(folder).mkdir()
        kalcell("methods", "--new", f"{folder}/soc.c")
    Path("my headers/soc.c").rename("my headers/filter.h")
    Path("new/soc.c").write_text(Path("my headers/filter.h").read_text().replace("//! setting", "// setting"))
    assert "declares no setting" in refusal(*job[:-1], "--method", "new/soc.c")
    Path("my headers/empty.h").write_text("")
    Path("new/soc.c").write_text('#include "empty.h"\n' + Path("old/soc.c").read_text())
    done = run(PROGRAM, *job, "--method", "old/soc.c,new/soc.c", "-o", "s.h5", KALCELL_CFLAGS='-DA -I"my headers"')
    assert [row["method"] for row in json.loads(done.stdout)["results"]] == ["old/soc.c", "new/soc.c"]


def test_a_division_by_zero_stops_the_run():
    Path("zero.c").write_text(
        "typedef struct { int n; } estimator;\nvoid estimator_init(estimator *e, float soc) { e->n = 1; }\n"
        "void estimator_step(estimator *e, float dt, float i, float v, float t) { e->n = 1000 / (int)dt; }\n"
        "float estimator_soc(const estimator *e) { return e->n; }\n"
    )
    job = "trials", write_fleet("a.h5", {"a": LOG}), "--model", write_json("m.json", LINEAR), "--trials", 2
    done = run(PROGRAM, *job, "--method", "ekf,./zero.c")
    assert done.returncode != 0 and "division by zero" in done.stderr


def test_an_edit_to_an_opencl_methods_header_rebuilds_it():
    Path("mine").mkdir()
    kalcell("methods", "--new", "mine/mine.cl")
    text = Path("mine/mine.cl").read_text().replace("(kc_circuit_soc(&state->circuit),", "(ANSWER,")
    Path("mine/mine.cl").write_text(text.replace("/* What the method", '#include "a.h"\n/* What the method'))
    Path("mine/a.h").write_text('#pragma once\n#include "b.h"\n#include "a.h"\n')
    job = write_fleet("a.h5", {"a": LOG}), "--method", "mine/mine.cl"
    for answer in 0.25, 0.5:
        Path("mine/b.h").write_text(f"#define ANSWER {answer}")
        assert estimate(*job)["cells"][0]["soc"] == answer
    Path("mine/b.h").write_text("\n\nnonsense here;")
    assert "mine/b.h:3:" in refusal("estimate", *job, "--model", "model.json")


@pytest.mark.parametrize("method", "pi ekf ukf aekf multiscale dual-ekf joint-aekf rls-ukf robust".split())
def test_an_export_runs_on_a_cortex_m4_and_back_in_kalcell(method):
    Path("settings.json").write_text(
        json.dumps({"format": "kalcell-settings", "version": 1, "method": method, "settings": {"start_sigma": 0.2}})
    )
    flags = "--model", write_json("model.json", FULL), "--method", method, "--settings", "settings.json"
    facts = kalcell("export", *flags, "-o", "out")
    said = subprocess.run([ROOT / "scripts/run-on-cortex-m4.sh", "out"], capture_output=True, text=True, check=False)
    assert said.returncode == 0 and "ok: 720 steps" in said.stdout and "static_ram_bytes 0" in said.stdout, said
    calls = {line.split()[1] for line in said.stdout.splitlines() if line.startswith("calls")}
    assert calls <= {"memcpy", "memset", "floorf", "rintf"}, "no heap, and no double precision"
    assert f"STATE_BYTES {facts['state_bytes']:.0f} " in Path("out/estimator.h").read_text()

    log = reference.simulate(FULL, driving(1500, -1.0), 2.0, noise=0.002)
    traces = []
    for options in flags[2:], ("--method", "out/estimator.c"):
        estimate(write_fleet("a.h5", {"a": log}), *options, "--soc0", 0.6, "--current-timing", "mean", model=FULL)
        traces.append(read_group("result.h5", "logs/a"))
    for name in "soc", "soc_sigma", "capacity_ah":
        np.testing.assert_allclose(traces[1][name], traces[0][name], atol=2e-4)


def test_an_exports_test_can_fail_and_it_replaces_no_file_of_the_users():
    job = "export", "--model", "lco", "--method", "ekf", "-o", "."
    kalcell(*job)
    Path("estimator.c").write_text(
        Path("estimator.c").read_text().replace(".start_sigma = 0.3", ".start_sigma = 0.003")
    )
    assert b"FAILED" in subprocess.run("cc estimator.c test.c -lm && ./a.out", shell=True, capture_output=True).stdout
    Path("estimator.c").write_text("/* mine */")
    assert "did not write it" in refusal(*job) and Path("estimator.c").read_text() == "/* mine */"
