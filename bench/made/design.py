"""How a kind of cell is built, and what wear makes of it."""

import ctypes
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from .electrodes import FILLING, GRAPHITES, distorted, published, walled, with_silicon
from .particle import Cell, Electrode

# The ranges of the lower and the upper voltage limit.
LIMITS_V = {
    "lfp": ((2.0, 2.6), (3.55, 3.65)),
    "nmc811": ((2.5, 3.0), (4.15, 4.2)),
    "nmc532": ((2.7, 3.0), (4.1, 4.2)),
    "nca": ((2.5, 3.0), (4.1, 4.2)),
    "lco": ((2.75, 3.0), (4.2, 4.3)),
    "nco": ((2.5, 3.0), (4.1, 4.2)),
    "nvpf": ((2.0, 2.5), (4.2, 4.25)),
}


@dataclass(frozen=True)
class Wear:
    """What a cell loses, or gains in resistance, for each share of its lithium that it loses."""

    cathode: float = 0.0
    anode: float = 0.0
    resistance: float = 0.0

    @staticmethod
    def draw(random: np.random.Generator) -> "Wear":
        return Wear(random.uniform(0, 0.9), random.uniform(0, 0.9), random.uniform(0.5, 3))


@dataclass(frozen=True)
class Design:
    """The electrodes' sizes and the lithium are those of a new cell, in units of its cathode's capacity."""

    name: str
    cathode_v: np.ndarray
    anode_v: np.ndarray
    anode_size: float
    lithium: float
    capacity_ah: float
    lowest_v: float
    highest_v: float
    diffusion_s: tuple[float, float]
    exchange_c: tuple[float, float]
    ohmic_v_per_c: float
    electrolyte_v_per_c: float
    heating_k_per_v_c: float
    unchanging: dict[str, float]  # the fields of a Cell that neither size nor wear touches

    def sizes(self, wear: Wear, lost: float) -> tuple[float, float]:
        return 1 - wear.cathode * lost, self.anode_size * (1 - wear.anode * lost)

    def window(self, wear: Wear, lost: float) -> tuple[float, float]:
        """The lithium in the anode at rest on each voltage limit. The difference is the true capacity."""
        cathode, anode = self.sizes(wear, lost)
        in_anode = FILLING * anode
        ocv_v = np.interp((self.lithium * (1 - lost) - in_anode) / cathode, FILLING, self.cathode_v) - self.anode_v
        empty, full = np.interp([self.lowest_v, self.highest_v], ocv_v, in_anode)
        return empty, full

    def cell(self, wear: Wear, health: float, resistance_scale: float = 1.0) -> Cell:
        """The cell that has lost so much lithium that `health` of the new capacity is left."""
        new_span = np.ptp(self.window(wear, 0))
        lost = brentq(lambda lost: np.ptp(self.window(wear, lost)) / new_span - health, -0.05, 0.9, xtol=1e-7)
        empty, full = self.window(wear, lost)
        unit_ah, growth = self.capacity_ah / new_span, resistance_scale * (1 + wear.resistance * lost)
        electrodes = [
            Electrode(
                curve_v.ctypes.data_as(ctypes.POINTER(ctypes.c_double)),
                len(curve_v),
                capacity_ah=size * unit_ah,
                empty_filling=held / size,
                diffusion_s=diffusion_s,
                exchange_a=exchange_c * self.capacity_ah / growth,
            )
            for curve_v, size, held, diffusion_s, exchange_c in zip(
                (self.cathode_v, self.anode_v),
                self.sizes(wear, lost),
                (self.lithium * (1 - lost) - empty, empty),
                self.diffusion_s,
                self.exchange_c,
            )
        ]
        return Cell(
            *electrodes,
            capacity_ah=(full - empty) * unit_ah,
            lowest_v=self.lowest_v,
            highest_v=self.highest_v,
            ohmic_ohm=growth * self.ohmic_v_per_c / self.capacity_ah,
            electrolyte_ohm=growth * self.electrolyte_v_per_c / self.capacity_ah,
            heating_k_per_w=self.heating_k_per_v_c / self.capacity_ah,
            **self.unchanging,
        )


def draw_anode(cathode: str, random: np.random.Generator) -> tuple[str, np.ndarray, float]:
    """Its name, its potential, and the hysteresis in V that its silicon adds when the cell is empty."""
    if cathode == "nvpf":
        return "hard-carbon", published("hard-carbon"), 0.0
    graphite = str(random.choice(GRAPHITES))
    if cathode == "lfp" or random.random() < 0.6:
        return graphite, published(graphite), 0.0
    if random.random() < 0.5:
        return "graphite-siox", published("graphite-siox"), random.uniform(0.015, 0.035)
    share = random.uniform(0.05, 0.2)
    return f"{graphite}-silicon", with_silicon(published(graphite), share), 0.25 * share


def draw_design(cathode: str, random: np.random.Generator) -> Design:
    uniform, is_flat = random.uniform, cathode == "lfp"
    anode, anode_v, empty_hysteresis_v = draw_anode(cathode, random)
    cathode_v = walled(distorted(published(cathode), 0.002 if is_flat else 0.008, random))
    anode_v = walled(distorted(anode_v, 0.003, random))
    lowest_v, highest_v = (round(uniform(*limits), 2) for limits in LIMITS_V[cathode])
    # Formation takes some of the cathode's lithium, and the anode is sized to hold the rest with room to spare.
    lithium, full_anode = uniform(0.87, 0.97), uniform(0.72, 0.92)
    full_cathode = np.interp(-highest_v - np.interp(full_anode, FILLING, anode_v), -cathode_v, FILLING)
    return Design(
        name=f"{cathode} on {anode}",
        cathode_v=cathode_v,
        anode_v=anode_v,
        anode_size=float(lithium - full_cathode) / full_anode,
        lithium=lithium,
        capacity_ah=float(np.exp(uniform(np.log(2), np.log(280)))),
        lowest_v=lowest_v,
        highest_v=highest_v,
        diffusion_s=(uniform(300, 3000), uniform(500, 4000)),
        exchange_c=(uniform(1, 4), uniform(0.7, 3)),
        ohmic_v_per_c=uniform(0.015, 0.05),
        electrolyte_v_per_c=uniform(0.008, 0.03),
        heating_k_per_v_c=uniform(20, 70),
        unchanging={
            "electrolyte_s": uniform(20, 120),
            "kinetic_j_per_mol": uniform(35e3, 60e3),
            "transport_j_per_mol": uniform(15e3, 30e3),
            "hysteresis_v": uniform(0.008, 0.025) if is_flat else uniform(0.001, 0.005),
            "empty_hysteresis_v": empty_hysteresis_v,
            "hysteresis_rate": uniform(10, 60),
            "cooling_s": uniform(600, 3000),
        },
    )
