"""The five chillers, each of which may be off: which to run, and at what load. Time is in hours."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.plants import chillers
from arteo.case_studies.plants import staging_plant as true
from arteo.case_studies.plants.chillers_plant import (
    CHILLERS,
    HIGHEST,
    LOADS,
    LOWEST,
    MAX_POWER,
    POWERS,
    RATED,
    WEEK,
    curves,
)
from arteo.case_studies.plants.staging_plant import SHORTFALL_PRICE, SWITCHES
from arteo.case_studies.plants.staging_report import RESULT_UNITS as RESULT_UNITS
from arteo.case_studies.plants.staging_report import comparison as comparison
from arteo.case_studies.plants.staging_report import left_out as left_out
from arteo.case_studies.plants.staging_report import report as report
from arteo.case_studies.plants.staging_report import results as results
from arteo.rto import Problem

STEPS = WEEK
START_COST = 30.0  # in kWh
MIN_RUN, MIN_REST = 4, 3


def problem(gentle: bool = False, ranges: bool = False) -> Problem:
    """With `gentle`, a start has its cost, and each chiller keeps minimum run and rest times."""
    m = pyo.Block(concrete=True)  # a ConcreteModel keeps the name `load` for a method of its own
    m.on = pyo.Var(CHILLERS, domain=pyo.Binary)
    m.load = pyo.Var(CHILLERS, bounds=lambda _, i: (0.0, float(HIGHEST[i - 1])))
    m.demand = pyo.Param(mutable=True, initialize=3400.0)
    m.condenser_temperature = pyo.Param(mutable=True, initialize=23.5)
    m.at_least = pyo.Constraint(CHILLERS, rule=lambda m, i: m.load[i] >= float(LOWEST[i - 1]) * m.on[i])
    m.at_most = pyo.Constraint(CHILLERS, rule=lambda m, i: m.load[i] <= float(HIGHEST[i - 1]) * m.on[i])
    cooling = sum(m.load.values())
    m.no_surplus = pyo.Constraint(expr=cooling <= m.demand)

    inputs = [m.demand, m.condenser_temperature]
    problem = Problem(m, decisions=[m.on, m.load], inputs=inputs, units=chillers.UNITS)
    power = sum(
        problem.unknown(
            name,
            of=[m.load[i], m.condenser_temperature],
            prior=chillers.prior(i, ranges=ranges),
            when=m.on[i],
        )
        for i, name in zip(CHILLERS, POWERS, strict=True)
    )
    cost = power + SHORTFALL_PRICE * (m.demand - cooling)
    if gentle:
        cost += START_COST * sum(on * (1 - problem.previous(on)) for on in m.on.values())
        problem.switching(m.on, min_run=MIN_RUN, min_rest=MIN_REST)
    problem.minimize(cost)
    problem.limit("max_power", power <= MAX_POWER)
    return problem


def controller_options(problem: Problem) -> dict[str, object]:
    return chillers.controller_options(problem)


def plant(point: Mapping[str, float], time: float) -> dict[str, float]:
    loads = np.array([point[name] for name in LOADS])
    power = true.power(curves(point["condenser_temperature"], time, fouling=False), loads)
    return dict(zip(POWERS, power.tolist(), strict=True))


def optimum(inputs: Mapping[str, float], time: float) -> dict[str, float]:
    loads = true.best_loads(curves(inputs["condenser_temperature"], time, fouling=False), inputs["demand"])
    return dict(zip([*SWITCHES, *LOADS], [*np.sign(loads).tolist(), *loads.tolist()], strict=True))


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    return chillers.seeds(rng).assign(**dict.fromkeys(SWITCHES, 1.0))


def inputs(rng: np.random.Generator, steps: int) -> pd.DataFrame:
    day = np.sin(2 * np.pi * (np.arange(steps) - 9) / 24)
    return chillers.inputs(rng, steps).assign(demand=RATED.sum() * (0.45 + 0.25 * day))
