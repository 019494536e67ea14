"""Finds the expressions that have no value at a point, and a point nearby at which they have one."""

from __future__ import annotations

import math
from itertools import cycle, islice
from time import perf_counter

import numpy as np

from arteo.solvers.program import Bounds
from arteo.solvers.scaling import Scaling

# As shares of each variable's size. A 0/0 needs the smallest; the root of a negative number may need any.
_STEPS = np.repeat([1e-2, 1e-1, 0.3, 1.0, 10.0, 1e3], 8)
_ROUNDS = 2 * len(_STEPS)
_OFF_THE_BOUNDS = 1e-3  # since a bound is often where a logarithm or a root ends


class Undefined:
    """Looks at these `rows`, at the slopes of the variables that `bounds` let move, and at the objective."""

    def __init__(self, scaling: Scaling, bounds: Bounds, rows: np.ndarray | None = None) -> None:
        self._scaling, self._bounds = scaling, bounds
        self._movable = bounds.low < bounds.high
        self._with_objective = rows is None
        self._watched = np.zeros(len(scaling.program.rows), dtype=bool)
        self._watched[slice(None) if rows is None else rows] = True

    def names_at(self, x: np.ndarray) -> list[str]:
        program = self._scaling.program
        rows, objective = self._at(x)
        names = [program.rows[i].constraint.name for i in np.flatnonzero(rows)]
        return names + ["the objective"] * bool(objective.any())

    def repaired(self, x: np.ndarray, deadline: float = math.inf) -> np.ndarray:
        """Draws the variables of undefined expressions anew until there are none; else it gives `x`."""
        low, high = self._bounds
        size = np.minimum(self._scaling.size, high - low)
        row, column = self._scaling.scaled.jacobian_entries
        random = np.random.default_rng(0)
        x = trial = self._bounds.clip(x)
        for step in islice(cycle(_STEPS), _ROUNDS):
            rows, blamed = self._at(trial)
            if not rows.any() and not blamed.any():
                return trial
            blamed[column[rows[row]]] = True
            blamed &= self._movable
            if not blamed.any() or perf_counter() > deadline:
                break
            margin = _OFF_THE_BOUNDS * size * random.uniform(0.1, 1, len(x))
            drawn = np.clip(x + step * size * random.uniform(-1, 1, len(x)), low + margin, high - margin)
            trial = np.where(blamed, drawn, trial)
        return x

    def _at(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which rows are undefined, and which variables may be why the objective is."""
        scaled = self._scaling.scaled
        scaled.move_to(x, 1.0)
        objective, values = scaled.values()
        gradient, slopes = scaled.slopes()
        row, column = scaled.jacobian_entries
        rows = ~np.isfinite(values)
        rows[row[~np.isfinite(slopes) & self._movable[column]]] = True
        blamed = ~np.isfinite(gradient) & self._movable
        if not math.isfinite(objective[0]):
            blamed |= gradient != 0 if gradient.any() else True
        return rows & self._watched, blamed & self._with_objective
