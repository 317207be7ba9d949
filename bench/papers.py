#!/usr/bin/python3
"""Repeats each paper's experiment on a simulated cell, over 1,000 trials, with the default settings.

No paper gives its OCV as numbers but Tudoroiu's, so the others take a built-in model's curve."""

from pathlib import Path

import h5py
import numpy as np
from common import Json, built_in, header, kalcell, row, scratch_folder, write_json

TRIALS = 1000
HEAD = {"format": "kalcell-model", "version": 1}
TABORELLI = HEAD | {
    "capacity_ah": 10.4,
    "ocv_v": built_in("nca")["ocv_v"],
    "r0_ohm": 0.02,
    "rc": [{"r_ohm": 0.0016, "tau_s": 3.68}, {"r_ohm": 0.0077, "tau_s": 84.34}],
}


def simulate(model: str, *options: object, output: str = "log.h5") -> None:
    kalcell("simulate", "--model", model, "--voltage-noise", 0, "-o", output, *options)


def profile(current_a: np.ndarray) -> tuple[str, str]:
    np.savetxt(
        "profile.csv",
        np.c_[np.arange(len(current_a)), current_a],
        delimiter=",",
        header="Time (s),Current (A)",
        comments="",
    )
    return "--profile", "profile.csv"


def study(model: str, methods: str, *options: object, log: str = "log.h5") -> list[Json]:
    return list(kalcell("trials", log, "--model", model, "--method", methods, "--trials", TRIALS, *options)["results"])


def percent(result: Json, score: str) -> str:
    return f"{100 * result[score]['mean']:.3g}"


def taborelli() -> None:
    model = write_json("model.json", TABORELLI)
    simulate(model, *profile(-10.4 * np.resize(np.repeat([0.5, 1, 2, 0], 150), 3800)), "--soc0", 1)
    # The paper's model misses its cell by 21.6 mV RMS, which it takes for white noise. A real model's error lasts.
    for kind, error in (("white", "--voltage-noise"), ("lasting 600 s", "--slow-voltage")):
        results = study(model, "ekf,aekf", "--soc0", 0.4, error, 0.0216, "--set", "voltage_noise_v=0.0216")
        for result, claim in zip(results, ("under 5", "about 1")):
            row(
                result["method"],
                f"Taborelli: guess 40 % at full; 21.6 mV, {kind}",
                "largest SOC error, points",
                claim,
                percent(result, "soc_max_error"),
            )
    for result, claim in zip(
        study(model, "coulomb,ocv", "--soc0", 0.9, "--current-offset", 0.1),
        ("drifts; keeps a wrong start", "right only at rest"),
    ):
        row(
            result["method"],
            "The same drive; guess 90 %; offset 0.1 A",
            "SOC RMSE, points",
            claim,
            percent(result, "soc_rmse"),
        )
    sensors = ["--voltage-noise", 0.002, "--current-noise", 0.05]
    # The methods ask for a curve that is straight over their window. The second cell has one.
    straight = write_json("straight.json", TABORELLI | {"ocv_v": {"soc": [0, 1], "values": [3.3, 4.15]}})
    for shape, cell in (("NCA's", model), ("a straight", straight)):
        simulate(cell, "--profile", "profile.csv", "--soc0", 1)
        results = study(cell, "ls-capacity,ls-general", *sensors, "--capacity-error", 0.05, "--score-after", 3600)
        for result, claim in zip(results, ("0.165", "not tested")):
            test = f"Taborelli: one discharge on {shape} OCV; 2 mV, 50 mA; guess 5 % high"
            row(result["method"], test, "capacity error, %", claim, percent(result, "capacity_rmse"))
    simulate(
        model, "--profile", "cycling", "--soc-min", 0.18, "--duration", 500 * 11000, "--step", 20, "--fade", 0.0005
    )
    result = study(model, "ls-capacity", *sensors, "--score-after", 11000)[0]
    row(
        "ls-capacity",
        "Taborelli: 500 cycles or so, fading by a fifth",
        "capacity error, %",
        "follows it",
        percent(result, "capacity_rmse"),
    )


def tudoroiu() -> None:
    simulate("tudoroiu-2rc", "--soc0", 0.7, "--duration", 2500, "--vehicle-energy", 60)
    cases = [
        ("guess 90 % at 70", ["--soc0", 0.9]),
        ("guess 30 %", ["--soc0", 0.3]),
        ("guess 30 %; current noise 45 mA", ["--soc0", 0.3, "--current-noise", 0.002**0.5]),
        ("guess 30 %; the cell's resistance doubled", ["--soc0", 0.3, "--resistance-error", -0.5]),
        ("guess 30 %; the cell's capacity halved", ["--soc0", 0.3, "--capacity-error", 1]),
        (
            "guess 40 %; 1 mV of noise, and 1 mV slow",
            ["--soc0", 0.4, "--voltage-noise", 0.001, "--slow-voltage", 0.001],
        ),
    ]
    for name, options in cases:
        for result in study("tudoroiu-2rc", "ekf,pi", "--score-after", 1500, "--settled-within", 0.04, *options):
            theirs = result["method"] == "pi"
            claim = "not tested" if theirs != ("slow" in name) else "about 1,000" if theirs else "about 400"
            seconds = result["settling_s"]["mean"]
            ours = f"{seconds:.0f}" if seconds < 2490 else "never"
            row(
                result["method"],
                f"Tudoroiu: {name}",
                "s to within 4 points (RMSE from 1,500 s)",
                claim,
                f"{ours} ({percent(result, 'soc_rmse')})",
            )


def hu() -> None:
    """Taborelli's cell scaled to 7.5 Ah. Our own urban cycle, with no net charge, stands in for the UDDS."""
    model = write_json("model.json", TABORELLI)
    simulate(model, "--capacity", 7.5, "--duration", 1370, "--soc0", 0.6, "--vehicle-energy", 10)
    with h5py.File("log.h5") as file:
        urban = file["logs/pack1/current"][1:]
    simulate(
        model,
        "--capacity",
        7.5,
        "--soc0",
        1,
        *profile(np.tile(np.r_[np.full(57, -30), np.zeros(300), urban - urban.mean()], 15)),
    )
    results = study(
        model,
        "dual-ekf,multiscale",
        "--capacity",
        7.5,
        "--capacity-error",
        7.0 / 7.5 - 1,
        "--current-noise",
        0.2,
        "--voltage-noise",
        0.01,
        "--score-after",
        12000,
        "--set",
        "voltage_noise_v=0.01",
        "--set",
        "current_noise_c=0.027",
    )
    for result, claim in zip(results, ("0.640", "0.440")):
        row(
            result["method"],
            "Hu: 7.5 Ah guessed as 7.0; 200 mA, 10 mV; 15 cycles",
            "capacity error after 200 min, %",
            claim,
            percent(result, "capacity_rmse"),
        )
    row(
        "multiscale",
        "The same, with the noise and the cell model's time",
        "less time than dual-ekf, %",
        34,
        f"{100 * (1 - results[1]['ns_per_step'] / results[0]['ns_per_step']):.0f}",
    )


def carlucci() -> None:
    """94 Ah, whose resistance doubles and whose OCV sinks by 20 mV as it wears to 80 %. Our own drive stands in for the WLTP."""
    curve = built_in("nca")["ocv_v"]
    wear = {"soh": [0.75, 1.05]}
    model = write_json(
        "model.json",
        HEAD
        | {
            "capacity_ah": 94,
            "ocv_v": {"soc": curve["soc"], "values": [[v - 0.025, v + 0.005] for v in curve["values"]]} | wear,
            "r0_ohm": wear | {"values": [0.00164, 0.00055]},
            "rc": [{"r_ohm": 0.0005, "tau_s": 30}],
        },
    )
    tests, trainings = (95.84, 91.68, 85.44, 81.28), (100, 97.92, 93.76, 89.6, 87.52, 83.36, 79.2)
    for folder, levels in (("tests", tests), ("trainings", trainings)):
        Path(folder).mkdir()
        for soh in levels:
            simulate(
                model,
                "--soh",
                soh / 100,
                "--soc0",
                1,
                "--soc-max",
                1,
                "--duration",
                4970,
                "--vehicle-energy",
                30,
                "--voltage-noise",
                0.0062 * (folder == "trainings"),
                output=f"{folder}/{soh}.h5",
            )
            with h5py.File(f"{folder}/{soh}.h5", "a") as file:
                file.move("logs/pack1", f"logs/soh{soh:06.2f}")
    kalcell("train", "trainings", "--model", model, "-o", "network.json")
    # Uniform noise of 0.3 V on 28 cells, and of 0.05 A.
    logs = kalcell(
        "trials",
        "tests",
        "--model",
        model,
        "--method",
        "joint-aekf,narx",
        "--network",
        "network.json",
        "--trials",
        TRIALS,
        "--soc0",
        0.9565,
        "--voltage-noise",
        0.0062,
        "--current-noise",
        0.029,
    )["logs"]
    for method, claims in (("joint-aekf", ("about 5", "2 to 9.7")), ("narx", ("open-loop only",) * 2)):
        for (title, score), claim in zip(
            (("largest SOC error, points", "soc_max_error"), ("SOH error, %", "capacity_rmse")), claims
        ):
            means = [100 * log[score]["mean"] for log in logs if log["method"] == method]
            row(
                method,
                "Carlucci: four unseen SOH values" + ", closed-loop" * (method == "narx"),
                title,
                claim,
                f"{min(means):.2g} to {max(means):.2g}",
            )


def locorotondo() -> None:
    """One of the pack's 30 cells, with the means of table I. Each trial has first guesses within a factor of three."""

    def cell(factors: np.ndarray) -> Json:
        return HEAD | {
            "capacity_ah": 72,
            "ocv_v": built_in("lfp")["ocv_v"],
            "r0_ohm": 0.03872 / 30 * factors[0],
            "rc": [{"r_ohm": 0.00481 / 30 * factors[1], "tau_s": 3.44 * factors[1] * factors[2]}],
        }

    simulate(write_json("model.json", cell(np.ones(3))), "--step", 5, "--soc0", 0.99, "--soc-max", 1)
    rng = np.random.default_rng(0)
    Path("guesses").mkdir()
    with h5py.File("log.h5") as source, h5py.File("fleet.h5", "w") as fleet:
        log = {name: values[()] for name, values in source["logs/pack1"].items()}
        fleet.attrs.update(format="kalcell-fleet", version=1)
        for trial in range(TRIALS):
            write_json(f"guesses/{trial}.json", cell(3 ** rng.uniform(-1, 1, 3)))
            for name, noise in (("time", 0), ("current", 0.2), ("voltage", 0.002)):
                fleet[f"logs/{trial}/{name}"] = log[name] + rng.normal(0, noise, len(log[name]))
    for method, claims in (("rls-ukf", ("0.17", "0.52", "1.23")), ("ukf", ("not tested",) * 3)):
        cells = kalcell(
            "estimate",
            "fleet.h5",
            "--model",
            "guesses",
            "--method",
            method,
            "--soc0",
            0.99,
            "--set",
            "start_sigma=0.02",
            "--trace",
            "all",
            "-o",
            "result.h5",
        )["cells"]
        with h5py.File("result.h5") as result:
            errors = 100 * np.abs([trace["soc"][:, 0] - log["reference_soc"] for trace in result["logs"].values()])
        ours = 100 * np.mean([c["voltage_rmse_v"] for c in cells]) / 3.2, errors.mean(), errors.max(axis=1).mean()
        for title, claim, figure in zip(
            ("voltage RMSE, %", "mean SOC error, points", "largest SOC error, points"), claims, ours
        ):
            row(method, "Locorotondo: random first R0, R1 and C1; 2 mV, 0.2 A", title, claim, f"{figure:.2g}")


if __name__ == "__main__":
    header(["Method", "Test", "Figure", "Paper", "Ours"])
    for experiment in (taborelli, tudoroiu, hu, carlucci, locorotondo):
        with scratch_folder():
            experiment()
