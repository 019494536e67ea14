"""Plants drawn with a known RKHS norm, on which the guarantee can be put to the test."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.rto import Controller, Problem

_NORM, _NOISE = 2.0, 0.02
_WANDER = 0.12  # how far a history strays from the first setpoints, as a share of each range


@dataclass(frozen=True)
class RandomRun:
    violated: bool
    pressed: bool  # a limit was active, so the band was what kept the plant safe
    flagged: int  # false alarms of the watch
    optimal: float  # the share of triggers


def run_random_plant(seed: int, steps: int = 40, beta: float | None = None, history: int = 0) -> RandomRun:
    """Two unknowns of one to three decisions. The objective drives one up and one down into their limits.

    With a `history` of that many earlier rows, there are three to six decisions.
    """
    rng = np.random.default_rng(seed)
    dimensions = int(rng.integers(3, 7) if history else rng.integers(1, 4))
    scale = rng.uniform(0.3, 0.8)
    kernel = (SquaredExponential(scale), Matern(scale, nu=2.5), Matern(scale, nu=1.5))[seed % 3]
    centres, weights = rng.uniform(-0.2, 1.2, (12, dimensions)), rng.normal(size=(12, 2))
    weights *= _NORM / np.sqrt(np.diag(weights.T @ kernel(centres, centres) @ weights))

    def plant(x: np.ndarray) -> np.ndarray:
        return (kernel(x[None], centres) @ weights)[0]

    start = rng.random(dimensions)
    high, low = (plant(start) + [0.25, -0.25]).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(dimensions), bounds=(0, 1))
    problem = Problem(m, [m.x])
    up, down = (
        problem.unknown(n, [m.x], GaussianProcess(kernel, _NOISE, rkhs_bound=_NORM)) for n in ("up", "down")
    )
    problem.maximize(up - down)
    problem.limit("high", up <= high)
    problem.limit("low", down >= low)
    earlier = np.clip(start + rng.normal(0, _WANDER, (history, dimensions)), 0, 1)
    rows = [[*x, *(plant(x) + rng.normal(0, _NOISE, 2))] for x in (*earlier, start)]
    seeds = pd.DataFrame(rows, columns=[*problem.decisions, "up", "down"])
    controller = Controller(problem, seeds, beta=beta, exploration=lambda trigger: 2.0 * (trigger.step % 2))
    violated = pressed = False
    for _ in range(steps):
        decision = controller.decide()
        true = plant(np.array(list(decision.setpoints.values())))
        violated, pressed = violated or true[0] > high or true[1] < low, pressed or bool(decision.active)
        controller.observe(dict(zip(("up", "down"), true + rng.normal(0, _NOISE, 2), strict=True)))
    table = controller.history
    flagged = int((table[["up_flag", "down_flag"]] != "").sum().sum())
    return RandomRun(bool(violated), pressed, flagged, float((table["status"] == "optimal").mean()))
