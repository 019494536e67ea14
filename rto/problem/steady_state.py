"""The user's model solved for its states, with the unknowns as plain numbers and no optimization."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from arteo.rto.problem.description import Description
from arteo.rto.problem.structure import Part
from arteo.solvers.program import Program
from arteo.solvers.scaling import Scaling
from arteo.solvers.settle import Settled, settle


class SteadyState:
    """Compiled once. Variables' sizes are judged at the inputs of `typical_point`.

    Its own variables, `z`, are the model's and then the unknowns.
    """

    def __init__(self, description: Description, typical_point: np.ndarray) -> None:
        self._description = description
        self._states = description.states
        own = description.continuous_copy()
        own.model.add_component("arteo_unknowns", own.symbols)
        for item, value in zip(own.inputs.values(), self._inputs(typical_point), strict=True):
            item.set_value(value)
        for decision in own.decisions.values():
            decision.set_value(None)  # so that its bounds give its size
        for unknown in own.unknowns.values():
            unknown.symbol.set_value(unknown.prior.mean or 1.0)
            unknown.std_symbol.fix(0.0)
        self._program = Program(own.model)
        self._scaling = Scaling(self._program)
        self._input_slots = self._program.indices(own.inputs.values())
        self._previous_slots = self._program.indices(own.symbols.previous.values())
        self._previous = [description.position[name] for name in own.symbols.previous]
        self.unknown_columns = self._program.indices(unknown.symbol for unknown in own.unknowns.values())
        self._count = len(self._program.variables) - len(own.unknowns)
        self.initial = self._program.initial[: self._count]  # the model's own initial values

    def nominal(self, point: np.ndarray, unknowns: np.ndarray, start: np.ndarray) -> Settled:
        """Solves for the states that limits, arguments and nominal models use."""
        part, z = self._states.nominal, self.z_at(point, unknowns, start)
        found = self.settled(part, z)
        if not found.solved and self._states.behind[:, part.columns].any():
            found = self.settled(part, z, bounded=False)  # noise can put a measured value past what can be
        return Settled(found.x[: self._count], found.solved)

    def whole(self, point: np.ndarray, unknowns: Sequence[float], start: np.ndarray) -> Settled:
        """Solves for every state, with the unknowns at these values."""
        x, solved = self.solved(self._states.determined, point, unknowns, start)
        x, also_solved = self.solved(self._states.loose, point, unknowns, x)
        return Settled(x, solved and also_solved)

    def solved(
        self, part: Part, point: np.ndarray, unknowns: Sequence[float] | np.ndarray, start: np.ndarray
    ) -> Settled:
        z, solved = self.settled(part, self.z_at(point, unknowns, start))
        return Settled(z[: self._count], solved)

    def z_at(self, point: np.ndarray, unknowns: Sequence[float] | np.ndarray, x: np.ndarray) -> np.ndarray:
        """Also takes the point's inputs, at which the methods below work."""
        self._program.p[self._input_slots] = self._inputs(point)
        self._program.p[self._previous_slots] = point[self._previous]
        return np.concatenate([self._description.x_at(point, states_from=x)[: self._count], unknowns])

    def settled(
        self, part: Part, z: np.ndarray, deadline: float = math.inf, *, bounded: bool = True
    ) -> Settled:
        rows = self._states.needed(part.rows)
        return settle(self._scaling, z, part.columns, rows, deadline, bounded=bounded)

    def errors(self, z: np.ndarray) -> np.ndarray:
        """Of every row, as a share of its size."""
        self._scaling.scale_rows(z)
        return self._scaling.scaled.values()[1].copy()

    def slopes(self, part: Part, z: np.ndarray) -> sparse.csc_array:
        """Scaled, so that no entry is far above one."""
        self._scaling.scale_rows(z)
        return self._scaling.scaled.jacobian_part(*part).matrix()

    @property
    def row_sizes(self) -> np.ndarray:
        """Where errors or slopes were last asked for."""
        return 1 / self._scaling.scaled.weight

    @property
    def sizes(self) -> np.ndarray:
        return self._scaling.size

    def _inputs(self, point: np.ndarray) -> list[float]:
        return point[len(self._description.decisions) :].tolist()
