"""Solves a program's constraints for its states, without any of the solvers, which may be what failed."""

from __future__ import annotations

import math
from time import perf_counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from arteo.solvers.linear import least_squares, solve_square
from arteo.solvers.program import Bounds
from arteo.solvers.scaling import Scaling
from arteo.solvers.undefined import Undefined

_ENOUGH = 1e-8  # for each scaled row
_ROUNDING = 1e-14  # an error this small cannot be expected to fall
_LAST_STEP = 1e-9  # of a scaled state; Newton's next would be about its square
_SURE_STEPS = 12  # taken whatever the time. From the last states, two or three mostly do
_NEWTON_STEPS = 50
_SHARES = 0.5 ** np.arange(12)  # of a Newton step, tried in turn
_DAMPED_STEPS = 200
_FIRST_DAMPING, _MOST_DAMPING = 1e-2, 1e4
_STALLED = 1 - 1e-6  # of the last error


class Settled(NamedTuple):
    x: np.ndarray
    solved: bool


def settle(
    scaling: Scaling,
    x: np.ndarray,
    free: np.ndarray,
    rows: np.ndarray,
    deadline: float = math.inf,
    *,
    bounded: bool = True,
) -> Settled:
    """Change only `x[free]` so that `rows` hold; failing that, try again from the model's initial values.

    Past the deadline, only a few Newton steps are taken.
    """
    if not len(rows):
        return Settled(x, True)
    with np.errstate(all="ignore"):
        system = _System(scaling, x, free, rows, deadline, bounded)
        found = system.solved_from(x)
        afresh = x.copy()
        afresh[free] = scaling.program.initial[free]
        if found.solved or perf_counter() > deadline or np.array_equal(afresh, x):
            return found
        second = system.solved_from(afresh)
        return second if second.solved else found


class _System:
    """Rows as functions of some scaled variables, the `states`. An inequality that holds has no error."""

    def __init__(
        self,
        scaling: Scaling,
        x: np.ndarray,
        free: np.ndarray,
        rows: np.ndarray,
        deadline: float,
        bounded: bool,
    ) -> None:
        self._scaling, self._scaled = scaling, scaling.scaled
        self._free, self._rows, self._deadline = free, rows, deadline
        self._equality = scaling.program.equality[rows]
        self._part = self._scaled.jacobian_part(rows, free)
        low, high = scaling.program.bounds()
        self._bounds = Bounds(x.copy(), x.copy())
        self._bounds.low[free] = low[free] if bounded else -math.inf
        self._bounds.high[free] = high[free] if bounded else math.inf

    def solved_from(self, x: np.ndarray) -> Settled:
        states = self._scaled_at(x)
        if not (np.isfinite(self._error(states)).all() and np.isfinite(self._part.entries()).all()):
            x = Undefined(self._scaling, self._bounds, self._rows).repaired(x, self._deadline)
            states = self._scaled_at(x)
        found = self._judged(self._newton(states))
        if found.solved or perf_counter() > self._deadline:
            return found
        nearer = self._judged(self._damped(self._scaled_at(x)))
        polished = self._judged(self._newton(self._scaled_at(nearer.x)))
        return polished if polished.solved else nearer

    def _scaled_at(self, x: np.ndarray) -> np.ndarray:
        start = self._scaling.rescale(x, self._bounds, with_objective=False)
        self._scaled.u[:] = start.u
        self._box = Bounds(start.bounds.low[self._free], start.bounds.high[self._free])
        return start.u[self._free]

    def _judged(self, states: np.ndarray) -> Settled:
        """By the rows' sizes there, since those at a poor start can be far too large."""
        self._scaled.u[self._free] = states
        x = self._bounds.clip(self._scaled.x)
        return Settled(x, bool(np.abs(self._error(self._scaled_at(x))).max() <= _ENOUGH))

    def _error(self, states: np.ndarray) -> np.ndarray:
        self._scaled.u[self._free] = states
        values = self._scaled.values()[1][self._rows]
        return np.where(self._equality, values, np.maximum(values, 0))

    def _jacobian(self, states: np.ndarray, error: np.ndarray) -> sparse.csc_array:
        self._scaled.u[self._free] = states
        jacobian = self._part.matrix()
        jacobian.data *= (self._equality | (error > 0))[jacobian.indices]
        return jacobian

    def _newton(self, states: np.ndarray) -> np.ndarray:
        """It ends on the size of the step: beside a steep root, a small error may hide a wrong state."""
        error = self._error(states)
        for count in range(_NEWTON_STEPS):
            size = np.linalg.norm(error)
            if not size > 0 or (count >= _SURE_STEPS and perf_counter() > self._deadline):
                break
            jacobian = self._jacobian(states, error)
            step = solve_square(jacobian, -error) if len(error) == len(states) else None
            if step is None:
                step = least_squares(jacobian, -error)
            for share in _SHARES:
                trial = self._box.clip(states + share * step)
                error = self._error(trial)
                if np.linalg.norm(error) < max(size * _STALLED, _ROUNDING):
                    break
            else:
                break
            states = trial
            if np.abs(step).max(initial=0) < _LAST_STEP:
                break
        return states

    def _damped(self, states: np.ndarray) -> np.ndarray:
        """Levenberg and Marquardt's method. Where there is no solution, its errors show which rows clash."""
        error, damping = self._error(states), _FIRST_DAMPING
        for _ in range(_DAMPED_STEPS):
            size = np.linalg.norm(error)
            if not size > _ENOUGH / 1000 or damping > _MOST_DAMPING or perf_counter() > self._deadline:
                break
            jacobian = self._jacobian(states, error)
            uphill = jacobian.T @ error
            blocked = np.where(uphill > 0, states <= self._box.low, states >= self._box.high)
            jacobian.data *= np.repeat(~blocked, np.diff(jacobian.indptr))
            trial = self._box.clip(states + least_squares(jacobian, -error, damping))
            trial_error = self._error(trial)
            trial_size = np.linalg.norm(trial_error)
            if not trial_size < size:
                damping *= 4
                continue
            states, error, damping = trial, trial_error, damping / 3
            if trial_size > size * _STALLED:
                break
        return states
