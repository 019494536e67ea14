"""A small site for the service's tests: two loads that share a demand, under a cap on their total heat."""

import random
from datetime import UTC, datetime

import pyomo.environ as pyo

from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

CAP = 100.0
PASSWORD = "correct-horse-7"
START = {"a": 10.0, "b": 10.0, "demand": 30.0}
SEEDS = [
    {"a": a, "b": b, "heat_a": 2.0 * a, "heat_b": 3.0 * b} for a, b in ((0, 30), (30, 0), (20, 20), (10, 10))
]
TIMING = {"every": 20, "settle": 3, "window": 3, "stale_after": 30, "steady_timeout": 40, "read_back": 0}


def problem():
    m = pyo.ConcreteModel()
    m.a, m.b = pyo.Var(bounds=(0, 30.1)), pyo.Var(bounds=(0, 30.1))
    m.demand = pyo.Param(mutable=True, initialize=30.0, within=pyo.NonNegativeReals)
    m.cap = pyo.Param(mutable=True, initialize=CAP)
    problem = Problem(m, decisions=[m.a, m.b], inputs=[m.demand, m.cap])
    prior = GaussianProcess(SquaredExponential(200, 400), noise=0.1)
    total = problem.unknown("heat_a", [m.a], prior) + problem.unknown("heat_b", [m.b], prior)
    problem.minimize((m.demand - m.a - m.b) ** 2 + 0.01 * total)
    problem.limit("heat", total <= m.cap)
    return problem


def true_heat(values):
    return {"heat_a": 2.0 * values["a"], "heat_b": 3.0 * values["b"]}


class Driver:
    """Takes turns between a plant and a service, on a clock of its own.

    The plant is anything with `get(name)` and `put(name, value)`. Sensors in `stuck` are not renewed.
    """

    def __init__(self, plant):
        self.plant, self.now, self.stuck, self.states = plant, 0.0, set(), []
        self.service, self._random = None, random.Random(0)

    def setpoints(self):
        return {name: self.plant.get(name) for name in "ab"}

    def step(self):
        self.now += 1
        for name, value in true_heat(self.setpoints()).items():
            if name not in self.stuck:
                self.plant.put(name, value + self._random.gauss(0, 0.05))
        status = self.service.step()
        self.states.append(status.state)
        return status

    def run(self, polls):
        return {self.step().state for _ in range(polls)}

    def until(self, state, polls=100):
        for _ in range(polls):
            if (status := self.step()).state == state:
                return status
        raise AssertionError(f"never {state}: {self.states[-5:]}, {status}")


def now():
    return datetime.now(UTC)
