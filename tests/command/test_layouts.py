"""What vehicles, loggers and home batteries write: one log in every layout gives one result."""

import shlex

import numpy as np
import pytest
from layouts import FILE, LAYOUTS, SERIES, plain, random_log
from support import column, estimate, kalcell, read_group

UNDATED = {"car_scanner", "neware_nested", "workbook_of_hours", "workbook_of_seconds"}


def assert_reads_as(log, *args, is_dated=True):
    (row,) = kalcell("import", *args, "-o", "fleet.h5")["logs"]
    read = read_group("fleet.h5", "logs/" + row["log"])
    np.testing.assert_allclose(read["time"] + (0 if is_dated else log.time[0] - read["time"][0]), log.time, 0, 2e-3)
    np.testing.assert_allclose(read["current"], log.current, atol=1e-6)
    assert read["voltage"].size in (len(log.time), SERIES * len(log.time))
    np.testing.assert_allclose(read["voltage"].reshape(len(log.time), -1).mean(1), log.cell, atol=2e-6)
    assert "temperature" not in read


@pytest.mark.parametrize("name", LAYOUTS)
def test_any_layout_gives_the_log_and_its_result(name):
    for seed in range(4):
        log = random_log([seed, len(name)])
        flags = LAYOUTS[name](log)
        assert_reads_as(log, FILE, *flags, is_dated=name not in UNDATED)
    soc = column(estimate(FILE, *flags, "--method", "ekf")["cells"], "soc").mean()
    assert soc == pytest.approx(estimate(FILE, *plain(log), "--method", "ekf")["cells"][0]["soc"], abs=2e-4)


@pytest.mark.parametrize("name", LAYOUTS)
def test_the_flags_that_inspect_prints_repeat_its_reading(name):
    log = random_log(7)
    (row,) = kalcell("inspect", FILE, *LAYOUTS[name](log))["logs"]
    assert_reads_as(log, FILE, *shlex.split(row["flags"]), is_dated=name not in UNDATED)
