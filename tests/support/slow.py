"""Plants that take time to follow their setpoints."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.closed_loop.dynamics import Lagging, Response
from arteo.models import GaussianProcess
from arteo.rto import Problem


class Slow:
    """`steady` gives the values at rest, and `responses` maps names to (lags, delay)."""

    def __init__(self, steady, responses, noises, start, seed=0):
        self.steady, self.noises, self.rng = steady, noises, np.random.default_rng(seed)
        self._plant = Lagging(lambda point, _: steady(point), {n: Response(*r) for n, r in responses.items()})
        self.time, self.samples, self.decisions = 0.0, [], []
        self._plant.run(start, 0.0)

    def noisy(self, true):
        return {name: true[name] + noise * self.rng.normal() for name, noise in self.noises.items()}

    def seeds(self, points):
        return pd.DataFrame([point | self.noisy(self.steady(point)) for point in points])

    def read(self, point, after):
        self.time += after
        self.samples.append(self._plant.run(dict(point), self.time) | dict(point) | {"time": self.time})
        return self.noisy(self.samples[-1])

    def run(self, controller, triggers, hold=1.0, samples=1, timed=True):
        for _ in range(triggers):
            self.decisions.append(controller.decide(time=self.time if timed else None))
            point = dict(self.decisions[-1].setpoints)
            for _ in range(samples):
                values = self.read(point, hold / samples)
                controller.observe(values, time=self.time if timed else None)
        return pd.DataFrame(self.samples)


BEARING_LIMIT, BEARING_SEEDS = 80.0, [{"speed": speed} for speed in (2.0, 3.0, 4.0)]


def bearing_at_rest(point):
    return {"T": 40 + 3 * point["speed"] + 0.37 * point["speed"] ** 2}


def bearing(seed=0, lags=(10.0,), delay=0.0):
    return Slow(bearing_at_rest, {"T": (lags, delay)}, {"T": 0.3}, BEARING_SEEDS[-1], seed)


def bearing_problem(risk=None, spare=False, **stated):
    m = pyo.ConcreteModel()
    m.speed = pyo.Var(bounds=(1, 10))
    problem = Problem(m, [m.speed])
    hot = problem.unknown("T", [m.speed], GaussianProcess.from_ranges([(1, 10)], (30, 120), 0.3), **stated)
    if spare:
        problem.meter("T_b", hot, noise=0.3)
    problem.limit("hot", hot <= BEARING_LIMIT, risk=risk)
    problem.maximize(m.speed)
    return problem
