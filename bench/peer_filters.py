"""One 2RC EKF and UKF, with kalcell's default noises, as a user of each peer would write them at their fastest.

Each maker gives a function from a current [rows] and voltages [cells, rows], a second apart, to each cell's last SOC."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numba
import numpy as np
from c_peers import Run, as_packs
from dynamax.nonlinear_gaussian_ssm import ParamsNLGSSM, UKFHyperParams, extended_kalman_filter, unscented_kalman_filter
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

Filter = Callable[[np.ndarray, np.ndarray], np.ndarray]
CAPACITY_AH, R0_OHM, RC_OHM, RC_TAU_S = 10.4, 0.02, np.array([0.0016, 0.0077]), np.array([3.68, 84.34])
SOCS = np.linspace(0, 1, 101)
OCV = (3.3 + 0.6 * SOCS + 0.3 * SOCS**2).astype("f4")
DECAY = np.r_[1, np.exp(-1 / RC_TAU_S)].astype("f4")
INPUT = np.r_[1 / (3600 * CAPACITY_AH), RC_OHM * (1 - DECAY[1:])].astype("f4")
NOISE = np.r_[(0.01 / 3600) ** 2 + 0.002**2 / 3600, 0.005**2 * (1 - DECAY[1:] ** 2)].astype("f4")
MEASUREMENT = np.float32(0.005**2 + (R0_OHM * 0.01 * CAPACITY_AH) ** 2)
FIRST, FIRST_VARIANCE = np.array([0.5, 0, 0], "f4"), np.array([0.09, 2.5e-5, 2.5e-5], "f4")


def voltage_of(x: Any, current: Any, xp: Any, table: Any) -> Any:
    knot = xp.clip(xp.floor(100 * x[0]), 0, 99).astype(int)
    return table[knot] + (table[knot + 1] - table[knot]) * (100 * x[0] - knot) + x[1] + x[2] + R0_OHM * current


def make_dynamax(method: str) -> Filter:
    """It corrects and then predicts, so an input holds this row's current and the next."""
    table = jnp.asarray(OCV)
    model = ParamsNLGSSM(
        jnp.asarray(FIRST),
        jnp.diag(FIRST_VARIANCE),
        lambda x, u: DECAY * x + INPUT * u[1],
        jnp.diag(NOISE),
        lambda x, u: voltage_of(x, u[0], jnp, table)[None],
        jnp.full((1, 1), MEASUREMENT),
    )

    def one(inputs: Any, voltage: Any) -> Any:
        options = {"inputs": inputs, "output_fields": ["filtered_means"]}
        if method == "ekf":
            return extended_kalman_filter(model, voltage[:, None], **options).filtered_means[-1, 0]
        return unscented_kalman_filter(model, voltage[:, None], UKFHyperParams(1, 2, 0), **options).filtered_means[
            -1, 0
        ]

    every = jax.jit(jax.vmap(one, (None, 0)))
    return lambda current, voltage: np.asarray(every(np.c_[current, np.roll(current, -1)], voltage))


@numba.njit(inline="always", fastmath=True)
def look_up(soc: Any) -> Any:
    place = np.float32(100) * soc
    knot = min(max(int(place), 0), 99)
    rise = OCV[knot + 1] - OCV[knot]
    return OCV[knot] + rise * (place - np.float32(knot)), np.float32(100) * rise


def make_numba(method: str) -> Filter:
    """Unrolled, in single precision, with a thread for each core. The voltage is straight in the RC states, so the
    unscented transform needs three look-ups."""
    is_ekf, f = method == "ekf", np.float32

    @numba.njit(parallel=True, fastmath=True, error_model="numpy")
    def every(current: Any, voltage: Any) -> Any:
        last = np.empty(len(voltage), np.float32)
        for cell in numba.prange(len(voltage)):
            s, a, b = FIRST[0], f(0), f(0)
            ss, aa, bb, sa, sb, ab = FIRST_VARIANCE[0], FIRST_VARIANCE[1], FIRST_VARIANCE[2], f(0), f(0), f(0)
            for row in range(len(current)):
                i = current[row]
                s, a, b = s + INPUT[0] * i, DECAY[1] * a + INPUT[1] * i, DECAY[2] * b + INPUT[2] * i
                ss, aa, bb = ss + NOISE[0], DECAY[1] * DECAY[1] * aa + NOISE[1], DECAY[2] * DECAY[2] * bb + NOISE[2]
                sa, sb, ab = DECAY[1] * sa, DECAY[2] * sb, DECAY[1] * DECAY[2] * ab
                ocv, slope = look_up(s)
                variance = MEASUREMENT
                if not is_ekf:
                    reach = np.sqrt(f(3) * ss)
                    above, below = look_up(s + reach)[0], look_up(s - reach)[0]
                    bend = (above + below - ocv - ocv) / f(6)
                    ocv, slope, variance = ocv + bend, (above - below) / (reach + reach), variance + f(4) * bend * bend
                to_s, to_a, to_b = slope * ss + sa + sb, slope * sa + aa + ab, slope * sb + ab + bb
                weight = f(1) / (variance + slope * to_s + to_a + to_b)
                miss = (voltage[cell, row] - ocv - a - b - f(R0_OHM) * i) * weight
                s, a, b = s + to_s * miss, a + to_a * miss, b + to_b * miss
                ss, aa, bb = ss - to_s * to_s * weight, aa - to_a * to_a * weight, bb - to_b * to_b * weight
                sa, sb, ab = sa - to_s * to_a * weight, sb - to_s * to_b * weight, ab - to_a * to_b * weight
            last[cell] = s
        return last

    return every


def ekf_step(state: Any, i: Any, voltage: Any, ocv: Any, slope: Any) -> Any:
    """From the curve's value and slope at the predicted SOC. Plain arithmetic, for numba and JAX alike."""
    s, a, b, ss, aa, bb, sa, sb, ab = state
    s, a, b = s + INPUT[0] * i, DECAY[1] * a + INPUT[1] * i, DECAY[2] * b + INPUT[2] * i
    ss, aa, bb = ss + NOISE[0], DECAY[1] * DECAY[1] * aa + NOISE[1], DECAY[2] * DECAY[2] * bb + NOISE[2]
    sa, sb, ab = DECAY[1] * sa, DECAY[2] * sb, DECAY[1] * DECAY[2] * ab
    to_s, to_a, to_b = slope * ss + sa + sb, slope * sa + aa + ab, slope * sb + ab + bb
    weight = np.float32(1) / (MEASUREMENT + slope * to_s + to_a + to_b)
    pull = (voltage - ocv - a - b - np.float32(R0_OHM) * i) * weight
    s, a, b = s + to_s * pull, a + to_a * pull, b + to_b * pull
    ss, aa, bb = ss - to_s * to_s * weight, aa - to_a * to_a * weight, bb - to_b * to_b * weight
    return s, a, b, ss, aa, bb, sa - to_s * to_a * weight, sb - to_s * to_b * weight, ab - to_a * to_b * weight


FIRST_STATE = np.r_[FIRST, FIRST_VARIANCE, 0, 0, 0].astype("f4")
compiled_step = numba.njit(ekf_step, inline="always", fastmath=True, error_model="numpy")


@numba.njit(fastmath=True, error_model="numpy")
def advance_pack(current: Any, voltage: Any) -> Any:
    """The look-ups have a loop of their own, so that the filter's is vectorised."""
    x, ocv, slope = np.empty((9, 128), np.float32), np.empty(128, np.float32), np.empty(128, np.float32)
    x[:] = FIRST_STATE.reshape(9, 1)
    for row in range(len(current)):
        i, v = current[row], voltage[row]
        for n in range(len(v)):
            ocv[n], slope[n] = look_up(x[0, n] + INPUT[0] * i)
        for n in range(len(v)):
            state = x[0, n], x[1, n], x[2, n], x[3, n], x[4, n], x[5, n], x[6, n], x[7, n], x[8, n]
            state = compiled_step(state, i, v[n], ocv[n], slope[n])
            x[0, n], x[1, n], x[2, n], x[3, n], x[4, n], x[5, n], x[6, n], x[7, n], x[8, n] = state
    return x[0, : voltage.shape[1]]


@numba.njit(parallel=True)
def advance_packs(current: Any, packs: Any) -> Any:
    last = np.empty((packs.shape[0], packs.shape[2]), np.float32)
    for pack in numba.prange(len(packs)):
        last[pack] = advance_pack(current, packs[pack])
    return last


def numba_across_cells(current: np.ndarray, voltage: np.ndarray) -> Run:
    packs = as_packs(voltage)
    return lambda: np.asarray(advance_packs(current, packs)).ravel()[: len(voltage)]


@jax.jit
def scan_rows(current: Any, voltage: Any) -> Any:
    table = jnp.asarray(OCV)

    def step(state: Any, row: Any) -> Any:
        place = 100 * (state[0] + INPUT[0] * row[0])
        knot = jnp.clip(place.astype(int), 0, 99)
        rise = table[knot + 1] - table[knot]
        return ekf_step(state, row[0], row[1], table[knot] + rise * (place - knot), 100 * rise), None

    first = tuple(jnp.full(voltage.shape[1], value) for value in FIRST_STATE)
    return jax.lax.scan(step, first, (current, voltage))[0][0]


def jax_scan(current: np.ndarray, voltage: np.ndarray) -> Run:
    rows = jnp.asarray(current), jnp.asarray(voltage.T)
    return lambda: np.asarray(scan_rows(*rows))


def make_filterpy(method: str) -> Filter:
    def measure(x: Any, current: float) -> Any:
        return np.array([voltage_of(x, current, np, OCV)])

    def slopes(x: Any) -> Any:
        knot = min(max(int(100 * x[0]), 0), 99)
        return np.array([[100 * (OCV[knot + 1] - OCV[knot]), 1, 1]])

    def one(current: np.ndarray, voltage: np.ndarray) -> float:
        points = MerweScaledSigmaPoints(3, 1, 2, 0)
        unscented = UnscentedKalmanFilter(3, 1, 1, measure, lambda x, _, u: DECAY * x + INPUT * u, points)
        kalman = ExtendedKalmanFilter(3, 1) if method == "ekf" else unscented
        kalman.x, kalman.P, kalman.Q = FIRST.astype(float), np.diag(FIRST_VARIANCE.astype(float)), np.diag(NOISE)
        kalman.F, kalman.B, kalman.R = np.diag(DECAY), INPUT, np.array([[float(MEASUREMENT)]])
        for i, v in zip(current, voltage):
            kalman.predict(u=i)
            if method == "ekf":
                kalman.update(np.array([v]), slopes, measure, hx_args=i)
            else:
                kalman.update(np.array([v]), current=i)
        return float(kalman.x[0])

    return lambda current, voltage: np.array([one(current, cell) for cell in voltage])
