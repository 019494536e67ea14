"""Two DC motors share a reference current, under a limit on their total: the ARTEO paper's first case."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from arteo.case_studies.closed_loop.safe_ucb import Priors
from arteo.case_studies.plants.motor_drive import steady_current
from arteo.case_studies.plants.ranges import prior_around
from arteo.models import GaussianProcess, SquaredExponential
from arteo.rto import ExploreOnTarget, Problem

if TYPE_CHECKING:
    from arteo.case_studies.closed_loop.study import Study
    from arteo.case_studies.reports.page import Section

STEPS = 200
MAX_TORQUE, MAX_CURRENT = 38.0, 225.6
TRUE_RANGE = (0.0, 230.3)  # of either current
UNITS = {"torque": "N·m", "reference": "A", "current_1": "A", "current_2": "A", "objective": "A²"}
RESULT_UNITS = dict.fromkeys(
    (
        "regret",
        "mean_regret_on_measured_current",
        "mean_true_current",
        "highest_true_current",
        "mean_regret_with_the_best_fixed_torques",
    ),
    "A",
)


def problem(ranges: bool = False) -> Problem:
    m = pyo.ConcreteModel()
    m.torque = pyo.Var([1, 2], bounds=(0, MAX_TORQUE))
    m.reference = pyo.Param(mutable=True, initialize=0.0)
    problem = Problem(m, decisions=[m.torque], inputs=[m.reference], units=UNITS)
    prior = GaussianProcess(SquaredExponential(length_scale=215, amplitude=1000), noise=1.0, rkhs_bound=1.5)
    if ranges:
        prior = prior_around([(0, MAX_TORQUE)], TRUE_RANGE, prior.noise)
    total = sum(problem.unknown(f"current_{i}", of=[m.torque[i]], prior=prior) for i in (1, 2))
    problem.minimize((m.reference - total) ** 2)
    problem.limit("max_current", total <= MAX_CURRENT)
    return problem


def controller_options(problem: Problem) -> dict[str, object]:
    total = problem["current_1"] + problem["current_2"]
    return {"exploration": ExploreOnTarget(problem.model.reference, total, tolerance=5, weight=25)}


def safe_ucb_priors() -> Priors:
    # The cost is a quadratic, so a long length scale suits it; a newton metre is about six amperes.
    cost = GaussianProcess(SquaredExponential(length_scale=(215, 215, 1290), amplitude=1e6), noise=3.0)
    # What ARTEO believes of the two currents, taken together.
    kernel = SquaredExponential(length_scale=215, amplitude=1000 * 2**0.5)
    margin = GaussianProcess(kernel, noise=2**0.5, mean=MAX_CURRENT, rkhs_bound=1.5)
    return Priors(cost, {"max_current": margin})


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


def regret(values: Mapping[str, float] | pd.DataFrame) -> Any:
    """In amperes, as the paper has it, where the objective is in their square."""
    return abs(np.minimum(values["reference"], MAX_CURRENT) - values["current_1"] - values["current_2"])


def results(steps: pd.DataFrame, scores: pd.DataFrame) -> dict[str, float]:
    fixed = _regret_with_fixed_torques(steps).groupby(steps["seed"]).sum().mean()
    own = scores["regret"].groupby(steps["seed"]).sum().mean()
    return {
        "mean_regret_on_measured_current": regret(steps).groupby(steps["seed"]).sum().mean(),
        "mean_true_current": _produced(steps).mean(),
        "highest_true_current": _produced(steps).max(),
        "mean_regret_with_the_best_fixed_torques": fixed,
        "percent_gained_over_the_best_fixed_torques": 100 * (fixed - own) / fixed if fixed else np.nan,
    }


def _regret_with_fixed_torques(steps: pd.DataFrame) -> pd.Series:
    """The baseline knows each run's references beforehand, and holds the current that misses them least."""
    target = steps["reference"].clip(upper=MAX_CURRENT)
    return (target - target.groupby(steps["seed"]).transform("median")).abs()


def report(*studies: Study) -> list[Section]:
    """One study's first run, or the spread of several studies' runs."""
    from arteo.case_studies.reports.page import BLUE, GREY, RED, Section, legend, panels
    from arteo.case_studies.reports.study import COLOURS, TITLES, spread

    run, (figure, [axis]) = studies[0].runs[0], panels(height=3.6)
    axis.step(run.steps["step"], run.steps["reference"], where="mid", color=GREY, label="reference")
    text = f"The run with seed {run.seed}."
    if len(studies) == 1:
        axis.plot(
            run.steps["step"], _produced(run.steps), ".", color=BLUE, markersize=4, label="produced (true)"
        )
    else:
        # Seeds with references of their own have no common course to draw.
        alike = all((s.steps.groupby("step")["reference"].nunique() == 1).all() for s in studies)
        text = "The median run, and the middle 90 % of runs." if alike else text
        for study, colour in zip(studies, COLOURS, strict=False):
            steps = study.steps if alike else study.steps[study.steps["seed"] == run.seed]
            spread(axis, _produced(steps), steps["step"], colour, TITLES[study.settings.algorithm])
    axis.axhline(MAX_CURRENT, color=RED, linestyle="--", label="limit")
    axis.set(xlabel="step", ylabel="total current (A)")
    legend(axis)
    sections = [Section("Reference, produced current and limit", text, figure)]
    if len(studies) == 1:
        steps, (figure, [axis]) = studies[0].steps, panels()
        gain = _regret_with_fixed_torques(steps) - studies[0].scores["regret"]
        spread(axis, gain.groupby(steps["seed"]).cumsum(), steps["step"])
        axis.set_ylabel("regret saved so far (A)")
        text = (
            "The baseline holds the torques that, in hindsight, miss the run's references least. "
            "The median run, and the middle 90 % of runs."
        )
        sections.append(Section("Gain over the best fixed torques", text, figure))
    else:
        figure, [axis] = panels()
        for study, colour in zip(studies, COLOURS, strict=False):
            error = _produced(study.steps) - np.minimum(study.steps["reference"], MAX_CURRENT)
            spread(axis, error, study.steps["step"], colour, TITLES[study.settings.algorithm])
        axis.set_yscale("symlog", linthresh=1)
        axis.yaxis.set_major_formatter("{x:g}")
        axis.set_ylabel("produced less target (A)")
        legend(axis)
        text = "The target is the reference, up to the limit. The median run, and the middle 90 % of runs."
        sections.append(Section("Produced current against its target", text, figure))
    return sections


def _produced(steps: pd.DataFrame) -> pd.Series:
    return steps["current_1_true"] + steps["current_2_true"]
