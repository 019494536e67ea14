"""What the user's model says at a point, before anything is learned."""

from __future__ import annotations

import math

import numpy as np

from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.equations import Examination
from arteo.rto.problem.steady_state import SteadyState
from arteo.solvers.settle import Settled


class NominalModel:
    """Solves the model's states only where it has some. Each `start` is an x from which to solve them."""

    def __init__(self, algebra: Algebra, typical_point: np.ndarray, measured: np.ndarray) -> None:
        self._algebra = algebra
        self._description = description = algebra.description
        nominals = [u.nominal for u in description.unknowns.values() if u.nominal is not None]
        self._has_nominals = bool(nominals)
        self._nominals_use_states = any(description.states.within(nominal) for nominal in nominals)
        algebra.load_inputs(typical_point)
        self._steady_state = None
        if len(description.states.columns) or sum(row.equality for row in description.rows) > 1:
            self._steady_state = SteadyState(description, typical_point)
            Examination(description, self._steady_state, typical_point, measured).conclude()
        self.initial = (
            self._steady_state.initial if self._steady_state else np.zeros(len(description.variables))
        )

    def solved(self, point: np.ndarray, start: np.ndarray) -> Settled:
        """With the states that limits and nominal models use."""
        if self._steady_state is None:
            return Settled(self._description.x_at(point, states_from=start), True)
        return self._steady_state.nominal(point, start)

    def completed(self, point: np.ndarray, unknowns: list[float], start: np.ndarray) -> np.ndarray:
        """With every state, for these values of the unknowns."""
        if self._steady_state is None:
            return self._description.x_at(point, states_from=start)
        return self._steady_state.whole(point, unknowns, start).x

    def values(self, points: np.ndarray, start: np.ndarray) -> np.ndarray:
        """Each unknown's nominal value at each point: zero without one, NaN where the model fails."""
        description = self._description
        found = np.zeros((len(points), len(description.unknowns)))
        if not self._has_nominals:
            return found
        for row, point in enumerate(points):
            x = description.x_at(point, states_from=start)
            if self._nominals_use_states:
                x, solved = self.solved(point, start)
                if solved:
                    start = x
                else:
                    x[description.states.columns] = math.nan
            self._algebra.load(x, point)
            found[row] = self._algebra.nominals()
        return found
