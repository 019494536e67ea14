"""Six setpoints of the Tennessee Eastman plant, for the least cost under a limit on the reactor's pressure.

The limit is on the highest pressure after each move, which is an unknown of that move.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.plants.tennessee_eastman_plant import BASE_CASE, TennesseeEastman
from arteo.models import GaussianProcess
from arteo.rto import Problem

STEPS, HOLD, SAMPLES = 24, 20.0, 1  # 480 hours, with one reading of each hold
BOUNDS = {
    "reactor_pressure": (2650.0, 2895.0),
    "reactor_level": (65.0, 80.0),
    "reactor_temperature": (118.0, 128.0),
    "ya": (50.0, 68.0),
    "yac": (46.0, 62.0),
    "recycle_valve": (1.0, 30.0),
}
MAX_PRESSURE, RISK = 2895.0, 0.01
FIRST_COST, LEAST_COST = 169.5, 109.0  # $/h, for the scoring alone
NOISE = {"cost": 0.1, "peak_pressure": 0.0}  # the simulator's pressure has its sensor's noise already
_TEST_STEP = 0.1  # a share of each range
_LAST_MOVES = 3


class _Choices(NamedTuple):
    max_move: float  # a share of each range
    cost_noise: float
    most_overshoot: float


_GUESSED = _Choices(max_move=0.15, cost_noise=1.5, most_overshoot=100.0)  # from the step tests alone
_TUNED = _Choices(max_move=0.1, cost_noise=2.5, most_overshoot=60.0)  # in runs on the seeds 100 to 102


def problem(ranges: bool = True, tuned: bool = True) -> Problem:
    """The priors come from ranges, with or without `--ranges`."""
    choices = _TUNED if tuned else _GUESSED
    problem = _of_the_cost(choices.cost_noise)
    pressure = problem.model.reactor_pressure
    prior = GaussianProcess.from_ranges([pressure.bounds] * 2, (0.0, choices.most_overshoot), noise=5.0)
    peak = problem.unknown("peak_pressure", [pressure, problem.previous(pressure)], prior, nominal=pressure)
    problem.limit("max_pressure", peak <= MAX_PRESSURE, risk=RISK)
    return problem


def regression_problem() -> Problem:
    """That baseline takes no previous setpoint and no nominal model."""
    problem = _of_the_cost(_TUNED.cost_noise)
    pressure = problem.model.reactor_pressure
    prior = GaussianProcess.from_ranges([pressure.bounds], (2600.0, 3000.0), noise=5.0)
    problem.limit("max_pressure", problem.unknown("peak_pressure", [pressure], prior) <= MAX_PRESSURE)
    return problem


def _of_the_cost(noise: float) -> Problem:
    m = pyo.ConcreteModel()
    for name, bounds in BOUNDS.items():
        m.add_component(name, pyo.Var(bounds=bounds))
    setpoints = [m.component(name) for name in BOUNDS]
    units = {"reactor_pressure": "kPa", "reactor_temperature": "°C", "peak_pressure": "kPa"}
    problem = Problem(m, decisions=setpoints, units=units | {"cost": "$/h", "objective": "$/h"})
    prior = GaussianProcess.from_ranges(list(BOUNDS.values()), (60, 300), noise)
    problem.minimize(problem.unknown("cost", setpoints, prior))
    return problem


def controller_options(problem: Problem, tuned: bool = True) -> dict[str, object]:
    share = (_TUNED if tuned else _GUESSED).max_move
    moves = {name: share * (high - low) for name, (low, high) in BOUNDS.items()}
    return {"exploration": "auto", "max_move": moves}


def dynamic_plant(rng: np.random.Generator, hold: float = HOLD) -> TennesseeEastman:
    """The first half of a hold is left out of its cost."""
    return TennesseeEastman(rng, start=-hold * (len(BOUNDS) + 1), hold=hold, averaged=hold / 2)


def seeds(rng: np.random.Generator, hold: float = HOLD) -> pd.DataFrame:
    """A step test of each setpoint from the base case, and then the base case. A time is a hold's end."""
    tests = [BASE_CASE | {n: BASE_CASE[n] + _TEST_STEP * (high - low)} for n, (low, high) in BOUNDS.items()]
    return pd.DataFrame([*tests, BASE_CASE]).assign(time=hold * np.arange(-len(tests), 1))


def inputs(rng: np.random.Generator, steps: int, hold: float = HOLD) -> pd.DataFrame:
    return pd.DataFrame({"time": hold * np.arange(steps)})


def regret(values: Mapping[str, float]) -> float:
    return values["cost"] - LEAST_COST


def results(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    """The gain is the share of the way from the base case's cost to the least."""
    percent = 100 * (FIRST_COST - scores["objective"]) / (FIRST_COST - LEAST_COST)
    at_the_end = percent.groupby(scores["seed"]).apply(lambda run: run.tail(_LAST_MOVES).mean())
    return {
        "percent_of_gain_at_the_end": at_the_end.mean(),
        "in_the_worst_run": at_the_end.min(),
        "percent_of_gain_over_all_moves": percent.mean(),
        "highest_pressure": steps["peak_pressure_true"].max(),
    }
