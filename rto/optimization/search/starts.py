"""Screens candidate starts in one vectorised pass."""

import math
from collections.abc import Iterator
from time import perf_counter

import numpy as np
from scipy.linalg.lapack import dsyev

from arteo.models.basis import spread_points
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.solvers.program import Bounds

# Of the way to a bound. The short steps serve a safe region that is still small.
_FRACTIONS = np.array([1.0, 0.6, 0.3, 0.1, 0.01, 0.0003])[:, None, None]
_SPREAD = 12  # candidates over the whole range
_DIRECTIONS = 2
_NEGLIGIBLE = 1e-9  # of a direction's component
_TINY = 1e-300
_ALONG = np.linspace(0, 1, 65)  # of a decision's range: close enough to land beside each measured point


def best_candidate(nlp: Nlp, x: np.ndarray, bounds: Bounds, deadline: float = math.inf) -> np.ndarray:
    """The best of `x` and some points with other decisions, or the least infeasible.

    In a model with states, each candidate's are solved, and `x` itself does not compete.
    """
    columns = nlp.description.decision_columns
    x = bounds.clip(x)
    origin = bounds.low[columns]
    width = (bounds.high - bounds.low)[columns]

    def placed(shares: np.ndarray) -> np.ndarray:
        points = x[None].repeat(len(shares), axis=0)
        points[:, columns] = origin + width * shares
        return points

    with np.errstate(all="ignore"):
        spread = spread_points(_SPREAD, len(columns))
        if nlp.description.has_states:
            points = np.array(_solved(nlp, placed(spread), deadline) or [x])
        else:
            here = (x[columns] - origin) / np.where(width > 0, width, 1.0)
            points = placed(np.concatenate([here[None], spread, _along_valleys(nlp, x, here, width)]))
            points[0] = x
        objective, rows = nlp.program.evaluate(points)
        # Balances are settled, and other equalities are the solver's to restore.
        excess = np.maximum(rows[:, ~nlp.program.equality], 0)
        return _best_of(points, objective, excess)


def _best_of(points: np.ndarray, objective: np.ndarray, excess: np.ndarray) -> np.ndarray:
    """By violation first, with each row's excess as a share of its largest, and then by the objective."""
    violation = (excess / (excess.max(axis=0, initial=0) + _TINY)).sum(axis=1)
    return points[np.lexsort((objective, violation))[0]]


def _solved(nlp: Nlp, points: np.ndarray, deadline: float) -> list[np.ndarray]:
    """Those whose states can be solved in half of the time left. The rest is for the solve itself."""
    halfway = (perf_counter() + deadline) / 2
    found = (nlp.settled(point, halfway) for point in points if perf_counter() < halfway)
    return [x for x, solved in found if solved]


def mid_range(nlp: Nlp, x: np.ndarray, bounds: Bounds) -> np.ndarray:
    """`x` with each decision halfway between its bounds."""
    columns = nlp.description.decision_columns
    start = x.copy()
    start[columns] = (bounds.low[columns] + bounds.high[columns]) / 2
    return start


def fresh_starts(nlp: Nlp, stuck: np.ndarray, bounds: Bounds, deadline: float) -> Iterator[np.ndarray]:
    """For a solver that came to rest at an infeasible point. Each is worked out only when it is needed."""
    if not nlp.description.has_states:  # which would be stale along a line
        yield _least_violating(nlp, stuck, bounds, deadline)
    yield best_candidate(nlp, stuck, bounds, deadline)


def _least_violating(nlp: Nlp, x: np.ndarray, bounds: Bounds, deadline: float) -> np.ndarray:
    """Moves one decision at a time over its whole range, and so crosses ridges that a solver cannot."""
    x = bounds.clip(x)
    for column in nlp.description.decision_columns:
        low, high = bounds.low[column], bounds.high[column]
        if low == high or perf_counter() > deadline:
            continue
        points = x[None].repeat(1 + len(_ALONG), axis=0)
        with np.errstate(all="ignore"):
            points[1:, column] = low + (high - low) * _ALONG
            objective, rows = nlp.program.evaluate(points)
            excess = np.where(nlp.program.equality, np.abs(rows), np.maximum(rows, 0))
            x = _best_of(points, objective, excess)
    return x


def _along_valleys(nlp: Nlp, x: np.ndarray, here: np.ndarray, width: np.ndarray) -> np.ndarray:
    """Along the objective's flattest directions, the plant can move and still meet its target.

    `here` and the result are shares of each decision's range.
    """
    columns, scaled = nlp.description.decision_columns, nlp.scaling.scaled
    scaled.move_to(x, nlp.scaling.size)
    scaled.scale[columns] = width
    hessian = scaled.dense_hessian(1.0, 0.0)[columns][:, columns]
    if not math.isfinite(hessian.sum()):
        return np.empty((0, len(columns)))
    flattest = dsyev(hessian)[1].T[:_DIRECTIONS]
    directions = np.concatenate([flattest, -flattest])
    to_each_bound = np.abs(((directions > 0) - here) / directions)
    reach = to_each_bound.min(axis=1, keepdims=True, initial=np.inf, where=np.abs(directions) > _NEGLIGIBLE)
    return (here + _FRACTIONS * (reach * directions)).reshape(-1, len(columns))
