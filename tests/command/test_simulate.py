"""The simulator's logger, hysteresis and profiles of service. Each log is held to the whole log of the same pack, or to
a closed form."""

import json

import h5py
import numpy as np
import pytest
from support import FULL, LINEAR, kalcell, read_group, refusal, write_json

HOUR, DAY = 3600, 86400
TWO_COMMUTES = "--profile commute --duration 172800 --cells 3"


def simulate(options, model=LINEAR, log="pack1"):
    name = model if isinstance(model, str) else write_json("model.json", model)
    kalcell("simulate", "--model", name, "-o", "made.h5", *options.split())
    return {key: values for key, values in read_group("made.h5", f"logs/{log}").items() if key != "cell_names"}


def timing():
    with h5py.File("made.h5") as file:
        return np.array(file["logs/pack1"].attrs["current_timing"]).astype(str)


def assert_rows(log, whole, rows, but=()):
    for key in whole.keys() - set(but):
        np.testing.assert_array_equal(log[key], whole[key][rows], key)


def timetable(log):
    """The rows in which a commuter drives, and those in which it charges, by the clock."""
    minute = log["time"] % DAY / 60
    driving = ((minute > 30) & (minute <= 100)) | ((minute > 570) & (minute <= 640))
    return driving, (minute > 900) & (log["current"] > 0)


def spells(mask):
    """The first and last row of each run of true rows."""
    edges = np.flatnonzero(np.diff(np.r_[0, mask, 0]))
    return edges[::2], edges[1::2] - 1


@pytest.mark.parametrize("when", ["always", "in-use", "charging", "driving"])
def test_the_logger_keeps_the_rows_it_is_awake_for(when):
    whole = simulate(TWO_COMMUTES)
    driving, charging = timetable(whole)
    assert (whole["current"][driving] > 0).any() and charging.sum() > 100  # braking is not charging
    rows = {"always": np.s_[:], "in-use": driving | charging, "charging": charging, "driving": driving}[when]
    assert_rows(simulate(f"{TWO_COMMUTES} --log-while {when}"), whole, rows)


def test_each_pack_has_its_own_rows_however_many_are_held_at_once():
    fleet = "--profile commute --duration 86400 --step 30 --cells 2000 --series 1000 --no-reference"
    whole = simulate(fleet, log="pack2")
    driving, charging = timetable(whole)
    log = simulate(f"{fleet} --log-while in-use", log="pack2")
    assert_rows(log, whole, driving | charging)
    assert len(log["time"]) != len(read_group("made.h5", "logs/pack1")["time"])


def test_a_standby_current_shows_at_both_ends_of_each_gap():
    lone = "--profile commute --duration 172800"
    whole = simulate(lone)
    in_use = np.logical_or(*timetable(whole))
    ends = (np.roll(in_use, 1) | np.roll(in_use, -1)) & ~in_use
    log, kept = simulate(f"{lone} --log-while in-use --standby-current 0.05"), in_use | ends
    assert_rows(log, whole, kept, but=("current", "voltage"))
    np.testing.assert_allclose(log["current"], (whole["current"] - 0.05 * ends)[kept], atol=1e-7)
    np.testing.assert_allclose(log["voltage"], (whole["voltage"] - 0.05 * LINEAR["r0_ohm"] * ends)[kept], atol=1e-6)
    gaps = np.flatnonzero(np.diff(log["time"]) > 10)
    assert len(gaps) == 5 and log["current"][np.r_[gaps, gaps + 1]] == pytest.approx(-0.05)


def test_a_sampled_current_is_that_of_the_instant_and_says_so():
    whole = simulate("--cells 2")
    assert_rows(simulate("--cells 2 --log-every 60 --current-timing instant"), whole, np.s_[::60])
    assert timing() == "instant"


def test_a_mean_current_keeps_the_charge():
    whole, log = simulate(""), simulate("--log-every 60")
    assert timing() == "mean"
    assert_rows(log, whole, np.s_[::60], but=["current"])
    np.testing.assert_allclose(log["current"][1:], whole["current"][1:].reshape(-1, 60).mean(1), atol=1e-6)
    counted = np.cumsum(log["current"]) * 60 / HOUR / LINEAR["capacity_ah"]
    np.testing.assert_allclose(log["reference_soc"], 0.95 + counted, atol=1e-6)


def test_the_summary_tells_of_the_rows_that_were_written():
    options = "--model lco --profile bus --log-every 900 --log-while charging -o made.h5"
    result, time = kalcell("simulate", *options.split()), read_group("made.h5", "logs/pack1")["time"]
    assert (result["rows"], result["step_s"]) == (len(time), np.diff(time).min())


def test_an_offset_and_resolutions_change_the_readings_alone():
    whole = simulate("")
    log = simulate("--current-offset -0.02 --voltage-resolution 0.005 --soc-resolution 0.01")
    np.testing.assert_allclose(log["current"], whole["current"] - 0.02, atol=1e-6)
    for key, resolution in ("voltage", 0.005), ("reference_soc", 0.01):
        np.testing.assert_allclose(log[key] / resolution, np.round(log[key] / resolution), atol=1e-3)
        assert np.abs(log[key] - whole[key]).max() == pytest.approx(resolution / 2, rel=0.01)


@pytest.mark.parametrize("model, rate", [(LINEAR, 60), (FULL, FULL["hysteresis"]["rate"])])
def test_hysteresis_follows_its_closed_form(model, rate):
    cycle = "--profile cycling --duration 9000 --soc-min 0.3 --soc-max 0.8"
    plain = simulate(cycle, {key: value for key, value in model.items() if key != "hysteresis"})
    assert_rows(simulate(f"{cycle} --hysteresis 0", model), plain, np.s_[:])
    added_v, soc = simulate(f"{cycle} --hysteresis 0.02", model)["voltage"] - plain["voltage"], plain["reference_soc"]
    turn = np.flatnonzero(plain["current"] > 0)[0]
    top = turn + np.argmax(soc[turn:])
    np.testing.assert_allclose(added_v[:turn], -0.02 * (1 - np.exp(-rate * (0.8 - soc[:turn]))), atol=1e-5)
    risen = soc[turn:top] - soc[turn - 1]
    np.testing.assert_allclose(added_v[turn:top], 0.02 * (1 - 2 * np.exp(-rate * risen)), atol=1e-5)


def test_a_bus_serves_all_day_and_is_full_each_morning():
    log = simulate("--profile bus", "lfp")
    hour, soc = log["time"] % DAY / HOUR, log["reference_soc"]
    first, last = spells((log["current"] != 0) & (hour > 5) & (hour < 22))
    assert len(first) == 7 * 6 and (log["time"][last] - log["time"][first] > HOUR).all()
    assert (soc[hour == 5] > 0.98).all() and (soc[hour == 22] > 0.15).all() and (soc[hour == 22] < 0.6).all()


def test_short_trips_move_a_point_or_two_between_charges_days_apart():
    log = simulate("--profile short-trips", "nca")
    first, last = spells(log["current"] != 0)
    moved = log["reference_soc"][last] - log["reference_soc"][first - 1]
    trips, charge_days = -moved[moved < 0.1], log["time"][first[moved >= 0.1]] / DAY
    assert len(trips) > 60 and 0.01 < np.median(trips) < 0.02 and trips.max() < 0.04
    assert len(charge_days) >= 2 and np.diff(charge_days).min() > 2 and np.diff(charge_days).max() < 6


def test_a_home_battery_charges_by_the_sun_alone_and_is_often_full():
    log = simulate("--profile home", "lfp")
    hour, soc = log["time"] % DAY / HOUR, log["reference_soc"]
    c_rate = log["current"] / json.loads(kalcell("models", "lfp")["model"])["capacity_ah"]
    night = (hour < 6) | (hour > 18)
    assert c_rate[night].max() <= 0 and -0.1 < c_rate[night].mean() < -0.02 and c_rate[night].std() > 0.02
    highest = soc[1:].reshape(14, -1)[:, 6 * 360 :].max(1)
    assert (highest > 0.98).sum() >= 7 and 0.099 < soc.min() < 0.5 and soc.max() < 1.002
    assert (np.diff(c_rate)[(hour[1:] > 9) & (hour[1:] < 15)] < -0.1).sum() > 30  # clouds


def test_an_empty_home_battery_waits_for_the_sun():
    log = simulate("--profile home --soc0 0.12 --duration 21600")
    assert log["current"].max() == 0 and log["reference_soc"][-1] == pytest.approx(0.1, abs=0.001)


@pytest.mark.parametrize(
    "options, remedy",
    [
        ("--log-while parked", "in-use"),
        ("--current-timing held", "instant"),
        ("--log-every 15 --step 10", "a --step that divides it"),
        ("--log-every 1 --step 10", "a --step that divides it"),
        ("--log-every 9000", "a shorter --log-every"),
        ("--log-while charging --duration 600", "a longer --duration"),
        ("--standby-current 0.1", "add --log-while"),
        ("--log-while in-use --standby-current -1", "--standby-current"),
        ("--soc-resolution 1", "--soc-resolution"),
        ("--hysteresis 20", "--hysteresis"),
    ],
)
def test_a_logger_that_cannot_be_is_refused(options, remedy, tmp_path):
    assert remedy in refusal("simulate", "--model", "lco", "-o", "made.h5", *options.split())
    assert not list(tmp_path.iterdir())
