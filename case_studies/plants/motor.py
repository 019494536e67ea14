"""Two DC motors share a reference current, under a limit on their total: the ARTEO paper's first case."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.plants.motor_drive import steady_current
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import ExploreOnTarget, Problem

if TYPE_CHECKING:
    from arteo.case_studies.reports.page import Section
    from arteo.case_studies.study import Study

STEPS = 200
MAX_TORQUE, MAX_CURRENT = 38.0, 225.6


def problem() -> Problem:
    m = pyo.ConcreteModel()
    m.torque = pyo.Var([1, 2], bounds=(0, MAX_TORQUE))
    m.reference = pyo.Param(mutable=True, initialize=0.0)
    problem = Problem(m, decisions=[m.torque], inputs=[m.reference])
    prior = GaussianProcess(SquaredExponential(length_scale=215, amplitude=1000), noise=1.0, rkhs_bound=1.5)
    total = sum(problem.unknown(f"current_{i}", of=[m.torque[i]], prior=prior) for i in (1, 2))
    problem.minimize((m.reference - total) ** 2)
    problem.limit("max_current", total <= MAX_CURRENT)
    return problem


def controller_options(problem: Problem) -> dict[str, Any]:
    total = problem["current_1"] + problem["current_2"]
    return {"exploration": ExploreOnTarget(problem.model.reference, total, tolerance=5, weight=25)}


def plant(point: Mapping[str, float], time: float) -> dict[str, float]:
    return {f"current_{i}": steady_current(i, point[f"torque[{i}]"]) for i in (1, 2)}


def seeds(rng: np.random.Generator) -> pd.DataFrame:
    """Two random rows, each safe by more than the noise."""
    rows: list[dict[str, float]] = []
    while len(rows) < 2:
        row = {f"torque[{i}]": rng.uniform(0, MAX_TORQUE) for i in (1, 2)}
        if sum(plant(row, 0.0).values()) <= MAX_CURRENT - 5:
            rows.append(row)
    return pd.DataFrame(rows)


def inputs(rng: np.random.Generator, steps: int) -> pd.DataFrame:
    """Levels that last ten steps, some of them above the limit."""
    levels = np.maximum(rng.normal(160, 50, steps // 10 + 1), 0).round(1)
    return pd.DataFrame({"reference": np.repeat(levels, 10)[:steps]})


def regret(values: Any) -> Any:
    """In amperes, as the paper has it, where the objective is in their square."""
    return abs(np.minimum(values["reference"], MAX_CURRENT) - values["current_1"] - values["current_2"])


def results(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    return {
        "mean_regret_on_measured_current": regret(steps).groupby(steps["seed"]).sum().mean(),
        "highest_true_current": (steps["current_1_true"] + steps["current_2_true"]).max(),
    }


def report(study: Study) -> list[Section]:
    from arteo.case_studies.reports.page import BLUE, GREY, RED, Section, legend, panels

    run = study.runs[0]
    steps, (figure, [axis]) = run.steps, panels(height=3.6)
    axis.step(steps["step"], steps["reference"], where="mid", color=GREY, label="reference")
    total = steps["current_1_true"] + steps["current_2_true"]
    axis.plot(steps["step"], total, ".", color=BLUE, markersize=4, label="produced (true)")
    axis.axhline(MAX_CURRENT, color=RED, linestyle="--", label="limit")
    axis.set(xlabel="step", ylabel="total current (A)")
    legend(axis)
    return [Section("Reference, produced current and limit", f"The run with seed {run.seed}.", figure)]
