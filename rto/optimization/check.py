"""The check on every answer: NumPy posteriors and Pyomo's own arithmetic, apart from any solver.

Comparisons are written so that NaN fails them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from arteo.rto.learning.bands import load_bands
from arteo.rto.learning.learner import Band
from arteo.rto.optimization.situation import Situation
from arteo.rto.problem.algebra import Algebra
from arteo.solvers.program import Bounds

# How far the model's own constraints may be missed, as a share of their size. Limits get no tolerance.
_TOLERANCE = 1e-7
# Margins that differ by this share count as equal.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Verdict:
    """On the decisions and states `x`. They are safe if, and only if, there are no `faults`."""

    x: np.ndarray
    band: Band  # of each unknown
    margins: list[float]  # the room left in each limit's end, on the confidence bounds
    margins_at_mean: list[float]
    objective: float
    merit: float  # what the solver minimizes: the objective's sense and exploration included
    faults: list[str]
    admissible: bool  # the bounds and the model's own constraints are met, whatever the limits say


def check(
    algebra: Algebra, situation: Situation, x: np.ndarray, bounds: Bounds, constraint_sizes: np.ndarray
) -> Verdict:
    description = algebra.description
    point = description.point_at(x, inputs_from=situation.point)
    band = load_bands(algebra, situation.learners, x, point, situation.point)
    mean, lower, upper = band.mean.tolist(), band.lower.tolist(), band.upper.tolist()

    at_worse_bounds = algebra.margins(lower, upper)
    at_better_bounds = algebra.margins(upper, lower)
    for end, learners in situation.per_limit.items():  # each has a band of its own, for its own risk
        own = load_bands(algebra, learners, x, point, situation.point)
        at_worse_bounds[end] = algebra.margins(own.lower.tolist(), own.upper.tolist())[end]
    at_mean = algebra.margins(mean, mean)
    faults = _limit_faults(algebra, at_worse_bounds, at_mean, at_better_bounds)

    algebra.load_unknowns(mean)
    model_faults = _bound_faults(algebra, x, bounds) + _constraint_faults(algebra, constraint_sizes)
    model_faults = situation.allowed.faults(description, situation.point, point) + model_faults

    objective = algebra.objective()
    weight = situation.exploration_weight
    reward = weight * algebra.uncertainty() if weight else 0.0
    merit = description.sense * objective - reward
    return Verdict(
        x, band, at_worse_bounds, at_mean, objective, merit, faults + model_faults, not model_faults
    )


def _limit_faults(
    algebra: Algebra, worse: list[float], middle: list[float], better: list[float]
) -> list[str]:
    faults = []
    for limit, least, mean, most in zip(algebra.description.limits, worse, middle, better, strict=True):
        if not least >= 0:
            faults.append(f"limit {limit.name} is exceeded by {-least:.6g}")
        elif not (mean >= least * (1 - _ROUNDING) and most >= mean * (1 - _ROUNDING)):
            # A pole inside the band, or a direction that was stated wrongly.
            faults.append(f"limit {limit.name} is not monotonic across the confidence band")
    return faults


def _bound_faults(algebra: Algebra, x: np.ndarray, bounds: Bounds) -> list[str]:
    inside = (x >= bounds.low) & (x <= bounds.high)
    if inside.all():
        return []
    return [f"{algebra.description.variables[i].name} is outside its bounds" for i in np.flatnonzero(~inside)]


def _constraint_faults(algebra: Algebra, sizes: np.ndarray) -> list[str]:
    faults = []
    for row, evaluate, size in zip(algebra.description.rows, algebra.rows, sizes.tolist(), strict=True):
        residual = evaluate()
        missed_by = abs(residual) if row.equality else residual
        if not missed_by <= _TOLERANCE * size:
            faults.append(f"constraint {row.constraint.name} is missed by {abs(residual):.6g}")
    return faults
