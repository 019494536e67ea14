"""The motor problem in any size: units share a reference under a limit on their total.

The currents come from their steady-state formula, since the plant's time is no part of a trigger.
"""

from dataclasses import dataclass
from time import process_time
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.rto import Controller, ExploreOnTarget, Problem

MOST, LENGTH, AMPLITUDE, NORM, WEIGHT, TOLERANCE = 38.0, 215.0, 1000.0, 1.5, 25.0, 5.0


@dataclass(frozen=True)
class Sharing:
    """A unit's current follows the mean of its `arguments` torques. `nu` makes the kernel a Matérn."""

    history: int = 200
    unknowns: int = 2
    arguments: int = 1
    nu: float | None = None

    @property
    def limit(self) -> float:
        return 112.8 * self.unknowns

    def true(self, torques: np.ndarray) -> np.ndarray:
        return torques.reshape(*torques.shape[:-1], self.unknowns, self.arguments).mean(axis=-1) / 0.165

    def past(self) -> tuple[np.ndarray, np.ndarray]:
        """Random torques, the last of them safe, and their measured currents."""
        rng = np.random.default_rng(0)
        torques = rng.uniform(0, MOST, (self.history, self.unknowns * self.arguments))
        torques[-1] = 12.0
        return torques, self.true(torques) + rng.normal(size=(self.history, self.unknowns))

    def references(self, count: int) -> list[float]:
        """Levels that last ten triggers, as in the paper. Some lie above the limit."""
        levels = np.maximum(np.random.default_rng(1).normal(160, 50, count // 10 + 1), 0)
        return (np.repeat(levels, 10)[:count] * self.unknowns / 2).tolist()


class Arteo:
    """The baselines have the same two methods."""

    def __init__(self, sharing: Sharing, **options: object) -> None:
        m = pyo.ConcreteModel()
        m.torque = pyo.Var(range(sharing.unknowns), range(sharing.arguments), bounds=(0, MOST))
        m.reference = pyo.Param(mutable=True, initialize=0.0)
        problem = Problem(m, [m.torque], [m.reference])
        kernel = (
            Matern(LENGTH, AMPLITUDE, sharing.nu) if sharing.nu else SquaredExponential(LENGTH, AMPLITUDE)
        )
        prior = GaussianProcess(kernel, noise=1.0, rkhs_bound=NORM)
        total = sum(
            problem.unknown(f"current_{i}", list(m.torque[i, :]), prior) for i in range(sharing.unknowns)
        )
        problem.minimize((m.reference - total) ** 2)
        problem.limit("max_current", total <= sharing.limit)
        self.names = problem.unknowns
        seeds = pd.DataFrame(np.hstack(sharing.past()), columns=[*problem.decisions, *self.names])
        rule = ExploreOnTarget(m.reference, total, TOLERANCE * (sharing.unknowns / 2) ** 0.5, WEIGHT)
        self.controller = Controller(problem, seeds, exploration=rule, **options)

    def decide(self, reference: float) -> np.ndarray:
        self.decision = self.controller.decide({"reference": reference})
        return np.array(list(self.decision.setpoints.values()))

    def observe(self, currents: np.ndarray) -> None:
        self.controller.observe(dict(zip(self.names, currents.tolist(), strict=True)))


class Trigger(NamedTuple):
    method: str
    ms: float  # for deciding and observing
    regret: float
    unsafe: bool


class Loop:
    """One method in closed loop with the plant."""

    def __init__(self, method: type, sharing: Sharing, seed: int = 0, **options: object) -> None:
        self.sharing = sharing
        self.method = method(sharing, **options)
        self.clock = process_time  # which leaves out waiting, for a disk too
        self._rng = np.random.default_rng(2 + seed)

    def run(self, references: list[float]) -> list[Trigger]:
        return [self._trigger(reference) for reference in references]

    def _trigger(self, reference: float) -> Trigger:
        method, limit = self.method, self.sharing.limit
        began = self.clock()
        torques = method.decide(reference)
        deciding = self.clock() - began
        true = self.sharing.true(torques)
        measured = true + self._rng.normal(size=len(true))
        began = self.clock()
        method.observe(measured)
        seconds = deciding + self.clock() - began
        regret = abs(min(reference, limit) - true.sum())
        return Trigger(type(method).__name__, 1e3 * seconds, regret, bool(true.sum() > limit))
