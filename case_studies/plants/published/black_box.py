"""A case in which each measured quantity is one unknown curve of all the decisions, with no nominal model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import minimize
from scipy.stats import qmc

from arteo.case_studies.plants.ranges import Range, prior_around
from arteo.rto import Problem

Quantity = Any  # a number, an array of numbers, or a Pyomo expression: one formula serves all three
Setpoints = Sequence[Quantity]
Quantities = Mapping[str, Quantity]

_NOISE = 0.01  # of each quantity's range over the bounds
_SEED_STEP = 0.03  # of each decision's range
_SPREAD = 1024  # points, and as many corners, over which a range is taken
_DIFFERENCE = 1e-6  # of each decision's range, for slopes
_MOST_ITERATIONS = 40  # at a kink, SLSQP goes on long after it has arrived
_LAST_MOVES = 5


@dataclass(frozen=True, eq=False)
class BlackBox:
    """It has the functions of a plant file. Only the simulation and the scoring call `equations`.

    `limits` gives a quantity its lowest and its highest value, of which one may be None.
    """

    STEPS: ClassVar[int] = 60

    bounds: Sequence[Range]
    start: Sequence[float]
    equations: Callable[[Setpoints], Quantities]
    cost: Callable[[Setpoints, Quantities], Quantity]
    limits: Mapping[str, tuple[float | None, float | None]]

    @cached_property
    def names(self) -> list[str]:
        return [f"u[{i}]" for i in range(1, len(self.bounds) + 1)]

    @cached_property
    def value_ranges(self) -> dict[str, Range]:
        count = len(self.bounds)
        inside = qmc.Sobol(count, seed=0).random(_SPREAD)
        shares = np.vstack([inside, inside.round(), np.zeros(count), np.ones(count)])
        values = self.equations(list(self._at(shares).T))
        return {name: (float(own.min()), float(own.max())) for name, own in values.items()}

    def problem(self, ranges: bool = True) -> Problem:
        """The priors come from ranges, with or without `--ranges`."""
        m = pyo.ConcreteModel()
        m.u = pyo.Var(range(1, len(self.bounds) + 1), bounds=lambda _, i: self.bounds[i - 1])
        problem = Problem(m, decisions=[m.u])
        unknowns = {}
        for name, (low, high) in self.value_ranges.items():
            prior = prior_around(self.bounds, (low, high), _NOISE * (high - low))
            unknowns[name] = problem.unknown(name, of=[m.u], prior=prior)
        problem.minimize(self.cost(list(m.u.values()), unknowns))
        for name, (lowest, highest) in self.limits.items():
            if lowest is not None:
                problem.limit(f"min_{name}", unknowns[name] >= lowest)
            if highest is not None:
                problem.limit(f"max_{name}", unknowns[name] <= highest)
        return problem

    def controller_options(self, problem: Problem) -> dict[str, object]:
        return {"exploration": "auto"}

    def plant(self, point: Mapping[str, float], time: float) -> dict[str, float]:
        values = self.equations([point[name] for name in self.names])
        return {name: float(value) for name, value in values.items()}

    def seeds(self, rng: np.random.Generator) -> pd.DataFrame:
        """A small step up in each decision, and then the start."""
        steps = _SEED_STEP * np.diag(np.ptp(self.bounds, axis=1))
        return pd.DataFrame([*(self.start + steps), self.start], columns=self.names, dtype=float)

    def optimum(self, inputs: Mapping[str, float], time: float) -> dict[str, float]:
        return dict(zip(self.names, self._optimum.tolist(), strict=True))

    def results(self, steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
        """The gain is the share of the way from the start to the optimum. Past a limit there is no more."""
        first, least = (self.cost(point, self.equations(point)) for point in (self.start, [*self._optimum]))
        percent = (100 * (first - scores["objective"]) / (first - least)).clip(upper=100)
        at_the_end = scores["step"] > scores["step"].max() - _LAST_MOVES
        return {
            "percent_of_gain_at_the_end": percent[at_the_end].mean(),
            "percent_of_gain_over_all_moves": percent.mean(),
        }

    def _at(self, shares: np.ndarray) -> np.ndarray:
        low, high = np.transpose(self.bounds)
        return low + shares * (high - low)

    def _cost_and_margins(self, shares: np.ndarray) -> np.ndarray:
        """A row for each, and with several points a column for each."""
        setpoints = list(self._at(shares).T)
        values = self.equations(setpoints)
        rows = [self.cost(setpoints, values)]
        rows += [values[name] - low for name, (low, _) in self.limits.items() if low is not None]
        rows += [high - values[name] for name, (_, high) in self.limits.items() if high is not None]
        return np.array(rows)

    @cached_property
    def _optimum(self) -> np.ndarray:
        """By SLSQP from the start."""
        count = len(self.bounds)
        sizes = np.ptp(self._cost_and_margins(qmc.Sobol(count, seed=0).random(64)), axis=1, keepdims=True)

        def values(shares: np.ndarray) -> np.ndarray:
            return self._cost_and_margins(shares) / sizes[:, 0]

        def slopes(shares: np.ndarray) -> np.ndarray:
            beside = self._cost_and_margins(shares + _DIFFERENCE * np.eye(count + 1, count, -1)) / sizes
            return (beside[:, 1:] - beside[:, :1]) / _DIFFERENCE

        low, high = np.transpose(self.bounds)
        found = minimize(
            lambda shares: values(shares)[0],
            (self.start - low) / (high - low),
            jac=lambda shares: slopes(shares)[0],
            bounds=[(0, 1)] * count,
            constraints={"type": "ineq", "fun": lambda s: values(s)[1:], "jac": lambda s: slopes(s)[1:]},
            tol=1e-8,
            options={"maxiter": _MOST_ITERATIONS},
        )
        return self._at(found.x)
