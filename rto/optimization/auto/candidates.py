"""Safe points from which to start a solver, since neither the safe set nor a lesson is convex."""

from __future__ import annotations

from time import perf_counter

import numpy as np

from arteo.models.basis import spread_points
from arteo.rto.learning.belief.belief import Beliefs
from arteo.rto.optimization.auto.aim import Aim
from arteo.rto.optimization.auto.probe import Checked, Probe
from arteo.rto.problem.description import Description
from arteo.solvers.program import Bounds

_RAYS = 48  # from visited points, and half as many from the safe optimum
_SHORTEST = 2.0**-10  # of a ray
_HALVINGS = 6  # of the logarithm of a step, which finds the edge of the safe set to about a tenth
# A ray's ends need their states solved, so a model with n states gets about this / n of each.
_STATE_BUDGET = 60
_FEWEST_ENDS = 4
_SHARE_OF_TIME = 0.3  # of what is left, for those states
_ROUNDING = 1e-9


class Candidates:
    """Rays lead from where the plant has been towards all parts of the bounds, as far as is safe.

    States are interpolated along a ray, which is good enough for a start.
    """

    def __init__(self, probe: Probe, optimum: np.ndarray, bounds: Bounds) -> None:
        self._probe = probe
        origins, ends = self._rays(optimum, bounds)
        safe, unsafe = np.full(len(ends), _SHORTEST), np.full(len(ends), 2.0)
        for _ in range(_HALVINGS):
            middle = np.sqrt(safe * unsafe)
            is_safe = self._meet(Aim(), _between(origins, ends, middle))
            safe, unsafe = np.where(is_safe, middle, safe), np.where(is_safe, unsafe, middle)
        points = np.concatenate([_between(origins, ends, share) for share in (safe, safe / 3)])
        self._points, self._is_safe = points, self._meet(Aim(), points)
        self._ends = ends[:_RAYS]

    def better_than(self, safe: Checked, aim: Aim) -> list[np.ndarray]:
        """The best safe candidate for this aim, or nothing if the safe optimum is as good."""
        return self._best_of(self._points, safe, aim, self._is_safe)

    def beyond(self, safe: Checked, aim: Aim) -> list[np.ndarray]:
        """The same among the rays' far ends, which only a hope makes safe."""
        return self._best_of(self._ends, safe, aim, self._meet(aim, self._ends))

    def _best_of(self, points: np.ndarray, safe: Checked, aim: Aim, allowed: np.ndarray) -> list[np.ndarray]:
        merit, rows = self._probe.values(aim, points)
        # Equalities are the solver's to restore, and this is what that would cost.
        equality, prices = self._probe.nlp.program.equality, safe.result.row_multipliers
        if prices is not None:
            merit = merit + rows[:, equality] @ prices[equality]
        merit = np.where(allowed & np.isfinite(merit), merit, np.inf)
        to_beat = self._probe.merit(aim, safe.verdict.x)
        return [points[merit.argmin()]] if merit.min() < to_beat - _ROUNDING * abs(to_beat) else []

    def _meet(self, aim: Aim, points: np.ndarray) -> np.ndarray:
        """Whether each point meets the limits and inequalities."""
        rows = self._probe.values(aim, points).rows
        return np.all(rows[:, ~self._probe.nlp.program.equality] <= 0, axis=1)

    def _rays(self, optimum: np.ndarray, bounds: Bounds) -> tuple[np.ndarray, np.ndarray]:
        nlp, description = self._probe.nlp, self._probe.nlp.description
        columns = description.decision_columns
        to_solve = len(optimum) - len(columns)
        count = max(_STATE_BUDGET // to_solve, _FEWEST_ENDS) if to_solve else _RAYS
        count = min(count, _RAYS)

        deadline = perf_counter() + _SHARE_OF_TIME * (self._probe.deadline - perf_counter())

        def solved(setpoints: np.ndarray) -> np.ndarray:
            points = np.tile(optimum, (len(setpoints), 1))
            points[:, columns] = setpoints
            in_time = (point for point in points if perf_counter() < deadline)
            found = [nlp.settled(bounds.clip(point), deadline).x for point in in_time]
            return np.array(found + [optimum] * (len(points) - len(found)))

        low, high = bounds.low[columns], bounds.high[columns]
        ends = solved(low + (high - low) * spread_points(count, len(columns)))
        visited = solved(_visited(description, self._probe.beliefs, optimum[columns], count))
        ray = np.arange(_RAYS + _RAYS // 2)
        origins = np.where(ray[:, None] < _RAYS, visited[ray % count], optimum)
        return origins, ends[(ray + ray // count) % count]


def _between(origins: np.ndarray, ends: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return origins + np.minimum(shares, 1.0)[:, None] * (ends - origins)


def _visited(description: Description, beliefs: Beliefs, optimum: np.ndarray, count: int) -> np.ndarray:
    """Setpoints from all of the plant's history. A decision on which nothing depends stays at the optimum."""
    visited = np.tile(optimum, (count, 1))
    for group, belief in zip(description.groups, beliefs, strict=True):
        seen = belief.estimator.samples.points
        if len(seen):
            rows = np.linspace(len(seen) - 1, 0, count).round().astype(int)
            arguments = group.arguments[0]
            is_decision = arguments < len(optimum)
            visited[:, arguments[is_decision]] = seen[rows][:, is_decision]
    return visited
