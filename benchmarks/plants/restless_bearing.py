"""A bearing that lags by two seconds, in air whose temperature never rests. Its problem states 1.5 s."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess
from arteo.rto import Problem

STEPS = 4000
LIMIT, START = 80.0, 3.0
_HOUR = 3600


def problem() -> Problem:
    m = pyo.ConcreteModel()
    m.speed = pyo.Var(bounds=(1, 10))
    m.air = pyo.Param(mutable=True, initialize=20.0)
    problem = Problem(m, [m.speed], [m.air])
    prior = GaussianProcess.from_ranges([(1, 10), (10, 30)], (30, 120), noise=0.2)
    problem.limit("hot", problem.unknown("bearing", [m.speed, m.air], prior, lag=1.5 / _HOUR) <= LIMIT)
    problem.maximize(m.speed)
    return problem


def plant(point: dict[str, float], time: float) -> dict[str, float]:
    return {"bearing": 24 + 0.8 * point["air"] + 3 * point["speed"] + 0.37 * point["speed"] ** 2}


def dynamics() -> dict[str, dict[str, object]]:
    return {"bearing": {"lags": [1.6 / _HOUR, 0.4 / _HOUR]}}


def best_speed(air: float) -> float:
    return float(np.roots([0.37, 3, 24 + 0.8 * air - LIMIT]).max())


def inputs(rng: np.random.Generator, steps: int) -> pd.DataFrame:
    return pd.DataFrame({"air": 20 + 2 * np.sin(np.arange(steps) / 25) + np.sin(np.arange(steps) / 9)})


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame({"speed": [2.0, 4.0, START], "air": [23.0, 17.0, 20.0]})
