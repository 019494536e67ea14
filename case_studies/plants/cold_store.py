"""The five chillers with a cold store, under a tariff: a day is planned, and its first hour is applied.

Loads are in kW, the store's level in kWh of cooling, and time in hours.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.signal import lfilter

from arteo.case_studies.plants import chillers
from arteo.case_studies.plants import chillers_plant as true
from arteo.case_studies.plants.chillers_plant import CHILLERS, HIGHEST, LOWEST, MAX_POWER, RATED, WEEK
from arteo.rto import Problem
from arteo.solvers.components import Expression

STEPS = WEEK
STORE = 16_000.0
CHEAP, DEAR, DEAR_HOURS = 0.08, 0.25, range(11, 19)  # for a kWh of power
# Of the demand's forecast: the error's standard deviation, its largest, and the hours that it lasts.
ERROR, WORST_ERROR, LASTS = 0.1, 0.2, 6.0
ROOM = 1.25 * WORST_ERROR  # the error for which the store keeps room
LOADS, POWERS = ([f"load[{i},0]" for i in CHILLERS], [f"power_{i}[0]" for i in CHILLERS])

Curve = Callable[[int, Expression, Expression], Expression]


def problem(
    hours: int = 24, cap: float = MAX_POWER, ranges: bool = True, known: Curve | None = None
) -> Problem:
    """A `known` power, from a chiller, its load and its water, stands in for the unknowns."""
    steps = range(hours)
    m = pyo.Block(concrete=True)  # a ConcreteModel keeps the name `load` for a method of its own
    m.load = pyo.Var(CHILLERS, steps, bounds=lambda _, i, t: (float(LOWEST[i - 1]), float(HIGHEST[i - 1])))
    m.price = pyo.Param(steps, mutable=True, initialize=CHEAP)
    m.demand = pyo.Param(steps, mutable=True, initialize=4000.0)
    m.water = pyo.Param(steps, mutable=True, initialize=23.5)  # the condenser's
    m.error = pyo.Param(mutable=True, initialize=ROOM)  # the share by which the demand may be off
    m.level = pyo.Param(mutable=True, initialize=STORE / 2)
    m.stored = pyo.Var(steps, initialize=STORE / 2)  # as each hour ends

    @m.Constraint(steps)
    def balance(m: pyo.Block, t: int) -> Expression:
        before = m.stored[t - 1] if t else m.level
        return m.stored[t] == before + sum(m.load[i, t] for i in CHILLERS) - m.demand[t]

    if hours > 1:  # or the plan would end with an empty store, as if there were no tomorrow
        m.refilled = pyo.Constraint(expr=m.stored[hours - 1] >= STORE / 4)

    problem = Problem(
        m,
        decisions=[m.load[i, 0] for i in CHILLERS],
        inputs=[m.level, m.error, m.price, m.demand, m.water],
        planned=[m.load[i, t] for t in steps[1:] for i in CHILLERS],
        units={"level": "kWh", "demand[0]": "kW", "water[0]": "°C"}
        | dict.fromkeys(LOADS + POWERS * (not known), "kW"),
    )
    power = dict.fromkeys(steps, 0.0)
    for i in CHILLERS:
        of = {t: [m.load[i, t], m.water[t]] for t in steps}
        own = (
            {t: known(i, *of[t]) for t in steps}
            if known
            else problem.unknown(f"power_{i}", of, chillers.prior(i, ranges=ranges))
        )
        power = {t: power[t] + own[t] for t in steps}
    problem.minimize(sum(m.price[t] * power[t] for t in steps))
    for t in steps:
        problem.limit(f"max_power[{t}]", power[t] <= cap, rank=1)
        # The error of this hour is covered in full. Later ones add up, until a new plan can answer them.
        room = m.error * m.demand[t] * math.sqrt(min(t + 1, LASTS))
        problem.limit(f"store[{t}]", pyo.inequality(room, m.stored[t], STORE - room))
    return problem


def plant(point: Mapping[str, float], time: float) -> dict[str, float]:
    loads = np.array([point[name] for name in LOADS])
    power = true.power(true.curves(point["water[0]"], time, fouling=False), loads)
    return dict(zip(POWERS, power.tolist(), strict=True))


def next_inputs(point: Mapping[str, float], time: float) -> dict[str, float]:
    """The level is not held within the store, so that running over or dry shows."""
    return {"level": point["level"] + sum(point[name] for name in LOADS) - point["demand[0]"]}


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    """Nine logged hours: equal loading at three levels, each on a cool, a warm and a mild day."""
    shares, water = np.repeat([0.35, 0.7, 0.5], 3), np.tile([19.0, 28.0, 23.5], 3)
    return pd.DataFrame(np.outer(shares, RATED), columns=LOADS).assign(**{"water[0]": water})


def inputs(rng: np.random.Generator, steps: int) -> pd.DataFrame:
    hour = np.arange(steps)
    day, kept = np.sin(2 * np.pi * (hour - 9) / 24), math.exp(-1 / LASTS)
    errors = lfilter([math.sqrt(1 - kept**2)], [1, -kept], rng.normal(0, ERROR, 24 + steps))[24:]
    forecast = RATED.sum() * (0.52 + 0.1 * day)
    return pd.DataFrame(
        {
            "level": STORE / 2,
            "price": np.where(np.isin(hour % 24, DEAR_HOURS), DEAR, CHEAP),
            "demand": forecast * (1 + errors.clip(-WORST_ERROR, WORST_ERROR)),
            "demand_forecast": forecast,
            "error": 0.0,  # so a study holds the true level to the store's own size
            "error_forecast": ROOM,
            "water": chillers.inputs(rng, steps)["condenser_temperature"],
        }
    )


def results(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    """Without the store, the true optimum serves each hour's demand as it comes, whatever the cap."""
    hours = steps[["seed", "price[0]", "level"]].assign(
        power=steps[[f"{n}_true" for n in POWERS]].sum(axis=1)
    )
    hours["cooling"] = steps[LOADS].sum(axis=1)
    hours["after"] = hours["level"] + hours["cooling"] - steps["demand[0]"]
    curves = [true.curves(water, 0.0, fouling=False) for water in steps["water[0]"]]
    pairs = zip(curves, steps["demand[0]"], strict=True)
    plain = np.array([true.power(own, true.best_loads(own, demand, math.inf)).sum() for own, demand in pairs])
    without = float(hours["price[0]"] @ plain)
    # What is missing from the store at the end is paid for, as cheaply as cooling is made on average.
    missing = (hours.groupby("seed")["level"].first() - hours.groupby("seed")["after"].last()).sum()
    cost = (
        hours["price[0]"] @ hours["power"] + missing * CHEAP * hours["power"].sum() / hours["cooling"].sum()
    )
    return {
        "highest_true_power": hours["power"].max(),
        "lowest_level": hours["after"].min(),
        "highest_level": hours["after"].max(),
        "percent_saved_against_no_store": 100 * (without - cost) / without,
    }
