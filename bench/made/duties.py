"""The lives that worn batteries lead. Each takes so many days, and notes the true capacity as it goes."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial

import numpy as np

from .battery import DAY_S, HOUR_S, Battery


def outdoors(battery: Battery, days: int, coldest_c: float = 2) -> Iterator[None]:
    """Sets each day's weather, and sleeps through whatever is left of it."""
    season_c = battery.random.uniform(coldest_c, 32)
    battery.state.temperature_c = season_c
    for day, weather in enumerate(battery.wander(days, 3)):
        battery.ambient_c = season_c + 4 * weather
        yield
        battery.note_capacity()
        if battery.days < day + 1:
            battery.sleep((day + 1 - battery.days) * DAY_S)


def trip(battery: Battery, mean_c: float, hours: float, missed_share: float) -> None:
    with battery.unlogged() if battery.random.random() < missed_share else nullcontext():
        battery.rest(20)
        battery.drive(mean_c, hours * HOUR_S, until_soc=0.08)


def plug_in(battery: Battery, rate_c: float, until_soc: float) -> None:
    battery.rest(60)
    battery.charge(rate_c, until_soc, taper_c=0.04)
    battery.rest(60)


def car(battery: Battery, days: int, missed_share: float = 0.04) -> None:
    random = battery.random
    mean_c, home_c, low_soc = random.uniform(0.2, 0.45), random.uniform(0.1, 0.25), random.uniform(0.25, 0.6)
    usual_soc = 2 if random.random() < 0.5 else random.uniform(0.8, 0.9)
    for _ in outdoors(battery, days):
        for _ in range(random.integers(1, 4)):
            trip(battery, mean_c, random.uniform(0.2, 0.8), missed_share)
            battery.sleep(random.uniform(0.3, 4) * HOUR_S)
        if battery.soc < low_soc and random.random() < 0.15:
            plug_in(battery, random.uniform(0.7, 1.3), 0.8)
        elif battery.soc < low_soc:
            plug_in(battery, home_c, usual_soc)


def bus(battery: Battery, days: int) -> None:
    random = battery.random
    mean_c, depot_c = random.uniform(0.07, 0.13), random.uniform(0.2, 0.5)
    usual_soc = 2 if random.random() < 0.75 else random.uniform(0.8, 0.9)
    for _ in outdoors(battery, days):
        for _ in range(random.integers(3, 6)):
            trip(battery, mean_c, random.uniform(0.9, 1.5), missed_share=0.03)
            battery.sleep(random.uniform(0.2, 1) * HOUR_S)
        plug_in(battery, depot_c, usual_soc)


def home(battery: Battery, days: int) -> None:
    """The sun charges it for half the day, as far as the clouds allow, and the house draws on it all the time."""
    random, step_s = battery.random, 30
    sun_c, house_c, reserve_soc = random.uniform(0.12, 0.3), random.uniform(0.025, 0.06), random.uniform(0.05, 0.25)
    steps = DAY_S // 2 // step_s
    daylight = np.sin(np.linspace(0, np.pi, steps)) ** 2
    for _ in outdoors(battery, days, coldest_c=12):
        dawn = battery.days
        clouds = random.uniform(0.25, 1) * np.clip(1 + 0.3 * battery.wander(steps, 20), 0, 1.3)
        battery.follow(np.maximum(sun_c * daylight * clouds - house_c / 2, 0), step_s, taper_c=0.01)
        battery.rest(max(dawn + 0.5 - battery.days, 0) * DAY_S)
        battery.follow(-house_c * np.exp(0.7 * battery.wander(steps, 30)), step_s, -1, reserve_soc)
        battery.rest(max(dawn + 1 - battery.days, 0) * DAY_S)


def cycle(battery: Battery, charge_c: float, discharge_c: float, low_soc: float = -1, high_soc: float = 2) -> None:
    battery.charge(charge_c, high_soc)
    battery.rest(1800)
    battery.discharge(discharge_c, low_soc)
    battery.note_capacity()
    battery.rest(1800)


def cycling(battery: Battery, days: int, is_whole: bool) -> None:
    """It loses its last few percent while the log watches."""
    random = battery.random
    battery.ambient_c = random.choice([15, 25, 25, 35, 45])
    rates_c = random.uniform(0.3, 0.7), random.uniform(0.3, 1)
    window = () if is_whole else (random.uniform(0.1, 0.4), random.uniform(0.7, 0.95))
    fade = min(random.uniform(0.01, 0.05), 1 - battery.health)
    while battery.days < days:
        battery.wear_to(battery.health + fade * (1 - battery.days / days))
        cycle(battery, *rates_c, *window)


def check_ups(battery: Battery, days: int) -> None:
    """A check-up for every three of the days, but weeks apart. It starts new, and wears unseen, often into a knee."""
    random = battery.random
    rate_c, apart_s, knee = random.uniform(0.3, 1), random.uniform(14, 28) * DAY_S, random.uniform(0.7, 2.5)
    window = () if random.random() < 0.5 else (random.uniform(0.1, 0.3), random.uniform(0.8, 0.95))
    for age in np.linspace(0, 1, days // 3 + 2):
        battery.wear_to(1 - (1 - battery.health) * age**knee)
        battery.state.soc = random.uniform(0.3, 0.6)
        battery.sleep(apart_s)
        battery.rest(600)
        cycle(battery, rate_c, rate_c, *window)


@dataclass(frozen=True)
class Duty:
    live: Callable[[Battery, int], None]
    rows_s: list[int]
    is_cycler: bool = False


DUTIES = {
    "car": Duty(car, [10, 20, 30, 60]),
    "bus": Duty(bus, [10, 20, 30, 60]),
    "charges only": Duty(partial(car, missed_share=1), [10, 30, 60]),
    "home": Duty(home, [60, 300]),
    "whole cycles": Duty(partial(cycling, is_whole=True), [30, 60], is_cycler=True),
    "partial cycles": Duty(partial(cycling, is_whole=False), [30, 60], is_cycler=True),
    "check-ups": Duty(check_ups, [10, 30], is_cycler=True),
}
