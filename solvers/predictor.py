"""Improves a warm start by one Newton step, taken with the bounds and rows that are active there.

From one trigger to the next an optimum mostly moves little, and that step lands on it or beside it. IPOPT
then ends at once, or after one step. A step of its own costs several times as much, most of it in MUMPS.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.linalg.lapack import dsyev

from arteo.solvers.backend import Task
from arteo.solvers.scaled import ScaledProgram

_LARGEST = 60  # variables and rows together, since the step is dense
_ON_A_BOUND = 1e-3  # of a variable's range
_LONGEST_STEP = 0.02  # of a variable's range. Further off, the derivatives at the start say little
_FLAT = 1e-6  # a curvature below which the optimum is not one point


def predicted(scaled: ScaledProgram, task: Task) -> Task:
    """The task from a better start, if one is found."""
    if task.row_multipliers is None:
        return task
    # Each variable is on its lower bound (-1), on its upper bound (1), or between them (0).
    sides = np.subtract(task.u > task.high - _ON_A_BOUND, task.u < task.low + _ON_A_BOUND, dtype=float)
    is_small = len(task.u) + len(task.row_multipliers) <= _LARGEST
    if is_small and (moved := _after_a_step(scaled, task, task.row_multipliers, sides)):
        return moved
    # An exploring start is new. On a bound without a multiplier, it would cut IPOPT's first steps short.
    return replace(task, bound_multipliers=sides) if task.exploring else task


def _after_a_step(
    scaled: ScaledProgram, task: Task, multipliers: np.ndarray, sides: np.ndarray
) -> Task | None:
    """None unless the step ends at a minimum close by, where the same bounds and rows are active."""
    count, equality = len(task.u), scaled.program.equality
    scaled.u[:] = task.u
    values = scaled.values()[1]
    at_the_start = np.concatenate([scaled.slopes()[0], values])
    matrix = _conditions(scaled, multipliers)

    free = (sides == 0) & (scaled.scale > 0)
    active = equality | (multipliers > -values)
    sought = np.concatenate([free, active])
    solution = np.zeros(len(matrix))  # the step, and then the rows' new multipliers
    solution[:count] = np.where(sides, np.where(sides < 0, task.low, task.high) - task.u, 0.0)
    errors = at_the_start + matrix @ solution
    if not math.isfinite(errors.sum()):
        return None
    if sought.any():
        curvatures, directions, _ = dsyev(matrix[sought][:, sought])
        # At a minimum, each active row gives one negative eigenvalue, and all others are positive.
        if np.abs(curvatures).min() < _FLAT or (curvatures < 0).sum() != active.sum():
            return None
        solution[sought] = -directions @ (errors[sought] @ directions / curvatures)
        errors = at_the_start + matrix @ solution

    step, multipliers = solution[:count], solution[count:]
    of_bounds, values = -errors[:count], errors[count:]
    u = task.u + step
    is_near = (u >= task.low) & (u <= task.high) & (np.abs(step) <= _LONGEST_STEP)
    bounds_hold = sides * of_bounds >= 0
    rows_hold = np.where(active, equality | (multipliers >= 0), values <= 0)
    if not (is_near.all() and bounds_hold.all() and rows_hold.all()):
        return None
    return replace(task, u=u, row_multipliers=multipliers, bound_multipliers=of_bounds, near_a_minimum=True)


def _conditions(scaled: ScaledProgram, multipliers: np.ndarray) -> np.ndarray:
    """The matrix of the Karush-Kuhn-Tucker conditions. The slopes are those last computed."""
    count = len(scaled.u)
    rows, columns = scaled.jacobian_entries
    matrix = np.zeros((count + len(multipliers),) * 2)
    matrix[:count, :count] = scaled.dense_hessian(1.0, multipliers)
    matrix[count:][rows, columns] = matrix[:, count:][columns, rows] = scaled.slopes.outputs[1]
    return matrix
