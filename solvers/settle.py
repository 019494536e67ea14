"""Solves a program's constraints for its states, without any of the solvers, which may be what failed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from arteo.solvers.program import Bounds
from arteo.solvers.scaling import Scaling

_AIM = 1e-11  # for each scaled row
_ENOUGH = 1e-8
_NEWTON_STEPS = 12  # from the last states, two or three mostly do
_OFF_THE_BOUNDS = 1e-3  # least_squares must start strictly inside them
_LEAST_SQUARES = {"xtol": 1e-15, "ftol": 1e-15, "gtol": 1e-15, "max_nfev": 200}


class Settled(NamedTuple):
    x: np.ndarray
    solved: bool


def settle(scaling: Scaling, x: np.ndarray, free: np.ndarray, rows: np.ndarray) -> Settled:
    """Change only `x[free]` so that `rows` hold; failing that, try again from the model's initial values."""
    if not len(rows):
        return Settled(x, True)
    with np.errstate(all="ignore"):
        found = _settle_from(scaling, x, free, rows)
        if found.solved:
            return found
        afresh = x.copy()
        afresh[free] = scaling.program.initial[free]
        return _settle_from(scaling, afresh, free, rows)


def _settle_from(scaling: Scaling, x: np.ndarray, free: np.ndarray, rows: np.ndarray) -> Settled:
    program, scaled = scaling.program, scaling.scaled
    equality = program.equality[rows]

    def residual(states: np.ndarray) -> np.ndarray:
        scaled.u[free] = states
        g = scaled.values()[1][rows]
        return np.where(equality, g, np.maximum(g, 0))

    def jacobian(states: np.ndarray) -> np.ndarray:
        counted = equality | (residual(states) > 0)
        return np.nan_to_num(scaled.dense_jacobian()[np.ix_(rows, free)]) * counted[:, None]

    def largest_error(states: np.ndarray) -> float:
        return np.abs(residual(states)).max(initial=0)

    only_free = Bounds(x.copy(), x.copy())
    for held, own in zip(only_free, program.bounds(), strict=True):
        held[free] = own[free]
    start = scaling.rescale(x, only_free)
    scaled.u[:] = start.u
    low, high = start.bounds.low[free], start.bounds.high[free]

    states = start.u[free]
    for _ in range(_NEWTON_STEPS):
        error = residual(states)
        if not np.abs(error).max(initial=0) > _AIM:
            break
        states = np.clip(states - np.linalg.lstsq(jacobian(states), error)[0], low, high)
    if not largest_error(states) <= _AIM:
        inside = np.clip(start.u[free], low + _OFF_THE_BOUNDS, high - _OFF_THE_BOUNDS)
        if np.isfinite(residual(inside)).all():
            states = least_squares(residual, inside, jacobian, (low, high), **_LEAST_SQUARES).x
    solved = bool(largest_error(states) <= _ENOUGH)
    return Settled(only_free.clip(scaled.x), solved)
