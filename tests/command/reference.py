"""The cell and the filters as a textbook has them: in double precision, with matrices, and with every Jacobian taken
by finite differences. Nothing here is shared with the kernels."""

import numpy as np

AXES = ("soc", "temperature_c", "soh")
POSSIBLE_SOC = (-0.015, 1.015)


def look_up(table, point, extrapolate=False):
    if not isinstance(table, dict):
        return table
    values = np.array(table["values"], float)
    for axis, x in zip(AXES, point):
        if axis in table:
            knots = table[axis]
            n = min(max(np.searchsorted(knots, x, "right") - 1, 0), len(knots) - 2)
            share = (x - knots[n]) / (knots[n + 1] - knots[n])
            if not (extrapolate and axis == "soc"):
                share = min(max(share, 0), 1)
            values = values[n] + share * (values[n + 1] - values[n])
    return float(values)


def jacobian(function, x, step=1e-7):
    return np.array([(function(x + step * unit) - function(x - step * unit)) / (2 * step) for unit in np.eye(len(x))]).T


def projected(x, p):
    """The state with a possible SOC that is nearest to x in the metric of its covariance."""
    return x + p[:, 0] / p[0, 0] * (np.clip(x[0], *POSSIBLE_SOC) - x[0])


class Cell:
    """The state is the SOC and the RC voltages. `inverse` is the model's capacity over the cell's."""

    def __init__(self, model):
        self.model, self.pairs = model, model.get("rc", [])
        self.soh = model["capacity_ah"] / model.get("rated_capacity_ah", model["capacity_ah"])
        self.hysteresis = 0.0

    def point(self, soc, row, inverse):
        return soc, row["temperature"], self.soh / inverse

    def counted(self, soc, row, inverse):
        efficiency = self.model.get("efficiency", {}).get("charge" if row["current"] > 0 else "discharge", 1)
        return (
            look_up(efficiency, self.point(soc, row, inverse))
            * row["current"]
            * row["dt"]
            / 3600
            / self.model["capacity_ah"]
        )

    def decays(self, soc, row, inverse):
        return np.array(
            [1] + [np.exp(-row["dt"] / look_up(pair["tau_s"], self.point(soc, row, inverse))) for pair in self.pairs]
        )

    def resistances(self, soc, row, inverse=1):
        return np.array([look_up(pair["r_ohm"], self.point(soc, row, inverse)) for pair in self.pairs])

    def transition(self, x, row, inverse=1):
        soc = x[0] + inverse * self.counted(x[0], row, inverse)
        decay = self.decays(soc, row, inverse)[1:]
        return np.r_[soc, decay * x[1:] + (1 - decay) * self.resistances(soc, row, inverse) * row["current"]]

    def advance(self, x, row, inverse=1):
        moved = self.transition(x, row, inverse)
        kept = np.exp(-self.model.get("hysteresis", {}).get("rate", 0) * abs(moved[0] - x[0]))
        self.hysteresis = kept * self.hysteresis + (1 - kept) * np.sign(row["current"])
        return moved

    def r0(self, soc, row, inverse=1):
        return look_up(self.model["r0_ohm"], self.point(soc, row, inverse))

    def voltage(self, x, row, inverse=1, r0_ratio=1):
        point = self.point(x[0], row, inverse)
        hysteresis = look_up(self.model.get("hysteresis", {}).get("voltage_v", 0), point) * self.hysteresis
        return (
            look_up(self.model["ocv_v"], point, True)
            + r0_ratio * self.r0(x[0], row, inverse) * row["current"]
            + x[1:].sum()
            + hysteresis
        )


def rows_of(log, cell=0):
    steps = np.diff(log["time"], prepend=log["time"][0])
    for n, dt in enumerate(steps):
        yield {
            "dt": dt,
            "current": float(log["current"][n]),
            "temperature": float(log["temperature"][n]),
            "voltage": float(log["voltage"][n, cell]) if "voltage" in log else None,
        }


def simulate(model, current, dt=1.0, soc0=(0.85,), inverse=1.0, r0_ratio=1.0, noise=0.001):
    """A log, with one cell for each first SOC."""
    rows = len(current)
    log = {
        "time": np.cumsum(np.broadcast_to(dt, rows)) + 0.0,
        "current": current.astype("f4"),
        "temperature": np.linspace(12, 31, rows, dtype="f4"),
    }
    voltage, soc = np.zeros((2, rows, len(soc0)))
    for number, first in enumerate(soc0):
        cell = Cell(model)
        x = np.r_[first, np.zeros(len(cell.pairs))]
        for n, row in enumerate(rows_of(log)):
            x = cell.advance(x, row, inverse)
            voltage[n, number], soc[n, number] = cell.voltage(x, row, inverse, r0_ratio), x[0]
    return log | {
        "voltage": (voltage + np.random.default_rng(1).normal(0, noise, voltage.shape)).astype("f4"),
        "reference_soc": soc,
    }


class Ekf:
    capacity = np.nan

    def __init__(self, model, settings, soc, row):
        self.cell, self.settings = Cell(model), settings
        self.x = np.r_[soc, np.zeros(len(self.cell.pairs))]
        self.p = np.diag(
            np.r_[
                settings["start_sigma"] ** 2,
                settings["rc_noise_v"] ** 2 + (self.cell.resistances(soc, row) * row["current"]) ** 2,
            ]
        )
        self.inverse = self.r0_ratio = 1.0

    def process_noise(self, row, decay):
        hours, s = row["dt"] / 3600, self.settings
        return np.diag(
            np.r_[
                (s["current_noise_c"] * hours) ** 2 + s["soc_walk"] ** 2 * hours,
                s["rc_noise_v"] ** 2 * (1 - decay[1:] ** 2),
            ]
        )

    def noise(self, row):
        s, model = self.settings, self.cell.model
        sensor = self.cell.r0(self.x[0], row, self.inverse) * s["current_noise_c"] * model["capacity_ah"]
        return s["voltage_noise_v"] ** 2 + model.get("voltage_error_v", 0) ** 2 + sensor**2

    def output(self, x, row):
        return self.cell.voltage(x, row, self.inverse, self.r0_ratio)

    def predict(self, row):
        self.counted = self.cell.counted(self.x[0], row, self.inverse)
        self.x = self.cell.advance(self.x, row, self.inverse)
        decay = self.cell.decays(self.x[0], row, self.inverse)
        self.a = np.diag(decay)
        fading = (1 + self.settings.get("fading", 0)) ** 2 if self.p[0, 0] < 0.089999 else 1
        self.p = fading * self.a @ self.p @ self.a.T + self.process_noise(row, decay)

    def correct(self, row):
        self.h, r = jacobian(lambda x: self.output(x, row), self.x), self.noise(row)
        self.miss, self.s = row["voltage"] - self.output(self.x, row), self.h @ self.p @ self.h + r
        self.k = self.p @ self.h / self.s
        self.x = self.x + self.k * self.miss
        kept = np.eye(len(self.x)) - np.outer(self.k, self.h)
        self.p = kept @ self.p @ kept.T + np.outer(self.k, self.k) * r
        self.x = projected(self.x, self.p)

    def step(self, row):
        self.predict(row)
        self.correct(row)

    def read(self):
        return self.x[0], np.sqrt(self.p[0, 0]), self.capacity


class Ukf(Ekf):
    def correct(self, row):
        n, spread = len(self.x), self.settings["spread"]
        offsets = spread * np.linalg.cholesky(self.p).T
        points = np.vstack([self.x, self.x + offsets, self.x - offsets])
        weights = np.r_[1 - n / spread**2, np.full(2 * n, 0.5 / spread**2)]
        outputs = np.array([self.output(point, row) for point in points])
        mean = weights @ outputs
        weights[0] += self.settings["beta"]
        variance = weights @ (outputs - mean) ** 2 + self.noise(row)
        gain = (weights * (outputs - mean)) @ (points - self.x) / variance
        self.x, self.p = self.x + gain * (row["voltage"] - mean), self.p - variance * np.outer(gain, gain)
        self.x = projected(self.x, self.p)


class Aekf(Ekf):
    misses, adapted = (), 0

    def process_noise(self, row, decay):
        return self.settings["fixed_share"] * super().process_noise(row, decay) + self.adapted

    def correct(self, row):
        super().correct(row)
        self.misses = (*self.misses, self.miss)[-int(self.settings["window"]) :]
        self.adapted = np.outer(self.k, self.k) * np.mean(np.square(self.misses))


class DualEkf(Ekf):
    def __init__(self, model, settings, soc, row):
        super().__init__(model, settings, soc, row)
        self.moved = np.zeros((len(self.x), 2))
        self.sigma = np.diag([settings["capacity_sigma"], settings.get("resistance_sigma", 0)]) ** 2

    def total_derivative(self, row):
        """Runs the state filter, and carries d(state)/d(parameters) through it."""
        self.predict(row)
        direct = jacobian(
            lambda theta: self.cell.voltage(self.x, row, self.inverse, theta[1]), np.r_[self.inverse, self.r0_ratio]
        )
        self.moved = self.a @ self.moved
        self.moved[0, 0] += self.counted
        self.correct(row)
        total = direct + self.h @ self.moved
        self.moved -= np.outer(self.k, total)
        return total

    def step(self, row):
        total = self.total_derivative(row)
        self.sigma += np.diag([self.settings["capacity_walk"], self.settings["resistance_walk"]]) ** 2 * abs(
            self.counted * self.inverse
        )
        gain = self.sigma @ total / (total @ self.sigma @ total + self.s)
        self.sigma -= np.outer(gain, total @ self.sigma)
        moved = np.r_[self.inverse, self.r0_ratio] + gain * self.miss
        self.inverse, self.r0_ratio = np.clip(moved, [0.25, 0.05], [10, np.inf])

    def read(self):
        return (
            self.x[0],
            np.sqrt(self.p[0, 0] + self.moved[0, 0] ** 2 * self.sigma[0, 0]),
            self.cell.model["capacity_ah"] / self.inverse,
        )


class Multiscale(DualEkf):
    window = ()

    def step(self, row):
        if not self.window:
            self.projected, self.projected_slope = self.x[0], self.moved[0, 0]
        self.total_derivative(row)
        self.projected += self.inverse * self.counted
        self.projected_slope += self.counted
        self.window = (*self.window, (abs(self.counted * self.inverse), self.k[0] ** 2 * self.s))
        if len(self.window) == self.settings["window"]:
            swing, noise = np.sum(self.window, axis=0)
            slope = self.projected_slope - self.moved[0, 0]
            variance = self.sigma[0, 0] + self.settings["capacity_walk"] ** 2 * swing
            gain = variance * slope / (slope**2 * variance + noise)
            change = gain * (self.x[0] - self.projected)
            self.inverse, self.x, self.window = self.inverse + change, self.x + self.moved[:, 0] * change, ()
            self.sigma[0, 0] = (1 - gain * slope) * variance
            self.x = projected(self.x, self.p)


class JointAekf(Aekf):
    """The SOH is the last state."""

    mapped = ()

    def __init__(self, model, settings, soc, row):
        super().__init__(model, settings, soc, row)
        self.x = np.r_[self.x, self.cell.soh]
        self.p = np.diag(np.r_[np.diag(self.p), (settings["capacity_sigma"] * self.cell.soh) ** 2])

    def output(self, x, row):
        return self.cell.voltage(x[:-1], row, self.cell.soh / x[-1])

    def predict(self, row):
        self.x[-1] -= self.settings["fade_per_year"] * row["dt"] / 31536000
        self.inverse = self.cell.soh / self.x[-1]
        a = jacobian(lambda x: np.r_[self.cell.transition(x[:-1], row, self.cell.soh / x[-1]), x[-1]], self.x)
        before, self.x = self.x[0], np.r_[self.cell.advance(self.x[:-1], row, self.inverse), self.x[-1]]
        fixed = (
            np.diag(Ekf.process_noise(self, row, self.cell.decays(self.x[0], row, self.inverse)))
            * self.settings["fixed_share"]
        )
        walk, adapted = self.settings["capacity_walk"] ** 2 * abs(self.x[0] - before), self.adapted + 0 * self.p
        held = np.r_[np.ones(len(fixed)), np.sqrt(min(walk / max(adapted[-1, -1], 1e-30), 1))]
        self.p = a @ self.p @ a.T + np.diag(np.r_[fixed, walk]) + np.outer(held, held) * adapted

    def correct(self, row):
        prior, noise = self.x, self.noise(row)
        per_soh = jacobian(lambda soh: look_up(self.cell.model["ocv_v"], (prior[0], 0, soh[0]), True), prior[-1:])[0]
        super().correct(row)
        if abs(per_soh) > 1e-3:
            self.mapped = (*self.mapped, prior[-1] + np.clip(self.miss * noise / self.s / per_soh, -0.2, 0.2))
        if len(self.mapped) == self.settings["map_window"]:
            self.x[-1] += self.settings["map_weight"] * (np.mean(self.mapped) - prior[-1])
            self.mapped = ()

    def read(self):
        return self.x[0], np.sqrt(self.p[0, 0]), self.x[-1] * self.cell.model["rated_capacity_ah"]


class Observer:
    """Counts charge; `settings` may add a PI observer's gains."""

    def __init__(self, model, settings, soc, row):
        self.cell, self.integral = Cell(model), 0
        self.x = np.r_[soc, np.zeros(len(self.cell.pairs))]
        self.kp, self.ki = (
            np.array([settings.get(f"{state}_{kind}", 0) for state in ("soc", "rc1", "rc2")])
            for kind in ("proportional", "integral")
        )

    def step(self, row):
        self.x, dt = self.cell.advance(self.x, row), row["dt"]
        slope = jacobian(lambda x: self.cell.voltage(x, row), self.x)[0]
        # Backward Euler, for the error and its integral together.
        system = [[1 + slope * dt * self.kp[0], slope * dt * self.ki[0]], [-dt, 1]]
        error, integral = np.linalg.solve(system, [row["voltage"] - self.cell.voltage(self.x, row), self.integral])
        self.x = self.x + dt * (self.kp * error + self.ki * integral)
        possible = np.clip(self.x[0], *POSSIBLE_SOC) if self.kp.any() else self.x[0]
        if (possible - self.x[0]) * error >= 0:
            self.integral = integral
        self.x[0] = possible

    def read(self):
        return self.x[0], None, np.nan


class Ocv:
    def __init__(self, model, settings, soc, row):
        self.socs = np.r_[-0.05, model["ocv_v"]["soc"], 1.05]
        self.curve = [look_up(model["ocv_v"], (s, 25, Cell(model).soh), True) for s in self.socs]

    def step(self, row):
        self.soc = np.clip(np.interp(row["voltage"], self.curve, self.socs), *POSSIBLE_SOC)

    def read(self):
        return self.soc, None, np.nan


class Narx:
    def __init__(self, model, network, soc, row):
        self.centres, self.scales, self.capacity = (
            np.array(network["centres"]),
            np.array(network["scales"]),
            model["capacity_ah"],
        )
        self.first, self.last = np.split(np.array(network["weights"]), [(5 * network["delays"] + 1) * network["units"]])
        self.first, self.last = self.first.reshape(-1, network["units"]), self.last.reshape(2, -1)
        self.outputs, self.past, self.delays = (
            np.r_[(soc - self.centres[3]) / self.scales[3], 0],
            None,
            network["delays"],
        )

    def step(self, row):
        now = np.r_[
            (np.r_[row["voltage"], row["current"] / self.capacity, row["temperature"]] - self.centres[:3])
            / self.scales[:3],
            self.outputs,
        ]
        self.past = np.tile(now, self.delays) if self.past is None else np.r_[now, self.past[:-5]]
        self.outputs = np.clip(self.last @ np.r_[1 / (1 + np.exp(-np.r_[self.past, 1] @ self.first)), 1], -1.2, 1.2)

    def read(self):
        soc, soh = self.outputs * self.scales[3:] + self.centres[3:]
        return soc, None, soh * self.capacity


FILTERS = {
    "coulomb": Observer,
    "pi": Observer,
    "ocv": Ocv,
    "ekf": Ekf,
    "ukf": Ukf,
    "aekf": Aekf,
    "dual-ekf": DualEkf,
    "multiscale": Multiscale,
    "joint-aekf": JointAekf,
    "narx": Narx,
}


def run(method, model, settings, log, cell, soc0):
    """Columns of SOC, its sigma (NaN where there is no reference for it), and capacity."""
    rows = list(rows_of(log, cell))
    state = FILTERS[method](model, settings, soc0, rows[0])
    return np.array([state.step(row) or state.read() for row in rows], float).T
