"""Five chillers share a cooling load at the least power, under a cap on their total. Time is in hours."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.plants import chillers_plant as true
from arteo.case_studies.plants.chillers_plant import (
    CHILLERS,
    FIRST_DAY,
    HIGHEST,
    LOADS,
    LOWEST,
    MAX_POWER,
    POWERS,
    RATED,
    WEEK,
)
from arteo.case_studies.plants.chillers_report import comparison as comparison
from arteo.case_studies.plants.chillers_report import left_out as left_out
from arteo.case_studies.plants.chillers_report import report as report
from arteo.case_studies.plants.chillers_report import results as results
from arteo.case_studies.plants.ranges import prior_around
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import Problem

STEPS = WEEK
SHORTFALL_PRICE = 10.0  # in kW of power for each kW of unmet demand
# Chosen with knowledge of the true curves, to cover their norms when clean and when fouled.
RKHS_BOUND = {1: 4.5, 2: 5.4, 3: 6.4, 4: 9.5, 5: 6.8}
DRIFT = {3: 0.2, 5: 0.25}  # kW an hour: 15 % a week of the most that the chiller draws
TEMPERATURES = (18.0, 29.0)  # of the condenser water over the week
TRUE_RANGES = {
    1: (52.4, 154.4),
    2: (86.5, 209.1),
    3: (40.5, 215.0),
    4: (135.0, 351.7),
    5: (81.9, 269.1),
}  # clean
UNITS = {
    **dict.fromkeys((*LOADS, *POWERS, "demand", "max_power", "objective"), "kW"),
    "condenser_temperature": "°C",
}
RESULT_UNITS = {"highest_true_power": "kW"}


def prior(chiller: int, drifts: bool = False, ranges: bool = False) -> GaussianProcess:
    """One shape for all, in proportion to the rating: a broad trend, and small departures from it."""
    drift = DRIFT.get(chiller, 0.0) if drifts else 0.0
    if ranges:
        loads = (LOWEST[chiller - 1], HIGHEST[chiller - 1])
        return prior_around([loads, TEMPERATURES], TRUE_RANGES[chiller], 2.0, drift)
    rated = RATED[chiller - 1]
    trend = SquaredExponential(length_scale=(rated, 35), amplitude=0.12 * rated)
    detail = SquaredExponential(length_scale=(0.4 * rated, 5), amplitude=0.004 * rated)
    return GaussianProcess(trend + detail, 2.0, 0.12 * rated, RKHS_BOUND[chiller], drift=drift)


def problem(fouling: bool = False, drift: bool = True, ranges: bool = False) -> Problem:
    m = pyo.Block(concrete=True)  # a ConcreteModel keeps the name `load` for a method of its own
    m.load = pyo.Var(CHILLERS, bounds=lambda _, i: (float(LOWEST[i - 1]), float(HIGHEST[i - 1])))
    m.demand = pyo.Param(mutable=True, initialize=4500.0)
    m.condenser_temperature = pyo.Param(mutable=True, initialize=23.5)
    cooling = sum(m.load.values())
    m.no_surplus = pyo.Constraint(expr=cooling <= m.demand)

    problem = Problem(m, decisions=[m.load], inputs=[m.demand, m.condenser_temperature], units=UNITS)
    power = sum(
        problem.unknown(
            name, of=[m.load[i], m.condenser_temperature], prior=prior(i, fouling and drift, ranges)
        )
        for i, name in zip(CHILLERS, POWERS, strict=True)
    )
    problem.minimize(power + SHORTFALL_PRICE * (m.demand - cooling))
    problem.limit("max_power", power <= MAX_POWER)
    return problem


def controller_options(problem: Problem) -> dict[str, object]:
    # The first day shows each condenser temperature once. Varying the loads then pays for the whole week.
    return {"exploration": lambda trigger: 20.0 if trigger.step <= FIRST_DAY else 0.0}


def plant(point: Mapping[str, float], time: float, fouling: bool = False) -> dict[str, float]:
    curves = true.curves(point["condenser_temperature"], time, fouling)
    power = true.power(curves, np.array([point[name] for name in LOADS]))
    return dict(zip(POWERS, power.tolist(), strict=True))


def optimum(inputs: Mapping[str, float], time: float, fouling: bool = False) -> dict[str, float]:
    loads = true.best_loads(true.curves(inputs["condenser_temperature"], time, fouling), inputs["demand"])
    return dict(zip(LOADS, loads.tolist(), strict=True))


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    loads = pd.DataFrame(np.outer([0.5, 0.6], RATED), columns=LOADS)
    return loads.assign(demand=loads.sum(axis=1), condenser_temperature=[22.0, 24.0])


def inputs(rng: np.random.Generator, steps: int) -> pd.DataFrame:
    hour = np.arange(steps)
    day = np.sin(2 * np.pi * (hour - 9) / 24)
    demand, temperature = RATED.sum() * (0.6 + 0.22 * day), 23.5 + 4 * day + 1.4 * np.sin(hour / 30)
    return pd.DataFrame({"demand": demand, "condenser_temperature": temperature})
