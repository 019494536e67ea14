"""The user's model solved for its states, with the unknowns as plain numbers and no optimization."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from arteo.rto.problem.description import Description
from arteo.solvers.program import Program
from arteo.solvers.scaling import Scaling
from arteo.solvers.settle import Settled, settle


class SteadyState:
    """Compiled once. Variables' sizes are judged at the inputs of `typical_point`."""

    def __init__(self, description: Description, typical_point: np.ndarray) -> None:
        self._description = description
        own = description.continuous_copy()
        own.model.add_component("arteo_unknowns", own.symbols)
        for item, value in zip(own.inputs.values(), self._inputs(typical_point), strict=True):
            item.set_value(value)
        for decision in own.decisions.values():
            decision.set_value(None)  # so that its bounds give its size
        for unknown in own.unknowns.values():
            unknown.symbol.fix(unknown.prior.mean or 1.0)
            unknown.std_symbol.fix(0.0)
        self._program = Program(own.model)
        self._scaling = Scaling(self._program)
        self._input_slots = self._program.indices(own.inputs.values())
        self._unknown_slots = self._program.indices(unknown.symbol for unknown in own.unknowns.values())
        self._previous_slots = self._program.indices(own.symbols.previous.values())
        self._previous = [description.position[name] for name in own.symbols.previous]
        self.initial = self._program.initial  # the model's own initial values

    def nominal(self, point: np.ndarray, start: np.ndarray) -> Settled:
        """Solves for the states that no unknown reaches, which are all that limits and nominal models use."""
        return self._settle(point, start, self._description.states.nominal_balances)

    def whole(self, point: np.ndarray, unknowns: Sequence[float], start: np.ndarray) -> Settled:
        """Solves for every state, with the unknowns at these values."""
        self._program.p[self._unknown_slots] = unknowns
        return self._settle(point, start, self._description.states.rows)

    def _settle(self, point: np.ndarray, start: np.ndarray, rows: np.ndarray) -> Settled:
        self._program.p[self._input_slots] = self._inputs(point)
        self._program.p[self._previous_slots] = point[self._previous]
        x = self._description.x_at(point, states_from=start)
        return settle(self._scaling, x, self._description.states.columns, rows)

    def _inputs(self, point: np.ndarray) -> list[float]:
        return point[len(self._description.decisions) :].tolist()
