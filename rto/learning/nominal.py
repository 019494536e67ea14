"""What the user's model says at a point, before anything is learned."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.equations import Examination
from arteo.rto.problem.steady_state import SteadyState
from arteo.solvers.settle import Settled

Known = Mapping[str, np.ndarray | float]  # arguments that are states or unknowns, at each point; NaN if not


class Located(NamedTuple):
    """A row for each point. What cannot be worked out there is NaN."""

    full_points: np.ndarray
    nominals: np.ndarray  # zero for an unknown without a nominal model


class NominalModel:
    """Solves the model's states only where it has some. Each `start` is an x from which to solve them."""

    def __init__(self, algebra: Algebra, typical_point: np.ndarray, measured: np.ndarray) -> None:
        self._algebra = algebra
        self._description = description = algebra.description
        nominals = [u.nominal for u in description.unknowns.values() if u.nominal is not None]
        self._has_nominals = bool(nominals)
        self._uses_states = any(description.states_of(name) for name in description.unknowns)
        self.typical_values = measured
        algebra.load_inputs(typical_point)
        self._steady_state = None
        if len(description.states.columns) or sum(row.equality for row in description.rows) > 1:
            self._steady_state = SteadyState(description, typical_point)
            Examination(description, self._steady_state, typical_point, measured).conclude()
        self.initial = (
            self._steady_state.initial if self._steady_state else np.zeros(len(description.variables))
        )

    def solved(self, point: np.ndarray, values: np.ndarray, start: np.ndarray) -> Settled:
        """With the states that limits and unknowns use. A typical value stands in for one that is NaN."""
        if self._steady_state is None:
            return Settled(self._description.x_at(point, states_from=start), True)
        values = self._zero_where_off(point, np.where(np.isnan(values), self.typical_values, values))
        return self._steady_state.nominal(point, values, start)

    def completed(self, point: np.ndarray, unknowns: list[float], start: np.ndarray) -> np.ndarray:
        """With every state, for these values of the unknowns."""
        if self._steady_state is None:
            return self._description.x_at(point, states_from=start)
        return self._steady_state.whole(point, unknowns, start).x

    def located(self, points: np.ndarray, values: np.ndarray, known: Known, start: np.ndarray) -> Located:
        """Each unknown's arguments and nominal value, where the unknowns have these `values`.

        A state that is not `known` follows from the model, if all the unknowns before it have a value.
        """
        description = self._description
        values = self._zero_where_off(points, values)
        columns = description.argument_columns
        states = np.full((len(points), len(columns)), math.nan)
        for i, name in enumerate(description.argument_states):
            states[:, i] = known.get(name, math.nan)
        nominals = np.zeros(values.shape)
        for row, point in enumerate(points if self._has_nominals or self._uses_states else ()):
            x = description.x_at(point, states_from=start)
            if self._uses_states:
                x, solved = self.solved(point, values[row], start)
                start = x.copy() if solved else start
                after_a_gap = description.states.behind[np.isnan(values[row])].any(axis=0)
                x[np.flatnonzero(after_a_gap) if solved else description.states.columns] = math.nan
                x[columns] = states[row] = np.where(np.isnan(states[row]), x[columns], states[row])
            self._algebra.load(x, point)
            nominals[row] = self._algebra.nominals()
        return Located(np.hstack([points, states, values]), nominals)

    def _zero_where_off(self, points: np.ndarray, values: np.ndarray) -> np.ndarray:
        units = self._description.units
        if not len(units.switched):
            return values
        values = values.copy()
        values[..., units.switched] = np.where(units.off(points), 0.0, values[..., units.switched])
        return values
