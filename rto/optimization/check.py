"""The check on every answer: NumPy posteriors and Pyomo's own arithmetic, apart from any solver.

Comparisons are written so that NaN fails them.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from arteo.rto.learning.bands import load_bands
from arteo.rto.learning.learner import Band
from arteo.rto.learning.plants_within import PlantsWithin
from arteo.rto.learning.worst_plant import WorstPlant, worst_plant
from arteo.rto.optimization.auto.estimate import corrections
from arteo.rto.optimization.situation import Situation
from arteo.rto.problem.algebra import Algebra
from arteo.solvers.program import Bounds

# How far the model's own constraints may be missed, as a share of their size. Limits get no tolerance.
_TOLERANCE = 1e-7
# A row's size is judged at the means, and may be this many times larger in the worst plant.
_AWAY_FROM_THE_MEAN = 10.0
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
    worst: Mapping[int, np.ndarray] = field(default_factory=dict)  # by end: the shares of its worst plant

    @property
    def broken_routes(self) -> list[int]:
        return [end for end in self.worst if not self.margins[end] >= 0]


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
    worst = {}
    for end in description.states.routes:
        plants = PlantsWithin(algebra, end, situation.learners_for(end), x, point, situation.point)
        found = worst_plant(plants)
        plants.load(found.solution)
        worst[end] = found.shares
        at_worse_bounds[end] = _margin_along_route(algebra, end, found, constraint_sizes)
    faults = _limit_faults(algebra, at_worse_bounds, at_mean, at_better_bounds)

    if worst:
        algebra.load(x, point, situation.point)
    algebra.load_unknowns(mean)
    every_row = range(len(description.rows))
    model_faults = _bound_faults(algebra, x, bounds) + _constraint_faults(
        algebra, every_row, constraint_sizes
    )
    model_faults = situation.allowed.faults(description, situation.point, point) + model_faults

    objective = algebra.objective()
    weight = situation.exploration_weight
    reward = weight * algebra.uncertainty() if weight else 0.0
    merit = description.sense * _as_estimated(algebra, situation, point, band, objective) - reward
    return Verdict(
        x, band, at_worse_bounds, at_mean, objective, merit, faults + model_faults, not model_faults, worst
    )


def _as_estimated(
    algebra: Algebra, situation: Situation, point: np.ndarray, band: Band, at_means: float
) -> float:
    """The objective by which answers are ranked. Safety does not rest on it."""
    if not situation.estimates:
        return at_means
    values = band.mean + corrections(algebra.description, situation.learners, situation.estimates, point).mean
    algebra.load_unknowns(values.tolist())
    objective = algebra.objective()
    algebra.load_unknowns(band.mean.tolist())
    return objective


def _margin_along_route(algebra: Algebra, end: int, loaded: WorstPlant, sizes: np.ndarray) -> float:
    """NaN unless Pyomo's arithmetic confirms the worst plant as a solution of the route's equalities."""
    rows = algebra.description.states.routes[end].rows.tolist()
    if loaded.excess == math.inf or _constraint_faults(algebra, rows, _AWAY_FROM_THE_MEAN * sizes):
        return math.nan
    return algebra.margin(end)


def _limit_faults(
    algebra: Algebra, worse: list[float], middle: list[float], better: list[float]
) -> list[str]:
    faults = []
    for end, limit in enumerate(algebra.description.limits):
        least, mean, most = worse[end], middle[end], better[end]
        has_route = end in algebra.description.states.routes
        if has_route and math.isnan(least):
            faults.append(
                f"limit {limit.name} rests on a steady state that some values within the bands lack"
            )
        elif not least >= 0:
            faults.append(f"limit {limit.name} is exceeded by {-least:.6g}")
        elif not has_route and not (mean >= least * (1 - _ROUNDING) and most >= mean * (1 - _ROUNDING)):
            # A pole inside the band, or a direction that was stated wrongly.
            faults.append(f"limit {limit.name} is not monotonic across the confidence band")
    return faults


def _bound_faults(algebra: Algebra, x: np.ndarray, bounds: Bounds) -> list[str]:
    inside = (x >= bounds.low) & (x <= bounds.high)
    if inside.all():
        return []
    return [f"{algebra.description.variables[i].name} is outside its bounds" for i in np.flatnonzero(~inside)]


def _constraint_faults(algebra: Algebra, rows: Iterable[int], sizes: np.ndarray) -> list[str]:
    faults = []
    for i in rows:
        row, residual, size = algebra.description.rows[i], algebra.rows[i](), sizes[i]
        missed_by = abs(residual) if row.equality else residual
        if not missed_by <= _TOLERANCE * size:
            faults.append(f"constraint {row.constraint.name} is missed by {abs(residual):.6g}")
    return faults
