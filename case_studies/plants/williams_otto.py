"""The Williams-Otto reactor. The controller's model has two reactions, and the plant three.

The constants are those of omega-icl/ma-gp.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from pyomo.core.expr.numvalue import NumericValue
from scipy.optimize import brentq

from arteo.case_studies.plants.ranges import prior_around
from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.rto import Problem

if TYPE_CHECKING:
    from arteo.case_studies.closed_loop.study import Study
    from arteo.case_studies.reports.page import Section

STEPS = 20
FEED_A, HOLDUP = 1.8275, 2105.2  # kg/s, kg
MAX_A, MAX_G = 0.12, 0.08
EXPLORING_MOVES = 15
UNITS = {
    "feed_b": "kg/s",
    "temperature": "°C",
    **dict.fromkeys(("profit", "objective"), "$/s"),
    **dict.fromkeys(("x_a", "x_g", "max_a", "max_g"), "kg/kg"),
}
RESULT_UNITS = dict.fromkeys(("median_true_profit_at_last_move", "optimal_profit"), UNITS["profit"])

# The plant's difference from the model: a broad trend, and a small rougher part that keeps its norm finite.
# These were tuned on the simulated plant, and each bound covers the true norm over the whole range.
PRIORS = {
    "profit": GaussianProcess(SquaredExponential((7, 40), 500) + Matern((8, 80), 30), 0.5, rkhs_bound=4.5),
    "x_a": GaussianProcess(SquaredExponential((5, 45), 0.12) + Matern((2, 50), 0.004), 5e-4, rkhs_bound=1.7),
    "x_g": GaussianProcess(
        SquaredExponential((5.3, 40), 0.22) + Matern((2.4, 18), 0.004), 5e-4, rkhs_bound=2.9
    ),
}
# Of the same differences.
TRUE_RANGES = {"profit": (-271.8, -37.4), "x_a": (-0.0502, -0.0155), "x_g": (0.0132, 0.1338)}


Quantity: TypeAlias = float | NumericValue  # a number in the plant, an expression in the model


def _profit(feed_b: Quantity, x_p: Quantity, x_e: Quantity) -> Quantity:
    return (FEED_A + feed_b) * (1043.38 * x_p + 20.92 * x_e) - 79.23 * FEED_A - 118.34 * feed_b


def _model() -> pyo.ConcreteModel:
    m = pyo.ConcreteModel()
    m.feed_b = pyo.Var(bounds=(4, 7))
    m.temperature = pyo.Var(bounds=(70, 100))
    m.x = x = pyo.Var(list("ABEGP"), bounds=(0, 1), initialize=0.15)
    m.log_rate = pyo.Param([1, 2], mutable=True, initialize={1: -3.0, 2: -4.0})  # at 110 °C
    m.activation = pyo.Param([1, 2], mutable=True, initialize={1: 17.0, 2: 29.0})
    flow, coldness = FEED_A + m.feed_b, 383.15 / (m.temperature + 273.15) - 1
    k1, k2 = (HOLDUP * pyo.exp(m.log_rate[i] - m.activation[i] * coldness) for i in (1, 2))
    r1, r2 = k1 * x["A"] * x["B"] ** 2, k2 * x["A"] * x["B"] * x["P"]
    net = {"A": FEED_A - r1 - r2, "B": m.feed_b - 2 * r1 - r2, "E": 2 * r1, "G": 3 * r2, "P": r1 - r2}
    m.balance = pyo.Constraint(list(net), rule=lambda _, species: flow * x[species] == net[species])
    return m


def _modelled(m: pyo.ConcreteModel) -> dict[str, Quantity]:
    return {"profit": _profit(m.feed_b, m.x["P"], m.x["E"]), "x_a": m.x["A"], "x_g": m.x["G"]}


def _state_the_goal(problem: Problem) -> None:
    problem.maximize(problem["profit"])
    problem.limit("max_a", problem["x_a"] <= MAX_A)
    problem.limit("max_g", problem["x_g"] <= MAX_G)


def problem(ranges: bool = False, lag: float = 0.0) -> Problem:
    m = _model()
    problem = Problem(m, decisions=[m.feed_b, m.temperature], units=UNITS)
    nominal = _modelled(m)
    for name, tuned in PRIORS.items():
        prior = (
            prior_around([m.feed_b.bounds, m.temperature.bounds], TRUE_RANGES[name], tuned.noise)
            if ranges
            else tuned
        )
        problem.unknown(name, of=[m.feed_b, m.temperature], prior=prior, nominal=nominal[name], lag=lag)
    _state_the_goal(problem)
    problem.explore(problem.std(problem["x_a"]) + problem.std(problem["x_g"]))
    return problem


def two_step_problem(biases: bool = True) -> Problem:
    """The same model with its four kinetic constants estimated, and with `biases` one for each reading."""
    m = _model()
    problem = Problem(m, decisions=[m.feed_b, m.temperature])
    for i in (1, 2):
        problem.parameter(f"log_rate_{i}", m.log_rate[i], within=(-7, 1))
        problem.parameter(f"activation_{i}", m.activation[i], within=(5, 50))
    for name, modelled in _modelled(m).items():
        if biases:
            problem.unknown(name, of=[m.feed_b, m.temperature], prior=PRIORS[name], nominal=modelled)
        else:
            problem.meter(name, modelled, noise=PRIORS[name].noise)
    _state_the_goal(problem)
    return problem


def controller_options(problem: Problem) -> dict[str, object]:
    # Pure profit would creep along one limit. Rewarding the limits' uncertainty takes long steps instead.
    return {"exploration": lambda trigger: 8_000.0 if trigger.step <= EXPLORING_MOVES else 0.0}


def plant(point: Mapping[str, float], time: float) -> dict[str, float]:
    feed_b, kelvin = point["feed_b"], point["temperature"] + 273.15
    flow = FEED_A + feed_b
    kinetics = ((1.6599e6, 6666.7), (7.2117e8, 8333.3), (2.6745e12, 11111))
    k1, k2, k3 = (HOLDUP * factor * math.exp(-energy / kelvin) for factor, energy in kinetics)

    def fractions(b: float) -> tuple[float, float, float]:
        """A, C and P for a given B. Eliminating P leaves a quadratic in C."""
        a = FEED_A / (flow + k1 * b)
        made, lost = 2 * k1 * a * b, flow + 2 * k2 * b
        square, linear = k3 * (lost / 2 + k2 * b), flow * lost - made * k3 / 2
        c = (math.sqrt(linear**2 + 4 * square * made * flow) - linear) / (2 * square)
        return a, c, k2 * b * c / (flow + k3 * c / 2)

    def balance_of_b(b: float) -> float:
        a, c, _ = fractions(b)
        return feed_b - b * (flow + k1 * a + k2 * c)

    b = brentq(balance_of_b, 0, 1, xtol=1e-15)
    a, c, p = fractions(b)
    return {"profit": _profit(feed_b, p, 2 * k2 * b * c / flow), "x_a": a, "x_g": 1.5 * k3 * c * p / flow}


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    return pd.DataFrame({"feed_b": [5.7, 6.35, 6.6, 6.75, 6.9], "temperature": [74, 74.9, 75, 79, 83]})


def results(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    return {
        "median_true_profit_at_last_move": steps.groupby("seed")["profit_true"].last().median(),
        "optimal_profit": (scores["objective"] + scores["regret"]).median(),
    }


def report(study: Study) -> list[Section]:
    from arteo.case_studies.reports.page import BLUE, GREY, ORANGE, RED, Section, legend, panels
    from arteo.case_studies.reports.study import spread

    figure, (path, profit) = panels(2, 2, 4.2)
    feeds, temperatures = np.linspace(4, 7, 40), np.linspace(70, 100, 40)
    true = pd.DataFrame(plant({"feed_b": f, "temperature": t}, 0) for t in temperatures for f in feeds)
    excess = np.maximum(true["x_a"] / MAX_A, true["x_g"] / MAX_G).to_numpy().reshape(40, 40)
    path.contourf(feeds, temperatures, excess, [1, np.inf], colors=[RED], alpha=0.15)
    path.clabel(
        path.contour(
            feeds, temperatures, true["profit"].to_numpy().reshape(40, 40), colors=GREY, linewidths=0.5
        )
    )
    for i, run in enumerate(study.runs[:30]):
        path.plot(
            run.steps["feed_b"],
            run.steps["temperature"],
            ".-",
            color=BLUE,
            alpha=0.4,
            linewidth=0.6,
            label=None if i else "moves",
        )
    path.plot("feed_b", "temperature", "s", data=study.runs[0].seeds, color=ORANGE, label="seeds")
    path.set(xlabel="feed_b (kg/s)", ylabel="temperature (°C)")
    spread(profit, study.steps["profit_true"], study.steps["step"], label="true profit")
    profit.axhline(study.summary["results"]["optimal_profit"], color=GREY, linestyle="--", label="optimum")
    profit.set_ylabel(f"profit ({UNITS['profit']})")
    legend(path)
    legend(profit)
    return [
        Section("Moves and profit", "Contours are the true profit. The shaded area breaks a limit.", figure)
    ]
