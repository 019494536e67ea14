"""Screens candidate starts in one vectorised pass."""

import math
from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dsyev

from arteo.models.basis import spread_points
from arteo.solvers.program import Program

# Of the way to a bound. The short steps serve a safe region that is still small.
_FRACTIONS = np.array([1.0, 0.6, 0.3, 0.1, 0.01, 0.0003])[:, None, None]
_SPREAD = 12
_DIRECTIONS = 2


def screen(
    program: Program,
    x: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    columns: np.ndarray,
    settle: Callable[[np.ndarray], np.ndarray] | None = None,
) -> np.ndarray:
    """The best of `x` and some points that differ in `columns`, or the least infeasible.

    With `settle`, which solves a candidate's states, `x` itself does not compete.
    """
    x = np.minimum(np.maximum(x, low), high)
    origin, width = low[columns], (high - low)[columns]
    here = (x[columns] - origin) / np.where(width > 0, width, 1.0)
    unit = [here[None], spread_points(_SPREAD, len(columns))]
    with np.errstate(all="ignore"):
        # Along the objective's flattest directions, the plant can move and still meet its target.
        program.move_to(x, program.size)
        program.scale[columns] = width
        hessian = program.dense_hessian(1.0, 0.0)[columns][:, columns]
        if math.isfinite(hessian.sum()):
            flat = dsyev(hessian)[1].T[:_DIRECTIONS]
            directions = np.concatenate([flat, -flat])
            reach = np.abs(((directions > 0) - here) / directions)
            steps = (
                reach.min(axis=1, keepdims=True, initial=np.inf, where=np.abs(directions) > 1e-9) * directions
            )
            unit.append((here + _FRACTIONS * steps).reshape(-1, len(columns)))
        candidates = np.concatenate(unit)
        points = x[None].repeat(len(candidates), axis=0)
        points[1:, columns] = origin + width * candidates[1:]
        if settle:
            points = np.array([settle(point) for point in points[1 : _SPREAD + 1]])
        f, g = program.evaluate(points)
        # Balances are settled, and other equalities are the solver's to restore.
        excess = np.maximum(g[:, ~program.equality], 0)
        violation = (excess / (excess.max(axis=0, initial=0) + 1e-300)).sum(axis=1)
    return points[np.lexsort((f, violation))[0]]
