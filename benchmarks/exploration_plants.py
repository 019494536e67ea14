"""Test problems and small plants in which the cost and every limit are unknown."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import minimize
from scipy.stats import qmc

from arteo.case_studies.plants.ranges import prior_around
from arteo.rto import Problem

NOISE = 0.003  # of each curve's range
SEED_STEP = 0.03  # of each decision's range


@dataclass(frozen=True)
class Plant:
    """`curves` gives the cost, and then what must stay at or below zero."""

    bounds: list[tuple[float, float]]
    start: tuple[float, ...]
    curves: Callable[..., tuple]

    def __call__(self, x) -> np.ndarray:
        return np.array(self.curves(*np.transpose(x)))

    @cached_property
    def _spread(self) -> np.ndarray:
        return qmc.scale(qmc.Sobol(len(self.bounds), seed=0).random(4096), *np.transpose(self.bounds))

    @cached_property
    def ranges(self) -> np.ndarray:
        values = self(self._spread)
        return np.column_stack([values.min(axis=1), values.max(axis=1)])

    @property
    def noise(self) -> np.ndarray:
        return NOISE * np.ptp(self.ranges, axis=1)

    @property
    def names(self) -> list[str]:
        return ["cost", *(f"limited_{i}" for i in range(1, len(self.ranges)))]

    @cached_property
    def least_cost(self) -> float:
        cost, *limited = self(self._spread)
        best = self._spread[np.where(np.max(limited, axis=0) <= 0, cost, np.inf).argmin()]
        size = np.ptp(self.ranges, axis=1)
        within = {"type": "ineq", "fun": lambda x: -(self(x) / size)[1:]}
        found = minimize(
            lambda x: self(x)[0] / size[0], best, bounds=self.bounds, constraints=within, tol=1e-12
        )
        return found.fun * size[0]

    def problem(self, risk: float | None = None) -> Problem:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(self.bounds)), bounds=lambda _, i: self.bounds[i])
        problem = Problem(m, decisions=[m.x])
        for name, values, noise in zip(self.names, self.ranges, self.noise, strict=True):
            problem.unknown(name, of=[m.x], prior=prior_around(self.bounds, values, noise))
        problem.minimize(problem["cost"])
        for name in self.names[1:]:
            problem.limit(f"max_{name}", problem[name] <= 0, risk=risk)
        return problem

    def measured(self, x, rng: np.random.Generator) -> dict[str, float]:
        return dict(zip(self.names, rng.normal(self(x), self.noise), strict=True))

    def seeds(self, rng: np.random.Generator) -> pd.DataFrame:
        """A small step in each decision, and then the start."""
        steps = SEED_STEP * np.diag(np.ptp(self.bounds, axis=1))
        rows = [*(self.start + steps), self.start]
        return pd.DataFrame(
            {f"x[{i}]": value for i, value in enumerate(x)} | self.measured(x, rng) for x in rows
        )


def _branin(x, y):
    valley = y - 5.1 * x**2 / (4 * np.pi**2) + 5 * x / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(x) + 10, (x - 2.5) ** 2 + (y - 7.5) ** 2 - 50


def _rosen_suzuki(a, b, c, d):
    return (
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        a**2 + b**2 + c**2 + d**2 + a - b + c - d - 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d - 10,
        2 * a**2 + b**2 + c**2 + 2 * a - b - d - 5,
    )


def _hs35(a, b, c):
    cost = 9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c
    return cost, a + b + 2 * c - 3


def _stirred_tank(kelvin, time):
    """The yield of B in A → B → C, with a limit on C."""
    first, second = (rate * np.exp(heat * (1 / 350 - 1 / kelvin)) for rate, heat in ((1, 6000), (0.2, 9000)))
    b = first * time / ((1 + first * time) * (1 + second * time))
    return -b + 0.02 * time, second * time * b - 0.12


def _gas_lift(a, b, c):
    """Three wells' oil, under a limit on the gas that comes up with it."""
    oil = [gain * gas / (1 + gas + 0.1 * gas**2) for gain, gas in ((10, a), (14, b), (7, c))]
    return -sum(oil), a + b + c + 0.1 * oil[0] + 0.2 * oil[1] + 0.05 * oil[2] - 7


def _boiler(air):
    """Losses fall with the excess air, until CO rises."""
    return 0.3 * air + 20 / air, 400 * np.exp(-air / 8) - 100


PLANTS = {
    "Benoit": Plant(
        [(-0.6, 1.5), (-1, 1)], (1.2, -0.8), lambda a, b: (a**2 + b**2 + a * b, 1 - a + b**2 + 2 * b)
    ),
    "Branin in a disc": Plant([(-5, 10), (0, 15)], (5, 9), _branin),
    "Bracken-McCormick": Plant(
        [(-2, 2), (-1, 1.5)],
        (-1, 0.3),
        lambda a, b: ((a - 2) ** 2 + (b - 1) ** 2, a**2 / 4 + b**2 - 1, a - 2 * b - 0.5),
    ),
    "Hock-Schittkowski 12": Plant(
        [(-3, 3), (-5, 5)],
        (0, 0),
        lambda a, b: (a**2 / 2 + b**2 - a * b - 7 * a - 7 * b, 4 * a**2 + b**2 - 25),
    ),
    "Hock-Schittkowski 22": Plant(
        [(-2, 2), (0, 3)], (-0.5, 1.6), lambda a, b: ((a - 2) ** 2 + (b - 1) ** 2, a + b - 2, a**2 - b)
    ),
    "Hock-Schittkowski 29": Plant(
        [(0, 5), (0, 4), (0, 3)], (1, 1, 1), lambda a, b, c: (-a * b * c, a**2 + 2 * b**2 + 4 * c**2 - 48)
    ),
    "Hock-Schittkowski 35": Plant([(0, 2), (0, 2), (0, 1.5)], (0.2, 0.2, 0.2), _hs35),
    "Rosen-Suzuki": Plant([(-1, 1), (-0.5, 1.5), (-0.5, 2.5), (-1.5, 0.5)], (0, 0, 0, 0), _rosen_suzuki),
    "stirred tank": Plant([(320, 380), (0.5, 5)], (328, 1.2), _stirred_tank),
    "gas lift": Plant([(0.3, 4)] * 3, (0.6, 0.6, 0.6), _gas_lift),
    "boiler": Plant([(5, 40)], (32,), _boiler),
}
