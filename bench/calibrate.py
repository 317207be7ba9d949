#!/usr/bin/python3
"""Finds the default method's tuned settings again, on made batteries and on the real sets of cases.py.

Each setting is tried a step above and a step below its default, on every set. That gives each set's loss as a parabola
in the setting's logarithm, and so the best settings for any choice of sets: for all of them, and for all but one. The
latter go to a file for `field.py --left-out`. If the best for all are far from the defaults, adopt them and run again.

The loss is a proper score, so a band that is too wide costs as a narrow one does. No limit of any check is in it."""

import argparse
import ctypes
import json
import multiprocessing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from accuracy import CURRENT, TEMPERATURE, TIME, VOLTAGE
from cases import MADE_SETS, SETS, Case
from common import PROGRAM, header, kalcell, need_data, row, scratch_folder

# The rest say what a user knows of a start or a sensor, or trade accuracy for speed.
STATED = {"start_sigma", "capacity_sigma", "offset_sigma", "voltage_noise_v", "window_s"}
UNUSED = {"made-3", "built-in"}  # the first is kept for a test, and the second repeats other sets' logs
STEP = np.log(1.6)
STIFFNESS = 0.15  # of the loss, for the square of a setting's logarithm: one that the sets hardly feel stays put
MOST_POINTS = 200
Settings = Mapping[str, float]

LIBRARY = ctypes.CDLL(str(PROGRAM.with_name("libbench_replay.so")))
LIBRARY.replay_open.restype, LIBRARY.replay.restype = ctypes.c_void_p, ctypes.c_double
LIBRARY.replay_settings.restype = ctypes.c_char_p
ORDER = LIBRARY.replay_settings().decode().split()


def pointer(array: np.ndarray) -> ctypes.c_void_p:
    return array.ctypes.data_as(ctypes.c_void_p)


def surprise(error: np.ndarray, sigma: np.ndarray) -> float:
    """Minus the logarithm of Student's density, with some more weight on the error itself."""
    return float(
        np.mean(np.log(sigma) + 3 * np.log1p((error / sigma) ** 2 / 5))
        + 0.5 * np.log(np.std(error) + abs(np.mean(error)) + 0.005)
    )


@dataclass(frozen=True)
class Trial:
    """A case, ready to be replayed. The truths are NaN in the wanted rows where they are not known."""

    filter: ctypes.c_void_p
    rows: np.ndarray
    wanted: np.ndarray
    soc: np.ndarray
    capacity_ah: np.ndarray
    case: Case

    def loss(self, settings: np.ndarray) -> float:
        found, case = np.empty((len(self.wanted), 4)), self.case
        timing = ctypes.c_int(case.log.attrs.get("current_timing") == "mean")
        first_soc = ctypes.c_double(np.nan if case.first_soc is None else case.first_soc)
        LIBRARY.replay(self.filter, pointer(settings), timing, first_soc, pointer(self.rows), pointer(self.wanted), ctypes.c_size_t(len(found)), pointer(found))  # fmt: skip
        floor, losses = max(0.3 * case.truth_error, 0.001), []
        if np.any(known := np.isfinite(self.soc)):
            losses.append(surprise((found[:, 0] - self.soc)[known], np.hypot(found[known, 1], floor)))
        if np.any(known := np.isfinite(self.capacity_ah)):
            true_ah = self.capacity_ah[known]
            error, sigma = found[known, 2] / true_ah - 1, np.hypot(found[known, 3] / true_ah, floor)
            losses += [surprise(error, sigma), surprise(error[-1:], sigma[-1:])]
        return float(np.nan_to_num(np.mean(losses), nan=10.0))


def trial_of(case: Case, model: str) -> Trial:
    log = case.log.assign(**{TEMPERATURE: case.log.get(TEMPERATURE, 25.0)})
    in_order = (log[TIME] >= log[TIME].cummax()).to_numpy()
    rows = np.ascontiguousarray(log[[TIME, CURRENT, VOLTAGE, TEMPERATURE]].to_numpy(float)[in_order])
    soc, capacity_ah = np.full((2, len(rows)), np.nan)
    if case.soc is not None and (case.scored_on == "soc" or case.capacities is not None and len(case.capacities) > 1):
        late = np.flatnonzero(rows[:, 0] >= rows[0, 0] + 300)
        late = late[:: len(late) // MOST_POINTS + 1]
        soc[late] = case.soc[in_order][late]
    if case.capacities is not None:
        capacity_ah[np.searchsorted(rows[:, 0], case.capacities[:, 0] + 1e-3, "right") - 1] = case.capacities[:, 1]
    wanted = np.flatnonzero(np.isfinite(soc) | np.isfinite(capacity_ah))
    size_ah = ctypes.c_double(case.scaled_to_ah or np.nan)
    opened = LIBRARY.replay_open(model.encode(), size_ah, TEMPERATURE in case.log)
    assert opened, model
    return Trial(ctypes.c_void_p(opened), rows, wanted, soc[wanted], capacity_ah[wanted], case)


def trials_of(name: str) -> Iterator[Trial]:
    for lesson in SETS[name]():
        model = lesson.teach()
        yield from (trial_of(case, model) for case in lesson.cases)


def score_set(task: tuple[str, list[Settings]]) -> list[float]:
    name, candidates = task
    with scratch_folder():
        trials = list(trials_of(name))
    arrays = (np.array([candidate[key] for key in ORDER]) for candidate in candidates)
    return [float(np.mean([trial.loss(settings) for trial in trials])) for settings in arrays]


def score(names: list[str], candidates: list[Settings]) -> np.ndarray:
    """A row for each set. The made sets are the largest, so they go first."""
    with multiprocessing.Pool() as pool:
        return np.array(pool.map(score_set, [(name, candidates) for name in names[::-1]], 1))[::-1]


def pooled(losses: np.ndarray, names: list[str], without: str = "") -> np.ndarray:
    """The made sets together weigh half as much as the real ones together."""
    is_made, is_kept = np.isin(names, [*MADE_SETS]), np.array(names) != without
    parts = [(weight, losses[kind & is_kept]) for weight, kind in ((1, is_made), (2, ~is_made))]
    return np.average([part.mean(0) for _, part in parts if len(part)], 0, [w for w, part in parts if len(part)])


def best_factors(losses: np.ndarray) -> np.ndarray:
    """`losses` are at the defaults, and then a step down and a step up for each setting. All of them move at once, and
    many stand in for each other, so each goes only half of its own way."""
    down, up = losses[1::2], losses[2::2]
    slope, bend = (up - down) / (2 * STEP), np.maximum(up + down - 2 * losses[0], 0) / STEP**2
    return np.exp(np.clip(-0.5 * slope / (bend + STIFFNESS), -STEP, STEP))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sets", nargs="*", metavar="SET", help="those to calibrate on (default: all but two)")
    parser.add_argument("--left-out", type=Path, metavar="FILE", help="write each real set's settings found without it")
    parser.add_argument("--ablate", action="store_true", help="instead, show what each term earns, by setting it to 0")
    args = parser.parse_args()
    names = args.sets or [name for name in SETS if name not in UNUSED]
    if set(names) - set(MADE_SETS):
        need_data()
    declared = {setting["name"]: setting for setting in kalcell("methods", "robust")["settings"]}
    defaults = {key: declared[key]["default"] for key in ORDER}
    tuned = [key for key in ORDER if key not in STATED and not (args.ablate and declared[key]["least"] > 0)]

    def scaled(key: str, factor: float) -> float:
        return float(f"{np.clip(factor * defaults[key], declared[key]['least'], declared[key]['most']):.2g}")

    factors = [0.0] if args.ablate else [np.exp(-STEP), np.exp(STEP)]
    losses = score(names, [defaults, *(defaults | {key: scaled(key, factor)} for key in tuned for factor in factors)])
    whole = pooled(losses, names)
    print(f"The loss at the defaults is {whole[0]:.3f}.\n")
    if args.ablate:
        header(["Setting", "Rise of the loss without it", "Sets that are the worse for that"])
        for n, key in enumerate(tuned, 1):
            row(key, f"{whole[n] - whole[0]:+.3f}", f"{np.sum(losses[:, n] > losses[:, 0])} of {len(names)}")
        return
    header(["Setting", "Default", "Best", "Loss a step down", "And up"])
    for n, (key, factor) in enumerate(zip(tuned, best_factors(whole))):
        row(key, defaults[key], scaled(key, factor), *(f"{loss - whole[0]:+.3f}" for loss in whole[2 * n + 1 :][:2]))
    if args.left_out:
        found = {
            name: {key: scaled(key, factor) for key, factor in zip(tuned, best_factors(pooled(losses, names, name)))}
            for name in names
            if name not in MADE_SETS
        }
        lines = (f"{json.dumps(name)}: {json.dumps(settings)}" for name, settings in found.items())
        args.left_out.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
