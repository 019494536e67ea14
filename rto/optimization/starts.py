"""Screens candidate starts in one vectorised pass."""

import math
from time import perf_counter

import numpy as np
from scipy.linalg.lapack import dsyev

from arteo.models.basis import spread_points
from arteo.rto.optimization.nlp import Nlp
from arteo.solvers.program import Bounds

# Of the way to a bound. The short steps serve a safe region that is still small.
_FRACTIONS = np.array([1.0, 0.6, 0.3, 0.1, 0.01, 0.0003])[:, None, None]
_SPREAD = 12  # candidates over the whole range
_DIRECTIONS = 2
_NEGLIGIBLE = 1e-9  # of a direction's component
_TINY = 1e-300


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
        violation = (excess / (excess.max(axis=0, initial=0) + _TINY)).sum(axis=1)
    return points[np.lexsort((objective, violation))[0]]


def _solved(nlp: Nlp, points: np.ndarray, deadline: float) -> list[np.ndarray]:
    """Those whose states can be solved in half of the time left. The rest is for the solve itself."""
    halfway = (perf_counter() + deadline) / 2
    found = (nlp.settled(point, halfway) for point in points if perf_counter() < halfway)
    return [nlp.with_states_solved(x, nlp.description.states.rows, halfway) for x, solved in found if solved]


def mid_range(nlp: Nlp, x: np.ndarray, bounds: Bounds) -> np.ndarray:
    """`x` with each decision halfway between its bounds."""
    columns = nlp.description.decision_columns
    start = x.copy()
    start[columns] = (bounds.low[columns] + bounds.high[columns]) / 2
    return start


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
