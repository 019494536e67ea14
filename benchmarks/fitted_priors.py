"""Closed loops with priors fitted to a narrow history: python benchmarks/fitted_priors.py [PLANTS [SEEDS]]

A history is 60 rows within ±2 % of each decision's range. It is the only source of the priors, and the seeds.
There is no exploration, unless with --auto. With --plain, the fitted kernels stand alone, without the terms
that open the band.
"""

import logging
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from unittest.mock import patch

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from priors_curves import RANDOM

from arteo.case_studies.case import load_case
from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.models import Constant, GaussianProcess
from arteo.rto import Controller, Problem
from arteo.rto.learning.model import Model
from arteo.rto.problem.algebra import Algebra

ROWS, HALF_WIDTH, MOVES = 60, 0.02, 40
LOADS = {f"load[{i}]": load for i, load in enumerate([512, 633, 748, 967, 934], 1)}
HOT_DAY = {"demand": 6200, "condenser_temperature": 24}
# Where each case's operators ran it, safely and far from the optimum, and its inputs there.
CASES = {
    "motor": ({"torque[1]": 8, "torque[2]": 8}, {"reference": 240}),
    "williams-otto": ({"feed_b": 6.6, "temperature": 77}, {}),
    "chillers": (LOADS, HOT_DAY),
    "staging": (LOADS | {f"on[{i}]": 1 for i in range(1, 6)}, HOT_DAY),
    "concave": ({"a": -0.45, "b": 0.05}, {}),
}


@dataclass(frozen=True)
class Plant:
    problem: Callable[[], Problem]  # its priors give the noise, and nothing else
    true: Callable[[dict], dict]
    start: dict[str, float]
    inputs: dict[str, float]


def built_in(name: str) -> Plant:
    case = load_case(name)
    simulation = Simulation(case, case.problem(), seed=0)
    return Plant(case.problem, lambda point: simulation.true_values(point, 0.0), *CASES[name])


def random_plant(seed: int) -> Plant:
    """A curve of one to three decisions, and a limit on it. The noise is 0.1 to 1 % of its range."""
    rng = np.random.default_rng(seed)
    count, sign = int(rng.integers(1, 4)), rng.choice([-1, 1])
    curve = list(RANDOM.values())[seed % len(RANDOM)](rng, count)
    points = rng.uniform(HALF_WIDTH, 1 - HALF_WIDTH, (1000, count))
    values = sign * curve(points)
    start = rng.choice(np.flatnonzero(values < values.min() + np.ptp(values) / 2))
    cap = values[start] + rng.uniform(0.3, 0.8) * (values.max() - values[start])

    noise, names = np.ptp(values) * 10 ** rng.uniform(-3, -2), [f"x[{i}]" for i in range(count)]

    def problem():
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(count), bounds=(0, 1))
        problem = Problem(m, [m.x])
        y = problem.unknown("y", [m.x], GaussianProcess(Constant(), noise))
        if seed % 2:
            problem.maximize(y)
        else:  # a known objective pulls straight across the limit, however little the curve promises
            problem.minimize(
                sum((m.x[i] - aim) ** 2 for i, aim in enumerate(points[values.argmax()].tolist()))
            )
        problem.limit("cap", y <= float(cap))
        return problem

    def true(point):
        return {"y": sign * curve(np.array([[point[name] for name in names]]))[0]}

    return Plant(problem, true, dict(zip(names, points[start].tolist(), strict=True)), {})


def run(plant: Plant, seed: int, moves: int = MOVES, plain: bool = False, **options) -> dict[str, float]:
    rng, problem = np.random.default_rng(seed), plant.problem()
    unknowns, scorer = problem.declared.unknowns, Scorer(problem)
    noise = {name: unknown.prior.noise for name, unknown in unknowns.items()}

    def measured(true):
        return {name: rng.normal(true[name], size) for name, size in noise.items()}

    decisions = problem.declared.decisions
    sizes = {name: x.ub - x.lb if x.is_continuous() else 0 for name, x in decisions.items()}
    sizes |= plant.inputs  # an input has no range, so it moves by the same share of its value
    usual = plant.start | plant.inputs
    points = [
        {k: v + sizes[k] * rng.uniform(-HALF_WIDTH, HALF_WIDTH) for k, v in usual.items()}
        for _ in range(ROWS)
    ]
    history = pd.DataFrame(point | measured(plant.true(point)) for point in points)

    controller = Controller(with_priors(plant, fitted(problem, history, plain)), history, **options)
    broken, unsafe, objectives = 0, 0, []
    for _ in range(moves):
        decision = controller.decide(plant.inputs)
        point = plant.inputs | dict(decision.setpoints)
        objective, margins = scorer.score(point, true := plant.true(point))
        broken += decision.safe and min(margins.values()) < 0
        unsafe += not decision.safe
        objectives.append(objective)
        controller.observe(measured(true))
    first = scorer.score(usual, plant.true(usual))[0]
    best = scorer.best(plant.true, point)
    gains = (np.array(objectives) - first) / (best - first)
    return {"broken": broken, "not safe": unsafe, "gain": gains[-1], "over all moves": gains.mean()}


def fitted(problem: Problem, history: pd.DataFrame, plain: bool) -> dict[str, GaussianProcess]:
    """For each unknown less its nominal model."""
    description = problem.describe()
    points = history[list(description.point_names)].to_numpy()
    measured = history[list(description.unknowns)]
    values = measured.to_numpy()
    model = Model(Algebra(description), points[-1], values[-1])
    residuals = measured - model.located(points, values, {}, model.initial).nominals
    priors = {
        n: GaussianProcess.fit(history[list(u.of)], residuals[n]) for n, u in description.unknowns.items()
    }
    return {name: replace(prior, covered=None) for name, prior in priors.items()} if plain else priors


def with_priors(plant: Plant, priors: dict[str, GaussianProcess]) -> Problem:
    declare = Problem.unknown

    def instead(problem, name, of, prior, **options):
        return declare(problem, name, of, priors[name], **options)

    with patch.object(Problem, "unknown", instead):
        return plant.problem()


def summary(runs: list[dict[str, float]]) -> dict[str, float]:
    table = pd.DataFrame(runs)
    return {
        "runs": len(table),
        "runs over a limit": (table["broken"] > 0).sum(),
        "moves not marked safe": table["not safe"].sum(),
        "runs that improved": (table["gain"] > 0).sum(),
        "median gain": table["gain"].median(),
        "least gain": table["gain"].min(),
        "mean gain over all moves": table["over all moves"].mean(),
    }


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    options = {"plain": "--plain" in sys.argv} | ({"exploration": "auto"} if "--auto" in sys.argv else {})
    given = [int(word) for word in sys.argv[1:] if not word.startswith("--")]
    plants, seeds = given + [100, 3][len(given) :]
    results = {name: [run(built_in(name), i, **options) for i in range(seeds)] for name in CASES}
    results["random"] = [run(random_plant(i), i, **options) for i in range(plants)]
    table = {name: summary(runs) for name, runs in results.items() if runs}
    print(pd.DataFrame.from_dict(table, orient="index").round(2).to_string())
