"""Random plants behind shared meters, with right priors and an objective that drives them into a limit."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.rto import Controller, Problem

_NORM, _NOISE = 2.0, 0.02
_ROOM = 0.3  # between the start and a limit
_TEST_EVERY = 5  # triggers
_PERSISTENCE, _DISTURBANCE = 0.9, 2.0  # the latter in standard deviations of the noise


class Curves:
    """Two to four curves of known norm, each of its own decision, and a meter on a weighted total of them.

    With `bent`, the meter reads the root of a sum of squares. One limit is on what it reads, and without a
    risk another is on a mix of the curves that no meter reads. Now and then one curve is tested.
    """

    noise = _NOISE

    def __init__(self, rng: np.random.Generator, bent: bool = False) -> None:
        count, scale = int(rng.integers(2, 5)), rng.uniform(0.3, 0.8)
        kernels = SquaredExponential(scale), Matern(scale, nu=2.5), Matern(scale, nu=1.5)
        self._kernel, self._bent = kernels[rng.integers(3)], bent
        self._centres, weights = rng.uniform(-0.2, 1.2, (8, 1)), rng.normal(size=(8, count))
        norms = np.sqrt(np.diag(weights.T @ self._kernel(self._centres, self._centres) @ weights))
        self._weights = _NORM * weights / norms
        self._shares, self._mix = rng.uniform(0.5, 1.5, count).tolist(), rng.uniform(-1, 1, count).tolist()
        self._names = [f"part_{i}" for i in range(count)]
        self.start = {f"x[{i}]": x for i, x in enumerate(rng.random(count).tolist())}
        first = self.true(self.start)
        self.limits = {name: first[name] + _ROOM for name in ("total", "mix")}

    def problem(self, risk: float | None) -> Problem:
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(self._names)), bounds=(0, 1))
        problem = Problem(m, [m.x])
        prior = GaussianProcess(self._kernel, _NOISE, rkhs_bound=_NORM)
        parts = [problem.unknown(name, [m.x[i]], prior) for i, name in enumerate(self._names)]
        total, mix = self._total_and_mix(parts)
        problem.meter("total", total, noise=_NOISE)
        problem.limit("total", total <= self.limits["total"], dict.fromkeys(self._names, "upper"), risk=risk)
        if risk is None:
            problem.limit("mix", mix <= self.limits["mix"])
        problem.maximize(total + mix / 2)
        return problem

    def true(self, point: Mapping[str, float], offsets: np.ndarray | None = None) -> dict[str, float]:
        places = np.array(list(point.values()))[:, None]
        parts = np.diag(self._kernel(places, self._centres) @ self._weights)
        parts = (parts if offsets is None else parts + offsets[: len(parts)]).tolist()
        total, mix = self._total_and_mix(parts)
        return dict(zip(self._names, parts, strict=True)) | {"total": total, "mix": mix}

    def metered(self, step: int) -> list[str]:
        tests, since_the_last = divmod(step, _TEST_EVERY)
        tested = (
            self._names if step == 0 else [] if since_the_last else [self._names[tests % len(self._names)]]
        )
        return ["total", *tested]

    def _total_and_mix(self, parts: list) -> tuple:
        mix = sum(share * part for share, part in zip(self._mix, parts, strict=True))
        weighted = [share * (part + 2 * _NORM) for share, part in zip(self._shares, parts, strict=True)]
        return (sum(each**2 for each in weighted) ** 0.5 if self._bent else sum(weighted)), mix


class Reactor:
    """A → B → C in a stirred tank, with three kinetic constants drawn from their ranges.

    A and C are read, and C has a limit. The feed is to be converted to B as fast as that allows.
    """

    noise = 0.002
    RANGES = {"first": (1.0, 4.0), "second": (0.1, 0.6), "energy": (4.0, 12.0)}

    def __init__(self, rng: np.random.Generator) -> None:
        self._constants = [rng.uniform(*ends) for ends in self.RANGES.values()]
        self.start = {"flow": 2.0, "heat": -0.1}
        self.limits = {"c": self.true(self.start)["c"] + 0.04}

    def problem(self, risk: float | None) -> Problem:
        m = pyo.ConcreteModel()
        m.flow, m.heat = pyo.Var(bounds=(0.5, 2.0)), pyo.Var(bounds=(-0.1, 0.2))
        m.constant = pyo.Param(list(self.RANGES), mutable=True, initialize=1.0)
        m.a, m.b, m.c = (pyo.Var(bounds=(0, 1), initialize=0.3) for _ in range(3))
        first, second = self._rates(m.heat, *m.constant.values())
        m.of_a = pyo.Constraint(expr=m.flow * (1 - m.a) == first * m.a)
        m.of_b = pyo.Constraint(expr=m.flow * m.b == first * m.a - second * m.b)
        m.of_c = pyo.Constraint(expr=m.flow * m.c == second * m.b)
        problem = Problem(m, [m.flow, m.heat])
        for name, within in self.RANGES.items():
            problem.parameter(name, m.constant[name], within=within)
        problem.meter("a", m.a, noise=self.noise)
        problem.limit("c", problem.meter("c", m.c, noise=self.noise) <= self.limits["c"], risk=risk)
        problem.maximize(m.flow * (1 - m.a))
        return problem

    def true(self, point: Mapping[str, float], offsets: np.ndarray | None = None) -> dict[str, float]:
        first, second = self._rates(point["heat"], *self._constants)
        a = point["flow"] / (point["flow"] + first)
        c = (1 - a) * second / (point["flow"] + second)
        return {"a": a, "c": c if offsets is None else c + offsets[0]}

    def metered(self, step: int) -> list[str]:
        return ["a", "c"]

    @staticmethod
    def _rates(heat, first, second, energy) -> tuple:
        return first * pyo.exp(5 * heat), second * pyo.exp(energy * heat)


PLANTS = {
    "linear": Curves,
    "nonlinear": lambda rng: Curves(rng, bent=True),
    "parameters": Reactor,
}


class MeteredRun(NamedTuple):
    violated: bool
    readings_over: int  # of the first limit
    pressed: int  # triggers with a limit active, at which the band was what kept the plant safe
    flagged: int
    optimal: int


def run_metered_plant(
    kind: str, seed: int, steps: int, beta: float | None = None, risk: float | None = None
) -> MeteredRun:
    """With a `risk`, a disturbance moves the plant. Without one, every other trigger explores."""
    rng = np.random.default_rng(seed)
    plant = PLANTS[kind](rng)
    problem = plant.problem(risk)
    first_limit = problem.limits[0]

    def read(true: Mapping[str, float], step: int) -> dict[str, float]:
        return {name: rng.normal(true[name], plant.noise) for name in plant.metered(step)}

    seeds = pd.DataFrame([plant.start | read(plant.true(plant.start), 0)])
    rule = None if risk else lambda trigger: 2.0 * (trigger.step % 2)
    controller = Controller(problem, seeds, beta=beta, exploration=rule)
    shock = _DISTURBANCE * plant.noise * math.sqrt(1 - _PERSISTENCE**2) if risk else 0.0
    offsets, violated, pressed, over = np.zeros(4), False, 0, 0
    for step in range(1, steps + 1):
        decision = controller.decide()
        point = dict(decision.retreat or decision.setpoints)
        offsets = _PERSISTENCE * offsets + shock * rng.normal(size=len(offsets))
        true = plant.true(point, offsets)
        readings = read(true, step)
        controller.observe(point | readings)
        violated |= any(true[name] > plant.limits[name] for name in problem.limits)
        pressed += bool(decision.active)
        over += readings[first_limit] > plant.limits[first_limit]
    history = controller.history
    flagged = (history.filter(like="_flag") != "").any(axis=1).sum()
    return MeteredRun(violated, int(over), pressed, int(flagged), int((history["status"] == "optimal").sum()))
