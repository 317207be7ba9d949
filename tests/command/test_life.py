"""The life left: alone, with sisters, through seasons and parking, and for a fleet."""

import numpy as np
import pandas as pd
import pytest
from support import HEAD, column, estimate, kalcell, refusal, write_fleet

MODEL = HEAD | {
    "capacity_ah": 1,
    "rated_capacity_ah": 1,
    "r0_ohm": 0.02,
    "voltage_error_v": 0.002,
    "ocv_v": {"soc": [0, 1], "values": [3.0, 4.2]},
}
LIFE = ["life_cycles_low", "life_cycles", "life_cycles_high"]


def cycled(soh, days=None):
    """A whole cycle of two hours for each SOH. They follow one another, or begin on these days."""
    swing = np.r_[np.arange(11, -1, -1), np.arange(1, 13), 12] / 12
    current = np.outer(soh, np.r_[-np.ones(12), np.ones(12), 0])
    starts_s = 7500.0 * np.arange(len(soh)) if days is None else 86400.0 * np.asarray(days)
    rows = starts_s[:, None] + 300 * np.arange(26), np.c_[0 * soh, current], np.c_[0 * soh + 1, 0 * current + swing]
    time, current, soc = (values[:, : 25 + (days is not None)].ravel() for values in rows)
    return {"time": time, "current": current, "voltage": 3 + 1.2 * soc + 0.02 * current}


def forecast(logs, *options):
    return estimate(write_fleet("fleet.h5", logs), "--current-timing", "mean", *options, model=MODEL)


def with_knee(life):
    """Half of its fade is steady, and half comes with the sixth power of its age."""
    age = np.arange(1.05 * life) / life
    return 1 - 0.1 * age - 0.1 * age**6


def table_of(lives):
    return pd.concat(pd.DataFrame({"cell": f"s{n}", "cycles": s.cumsum(), "soh": s}) for n, s in enumerate(lives))


def left_after(soh, seen):
    return soh[seen:][soh[seen:] >= 0.8].sum()


def kinds(result, finding):
    return [row["log"] for row in result["findings"] if row["finding"] == finding]


def test_alone_it_expects_a_knee_and_flags_one_that_has_begun():
    soh = with_knee(400)
    logs = {f"at{seen:03}": cycled(soh[:seen]) for seen in (8, 120, 240, 370, 415)}
    result = forecast(logs | {"flat": cycled(np.ones(300))}, "--sisters", "none")
    assert [row["life_kind"] for row in result["packs"]] == ["", "alone", "alone", "alone", "reached", ""]
    for seen, row in zip((120, 240, 370), result["packs"][1:]):
        low, middle, high = (row[name] for name in LIFE)
        assert low < left_after(soh, seen) < high and middle == pytest.approx(left_after(soh, seen), abs=0.15 * 400)
    assert kinds(result, "knee") == ["at370", "at415"]


def test_an_early_rise_and_recoveries_do_not_mislead():
    plain, n = 1 - 0.0005 * np.arange(200), np.arange(200)
    logs = {"plain": plain, "rise": plain - 0.03 * np.exp(-n / 6), "rests": plain + 0.02 * np.exp(-((n + 6) % 40) / 3)}
    result = forecast({name: cycled(soh) for name, soh in logs.items()}, "--sisters", "none")
    lives = column(result["packs"], "life_cycles")
    assert lives[1:] == pytest.approx(lives[0], rel=0.25) and not kinds(result, "knee")


def test_the_season_is_no_fade():
    def seasonal(days, phase, fade_a_year):
        day = np.arange(0, days, 2)
        return cycled(1 - fade_a_year * day / 365 + 0.02 * np.cos(2 * np.pi * day / 365 + phase), day)

    logs = {f"aged{n}": seasonal(900, n * np.pi / 2, 0.04) for n in range(4)} | {"autumn": seasonal(150, 0.5, 0)}
    result = forecast(logs, "--sisters", "none")
    *lives, autumn = column(result["packs"], "life_days")
    assert lives == pytest.approx([np.mean(lives)] * 4, rel=0.1) and np.isnan(autumn)
    assert not kinds(result, "knee")


def used(days):
    return cycled(1 - 1e-4 * np.arange(len(days)) - 2e-4 * days, days)


def test_a_parked_pack_ages_too():
    days = np.r_[np.arange(0, 100), np.arange(200, 260), np.arange(260, 400, 7)]
    (row,) = forecast({"van": used(days)})["packs"]
    assert row["fade_per_day"] == pytest.approx(2e-4, rel=0.25)
    assert row["life_days_low"] < 0.102 / 2.14e-4 < row["life_days_high"]


def test_a_fleet_tells_days_from_cycles():
    logs = {f"van{n}": used(np.arange(0, 400, step)) for n, step in enumerate([0.6, 0.8, 1, 1.5, 2, 3, 5, 8])}
    assert np.isnan(column(forecast(logs, "--sisters", "none")["packs"], "fade_per_day")).all()
    assert column(forecast(logs)["packs"], "fade_per_day") == pytest.approx(2e-4, rel=0.15)


def test_sisters_in_any_spelling_narrow_the_forecast():
    soh, sisters = with_knee(400), table_of(map(with_knee, range(300, 520, 15)))
    logs = {"cell": cycled(soh[:160])}
    sisters.to_csv("plain.csv", index=False)
    result = forecast(logs, "--sisters", "plain.csv")
    low, middle, high = (result["cells"][0][name] for name in LIFE)
    assert middle == pytest.approx(left_after(soh, 160), rel=0.08) and high < 2.5 * low
    assert result["packs"][0]["life_kind"] == "sisters" and result["sisters"][0]["sister"] in ("s6", "s7")
    untidy = sisters.assign(soh=100 * sisters.soh).sample(frac=1, random_state=0)
    untidy.set_axis(["Cell ID", "Cycles (EFC)", "SOH [%]"], axis=1).to_csv("untidy.csv", sep=";", decimal=",")
    sisters.drop(columns="cycles").to_csv("bare.csv", index=False)
    for path in "untidy.csv", "bare.csv":
        assert forecast(logs, "--sisters", path)["cells"][0]["life_cycles"] == pytest.approx(middle, rel=1e-4)
    sisters.assign(cell=sisters.cell.mask(sisters.cell.duplicated())).to_csv("merged.csv", index=False)
    sisters.round({"soh": 2}).to_csv("stairs.csv")
    sisters[sisters.index % 20 == 0].to_csv("checks.csv")
    for path in "merged.csv", "stairs.csv", "checks.csv":
        assert forecast(logs, "--sisters", path)["cells"][0]["life_cycles"] == pytest.approx(middle, rel=0.15)
    assert forecast(logs, "--resume", "result.h5")["packs"][0]["life_kind"] == "sisters"


def test_unlike_or_unreadable_sisters():
    logs = {"cell": cycled(with_knee(400)[:160])}
    table_of([with_knee(20000)]).to_csv("far.csv")
    result = forecast(logs, "--sisters", "far.csv")
    assert "no other cell there was ever like cell" in result["stderr"] and result["packs"][0]["life_kind"] == "alone"
    job = "estimate", "fleet.h5", "--model", "model.json", "--sisters", "bad.csv"
    for text, words in ("a,b\n1,2", "cell, cycles and soh"), ("cell,cycles,soh\na,1,2.9\na,2,2.8", "is about 2.85"):
        with open("bad.csv", "w") as file:
            file.write(text)
        assert words in refusal(*job)


def test_sisters_give_no_forecast_from_a_fade_that_may_be_wander_and_stop_no_nightly_run():
    table_of(map(with_knee, range(300, 520, 15))).to_csv("lives.csv")
    logs = {"van": cycled(with_knee(400)[:60], np.arange(60))}
    assert forecast(logs, "--sisters", "lives.csv")["packs"][0]["life_days"] is None
    assert forecast(logs, "--sisters", "lost.csv", "--keep-going")["problems"][0]["file"] == "lost.csv"


def test_older_packs_teach_the_younger_even_before_their_end():
    soh = with_knee(400)
    young = {"young": cycled(soh[:120])}
    older = {f"old{life}": cycled(with_knee(life)[: int(0.93 * life)]) for life in (370, 385, 400, 415, 430)}
    alone = forecast(young | older, "--sisters", "none")["packs"][-1]
    taught = forecast(young | older)["packs"][-1]
    assert (alone["life_kind"], taught["life_kind"]) == ("alone", "fleet")
    assert taught["life_cycles"] == pytest.approx(left_after(soh, 120), rel=0.1)
    assert taught["life_cycles_low"] > 1.5 * alone["life_cycles_low"]
    kalcell("estimate", write_fleet("old.h5", older), "--model", "model.json", "--current-timing", "mean", "-o", "a.h5")
    assert forecast(young, "--sisters", "a.h5")["packs"][0]["life_cycles"] == pytest.approx(taught["life_cycles"])


def test_retirements_are_those_of_draws_from_the_forecasts():
    logs = {f"{n:02}": cycled(with_knee(300 + 9 * n)[: 220 + 6 * n], np.arange(220 + 6 * n)) for n in range(40)}
    result = forecast(logs | {"new": cycled(np.ones(5))}, "--sisters", "none")
    low, middle, high = (column(result["packs"][:-1], f"life_days{end}") for end in ("_low", "", "_high"))
    rng = np.random.default_rng(0)
    sigmas = (rng.normal(size=(20000, 1)) + rng.normal(size=(20000, 40))) / np.sqrt(2)
    quarters = np.ceil(middle * np.where(sigmas < 0, middle / low, high / middle) ** (sigmas / 1.645) / 91.3125)
    for row in result["retirements"][:6]:
        for name, drawn in ("packs", quarters == row["quarter"]), ("total", quarters <= row["quarter"]):
            assert row[name] == pytest.approx(drawn.sum(1).mean(), abs=0.3)
            assert [row[f"{name}_low"], row[f"{name}_high"]] == pytest.approx(
                np.quantile(drawn.sum(1), [0.05, 0.95]), abs=1
            )
    assert result["fleet"][0]["packs_without_forecast"] == 1


def test_a_backtest_scores_finished_lives_and_never_asks_a_cell_of_itself():
    table_of([*map(with_knee, range(300, 520, 15)), with_knee(400)[:100]]).to_csv("lives.csv")
    result = kalcell("backtest", "lives.csv", "-o", "each.csv")
    alone, sisters, line = column(result["scores"], "median_error")
    assert (result["lives"], result["ended"]) == (16, 15) and sisters < 0.03 < alone < 0.15 < line
    assert len(pd.read_csv("each.csv")) == 15 * 6 * 3
    table_of([with_knee(400)]).to_csv("one.csv")
    assert len(set(column(kalcell("backtest", "one.csv")["scores"][:2], "median_error"))) == 1
    assert "higher --end-of-life" in refusal("backtest", "one.csv", "--end-of-life", 0.5)
