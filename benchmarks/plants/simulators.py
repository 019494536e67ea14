"""Plants whose nominal model is a function: the reactor, a flame, and a furnace with any number of zones."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import brentq

from arteo.case_studies.plants import williams_otto as reactor
from arteo.models import GaussianProcess
from arteo.rto import Problem

Model = Callable[[float, float], dict[str, float]]


def two_reactions(feed_b: float, temperature: float) -> dict[str, float]:
    """The model of `williams_otto.problem`, solved by its own iteration."""
    flow, coldness = reactor.FEED_A + feed_b, 383.15 / (temperature + 273.15) - 1
    k1 = reactor.HOLDUP * math.exp(-3 - 17 * coldness)
    k2 = reactor.HOLDUP * math.exp(-4 - 29 * coldness)

    def rates(b: float) -> tuple[float, float, float]:
        def at(a: float) -> tuple[float, float]:
            first = k1 * a * b**2
            return first, k2 * a * b * first / (flow + k2 * a * b)

        a = brentq(lambda a: reactor.FEED_A - sum(at(a)) - flow * a, 0, 1, xtol=1e-14)
        return a, *at(a)

    def balance_of_b(b: float) -> float:
        _, first, second = rates(b)
        return feed_b - 2 * first - second - flow * b

    a, first, second = rates(brentq(balance_of_b, 1e-9, 1, xtol=1e-14))
    sales = 1043.38 * (first - second) + 20.92 * 2 * first
    return {"profit": sales - 79.23 * reactor.FEED_A - 118.34 * feed_b, "x_a": a, "x_g": 3 * second / flow}


def rounded(digits: int) -> Model:
    return lambda *point: {name: float(f"{v:.{digits}g}") for name, v in two_reactions(*point).items()}


def failing(where: Callable[[float, float], bool]) -> Model:
    def model(feed_b: float, temperature: float) -> dict[str, float]:
        if where(feed_b, temperature):
            raise RuntimeError("the flowsheet did not converge")
        return two_reactions(feed_b, temperature)

    return model


def reactor_problem(function: Model) -> Problem:
    """As `williams_otto.problem`, with the function in place of the balances."""
    m = pyo.ConcreteModel()
    m.feed_b = pyo.Var(bounds=(4, 7))
    m.temperature = pyo.Var(bounds=(70, 100))
    of = [m.feed_b, m.temperature]
    problem = Problem(m, decisions=of)
    model = problem.external("reactor", function, of, outputs=list(reactor.PRIORS))
    for name, prior in reactor.PRIORS.items():
        problem.unknown(name, of, prior, nominal=model[name])
    problem.maximize(problem["profit"])
    problem.limit("max_a", problem["x_a"] <= reactor.MAX_A)
    problem.limit("max_g", problem["x_g"] <= reactor.MAX_G)
    problem.explore(problem.std(problem["x_a"]) + problem.std(problem["x_g"]))
    return problem


class Flame:
    """More fuel and hotter air, under a cap on NO. The plant burns some hydrogen too, and loses heat."""

    ranges, cap, noise = [(0.4, 0.8), (300, 700)], 1500.0, 10.0

    def __init__(self) -> None:
        import cantera

        self._gas, self._pressure = cantera.Solution("gri30.yaml"), cantera.one_atm

    def model(self, phi: float, air: float, fuel: str = "CH4:1") -> float:
        """NO at equilibrium, in ppm."""
        self._gas.TP = air, self._pressure
        self._gas.set_equivalence_ratio(phi, fuel, "O2:1,N2:3.76")
        self._gas.equilibrate("HP")
        return 1e6 * self._gas["NO"].X[0]

    def plant(self, phi: float, air: float) -> float:
        return self.model(phi, air - 40, "CH4:0.8,H2:0.2")

    @staticmethod
    def duty(phi: float, air: float) -> float:
        return 1000 * phi + air / 2

    @cache  # noqa: B019 (there is one flame)
    def best_duty(self) -> float:
        def on_the_cap(air: float) -> float:
            return self.duty(brentq(lambda phi: self.plant(phi, air) - self.cap, *self.ranges[0]), air)

        return max(map(on_the_cap, np.linspace(*self.ranges[1], 9)))

    def seeds(self, rng: np.random.Generator) -> pd.DataFrame:
        seeds = pd.DataFrame({"phi": [0.45, 0.47, 0.45], "air": [400.0, 400.0, 430.0]})
        return seeds.assign(NO=[self.plant(*row) + rng.normal(0, self.noise) for row in seeds.to_numpy()])

    def problem(self, with_model: bool = True) -> Problem:
        m = pyo.ConcreteModel()
        m.phi, m.air = (pyo.Var(bounds=bounds) for bounds in self.ranges)
        of = [m.phi, m.air]
        problem = Problem(m, decisions=of)
        nominal = problem.external("flame", self.model, of) if with_model else None
        prior = GaussianProcess.from_ranges(
            self.ranges, (-800, 800) if with_model else (-1000, 7000), self.noise
        )
        problem.limit("NO", problem.unknown("NO", of, prior, nominal) <= self.cap)
        problem.maximize(self.duty(m.phi, m.air))
        return problem


class Furnace:
    """Each zone's firing adds heat, with diminishing returns, and warms a wall shared with the next."""

    noise = 0.02

    def __init__(self, zones: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.zones, self.cap = zones, 0.45 * zones
        self._gains, self._bends = rng.uniform(1, 3, zones), rng.uniform(1, 3, zones)
        self._errors = rng.uniform(0.95, 1.05, zones)

    def heat_and_wall(self, firing: list, exp: Callable = math.exp) -> dict:
        zones = list(zip(firing, self._gains.tolist(), self._bends.tolist(), strict=True))
        heat = sum(gain * (1 - exp(-bend * own)) - own / 2 for own, gain, bend in zones)
        wall = sum(
            own**2 + own * exp(after) / 4 for own, after in zip(firing, firing[1:] + firing[:1], strict=True)
        )
        return {"heat": heat, "wall": wall}

    def plant(self, firing: np.ndarray) -> dict[str, float]:
        return self.heat_and_wall((self._errors * firing).tolist())

    def seeds(self, rng: np.random.Generator) -> pd.DataFrame:
        firing = 0.3 + rng.uniform(-0.03, 0.03, (3, self.zones))
        seeds = pd.DataFrame(firing, columns=[f"firing[{i}]" for i in range(self.zones)])
        return seeds.join(pd.DataFrame(map(self.plant, firing)) + rng.normal(0, self.noise, (3, 2)))

    def problem(self, as_algebra: bool) -> Problem:
        m = pyo.ConcreteModel()
        m.firing = pyo.Var(range(self.zones), bounds=(0, 1))
        problem = Problem(m, decisions=[m.firing])
        if as_algebra:
            model = self.heat_and_wall(list(m.firing.values()), pyo.exp)
        else:
            model = problem.external(
                "furnace", lambda *firing: self.heat_and_wall(list(firing)), m.firing, ["heat", "wall"]
            )
        prior = GaussianProcess.from_ranges([(0, 1)] * self.zones, (-0.5, 0.5), self.noise)
        heat, wall = (problem.unknown(name, [m.firing], prior, model[name]) for name in ("heat", "wall"))
        problem.maximize(heat)
        problem.limit("wall", wall <= self.cap)
        return problem
