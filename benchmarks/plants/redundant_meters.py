"""Plants with more meters than they need, whose objective drives them into a limit."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess
from arteo.rto import Controller, Problem

NOISE, RISK = 0.5, 0.01
DRIFT = -NOISE / 5  # a trigger
NAMING_FLAGS = ("set_aside", "suspect")
_PERSISTENCE = 0.9  # of each unit's disturbance
_LIMIT_A_UNIT = 80.0


class Layout(NamedTuple):
    """Each unit has a meter of its own. `shared` gives the units that each further meter adds up."""

    units: int
    shared: dict[str, tuple[int, ...]]
    limited: str  # the meter that bears the limit, and that fails


LAYOUTS = {
    "two meters": Layout(1, {"second": (0,)}, "unit_0"),
    "three meters": Layout(1, {"second": (0,), "third": (0,)}, "unit_0"),
    "a total with its three parts": Layout(3, {"total": (0, 1, 2)}, "total"),
    "one part of such a total": Layout(3, {"total": (0, 1, 2)}, "unit_0"),
}


class Site:
    """A plant and its controller. With an odd seed each unit has a disturbance as large as the noise."""

    def __init__(self, layout: Layout, seed: int) -> None:
        self._layout, self._rng = layout, np.random.default_rng(seed)
        self._sums = {f"unit_{i}": (i,) for i in range(layout.units)} | layout.shared
        self._limit = _LIMIT_A_UNIT * len(self._sums[layout.limited])
        self._bends = self._rng.uniform(0.25, 0.45, layout.units)
        self._offsets = np.zeros(layout.units)
        self._shock = (seed % 2) * NOISE * math.sqrt(1 - _PERSISTENCE**2)
        self.bias = 0.0  # of the limited meter
        self.excess = -math.inf  # of the plant over its limit, in standard deviations of the noise

        problem = self._problem()
        points = [dict.fromkeys(problem.decisions, load) for load in (2.0, 3.0, 4.0, 5.0)]
        self._controller = Controller(problem, pd.DataFrame(point | self._read(point) for point in points))

    def trigger(self) -> None:
        decision = self._controller.decide()
        point = dict(decision.retreat or decision.setpoints)
        self._controller.observe(point | self._read(point))

    @property
    def flags(self) -> pd.DataFrame:
        """A column for each meter, and a row for each trigger."""
        columns = {f"{name}_flag": name for name in self._sums}
        return self._controller.history[list(columns)].rename(columns=columns)

    def _problem(self) -> Problem:
        m = pyo.ConcreteModel()
        m.duty = pyo.Var(range(self._layout.units), bounds=(1, 10))
        problem = Problem(m, {f"load_{i}": load for i, load in m.duty.items()})
        prior = GaussianProcess.from_ranges([(1, 10)], (30, 130), NOISE)
        units = [problem.unknown(f"unit_{i}", [load], prior) for i, load in m.duty.items()]
        for name, parts in self._layout.shared.items():
            problem.meter(name, sum(units[i] for i in parts), noise=NOISE)
        problem.limit("limit", problem[self._layout.limited] <= self._limit, risk=RISK)
        problem.maximize(sum(m.duty.values()))
        return problem

    def _read(self, point: dict[str, float]) -> dict[str, float]:
        shocks = self._shock * self._rng.normal(size=len(self._offsets))
        self._offsets = _PERSISTENCE * self._offsets + shocks
        loads = np.array(list(point.values()))
        units = 40 + 3 * loads + self._bends * loads**2 + self._offsets
        true = {name: units[list(parts)].sum() for name, parts in self._sums.items()}
        self.excess = (true[self._layout.limited] - self._limit) / NOISE
        readings = {name: self._rng.normal(value, NOISE) for name, value in true.items()}
        readings[self._layout.limited] += self.bias
        return readings


class Failure(NamedTuple):
    """Excesses are in standard deviations of the noise, and below zero within the limit."""

    false_alarms: int  # the triggers that named a meter before any failed
    named_after: float  # triggers; NaN if never
    excess_until_named: float
    excess_at_any_time: float
    sound_meter_set_aside: bool


def drifting_sensor(layout: Layout, seed: int, sound: int, failing: int = 50) -> Failure:
    """After `sound` triggers without a fault, the limited meter reads ever lower."""
    site = Site(layout, seed)
    for _ in range(sound):
        site.trigger()
    false_alarms = int(site.flags.isin(NAMING_FLAGS).any(axis=1).sum())
    excesses = []
    for _ in range(failing):
        site.bias += DRIFT
        site.trigger()
        excesses.append(site.excess)
    flags = site.flags.tail(failing)
    is_named = flags[layout.limited].isin(NAMING_FLAGS).to_numpy()
    until = int(is_named.argmax()) + 1 if is_named.any() else failing
    return Failure(
        false_alarms,
        named_after=until if is_named.any() else math.nan,
        excess_until_named=max(excesses[:until]),
        excess_at_any_time=max(excesses),
        sound_meter_set_aside=bool((flags.drop(columns=layout.limited) == "set_aside").to_numpy().any()),
    )
