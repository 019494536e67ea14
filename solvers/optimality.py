"""Verifies the first-order conditions at a solver's answer, since a solver's word for it is not enough.

IPOPT reports success at once on a system with as many equalities as variables, even if one is redundant,
and any solver stops early if the objective was scaled at a point where it is very steep.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from arteo.solvers.backend import Multipliers, Task
from arteo.solvers.linear import least_squares
from arteo.solvers.scaled import ScaledProgram
from arteo.solvers.scaling import largest

# A step across the variables' range may gain this share of the objective's size, to first order.
TOLERANCE = 1e-6
FEASIBLE = 1e-4  # of a row's size. Whoever needs better checks it
_SIGN_PASSES = 20
_ROUNDING = 1e-9  # of the gradient


class FirstOrder:
    """At the present point of `scaled`. `stretch` is each variable's whole range, in its scaled units."""

    def __init__(self, scaled: ScaledProgram, task: Task, stretch: np.ndarray) -> None:
        self._scaled, self._stretch = scaled, stretch
        self._equality = scaled.program.equality
        self._values = scaled.values()[1]
        self._gradient, self._slopes = scaled.slopes()
        self._room_below, self._room_above = scaled.u - task.low, task.high - scaled.u
        self._slack = np.where(self._equality, 0.0, np.maximum(-self._values, 0.0))

    def fault(self, multipliers: np.ndarray, gained: float, tolerance: float) -> str:
        """Empty if these multipliers of the rows prove the conditions. `gained` is since the start."""
        program = self._scaled.program
        missed = np.abs(self._values) - self._slack
        if not missed.max(initial=0) <= FEASIBLE:
            return f"{program.rows[missed.argmax()].constraint.name} is not met"

        multipliers = np.where(self._equality, multipliers, np.maximum(multipliers, 0))
        row, column = self._scaled.jacobian_entries
        slope = self._gradient + np.bincount(column, self._slopes * multipliers[row], len(self._gradient))
        room = np.minimum(np.where(slope > 0, self._room_below, self._room_above), 1.0)
        gains = np.where(room > 0, np.abs(slope) * room, 0.0)
        unearned = multipliers * np.minimum(self._slack, 1.0)
        error = np.maximum(gains.max(), unearned.max(initial=0))

        size = max(gained, largest(self._gradient * self._stretch))
        if error <= tolerance * size or error <= tolerance * self._curvature():
            return ""
        return f"the objective can still be improved by moving {program.variables[gains.argmax()].name}"

    def _curvature(self) -> float:
        """The objective's size at an optimum between the bounds, where it has no slope."""
        scaled = self._scaled
        scaled.objective_factor[0] = 1.0
        scaled.multipliers[:] = 0.0
        row, column = scaled.hessian_entries
        curvatures = scaled.hessian()[0] * self._stretch[row] * self._stretch[column]
        return largest(curvatures[(row != column) | (curvatures > 0)])  # no minimum bends downwards

    def estimated_multipliers(self) -> Multipliers:
        """Those that best make the Lagrangian stationary, with each paying for the slack that it has."""
        rows, variables = len(self._values), len(self._gradient)
        side = np.where(self._room_above < self._room_below, 1.0, -1.0)
        jacobian = sparse.csc_array((self._slopes, self._scaled.jacobian_entries), shape=(rows, variables))
        normals = sparse.hstack([jacobian.T, sparse.diags_array(side)], format="csc")
        slack = np.concatenate([self._slack, np.minimum(self._room_above, self._room_below).clip(0)])
        any_sign = np.concatenate([self._equality, np.zeros(variables, dtype=bool)])
        used = slack < 1
        found = np.zeros(len(used))
        for _ in range(_SIGN_PASSES):
            found[:] = 0.0
            if not used.any():
                break
            found[used] = least_squares(normals[:, used], -self._gradient, slack[used])
            wrong = np.where(any_sign, 0.0, np.minimum(found, 0))
            if not wrong.min() < -_ROUNDING * largest(self._gradient):
                break
            used &= wrong > wrong.min() / 2
        found = np.where(any_sign, found, np.maximum(found, 0))
        return Multipliers(found[:rows], found[rows:] * side)
