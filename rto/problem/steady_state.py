"""The user's model solved for its states, with the unknowns as plain numbers and no optimization."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from scipy import sparse

from arteo.rto.problem.declaration import Use
from arteo.rto.problem.description import Description
from arteo.rto.problem.structure import Part
from arteo.solvers.components import free_variables
from arteo.solvers.program import Program
from arteo.solvers.rank import free_columns
from arteo.solvers.scaling import Scaling
from arteo.solvers.settle import Settled, settle

_WIDER = 100  # ranges


class SteadyState:
    """Compiled once. Variables' sizes are judged at the inputs of `typical_point`, and by the priors.

    Its own variables, `z`, are the model's and then the unknowns.
    """

    def __init__(self, description: Description, typical_point: np.ndarray) -> None:
        self._description = description
        self._states = description.states
        own = description.continuous_copy()
        variables = free_variables(own.model)
        for column in description.horizon.columns.intersection(description.states.columns.tolist()):
            _widen(variables[column])
        own.model.add_component("arteo_unknowns", own.symbols)
        for item, value in zip(own.inputs.values(), self._inputs(typical_point), strict=True):
            item.set_value(value)
        for decision in own.decisions.values():
            decision.set_value(None)  # so that its bounds give its size
        for unknown in own.unknowns.values():
            unknown.symbol.set_value(_size_of(unknown))
            unknown.std_symbol.fix(0.0)
        self._program = Program(own.model)
        self._scaling = Scaling(self._program)
        self._input_slots = self._program.indices(own.inputs.values())
        self._previous_slots = self._program.indices(own.symbols.previous.values())
        self._previous = [description.position[name] for name in own.symbols.previous]
        self.unknown_columns = self._program.indices(unknown.symbol for unknown in own.unknowns.values())
        self._std_slots = self._program.indices(unknown.std_symbol for unknown in own.unknowns.values())
        self._count = len(self._program.variables) - len(own.unknowns)
        self.initial = self._program.initial[: self._count]  # the model's own initial values

    def nominal(self, z: np.ndarray, deadline: float = math.inf) -> Settled:
        """An x with the states solved that limits, arguments and nominal models use."""
        part = self._states.nominal
        found = self.settled(part, z, deadline)
        if not found.solved and self._states.behind[:, part.columns].any():
            # Noise can put a measured value past what can be.
            found = self.settled(part, z, deadline, bounded=False)
        return Settled(found.x[: self._count], found.solved)

    def whole(self, z: np.ndarray, deadline: float = math.inf) -> Settled:
        """An x with every state solved."""
        z, solved = self.settled(self._states.determined, z, deadline)
        z, also_solved = self.settled(self._states.loose, z, deadline)
        return Settled(z[: self._count], solved and also_solved)

    def z_at(
        self,
        point: np.ndarray,
        unknowns: Sequence[float] | np.ndarray,
        x: np.ndarray,
        previous: np.ndarray | None = None,
        stds: np.ndarray | float = 0.0,
    ) -> np.ndarray:
        """Also takes the numbers that no solve changes. The other methods work at those."""
        self._program.p[self._input_slots] = self._inputs(point)
        self._program.p[self._previous_slots] = (point if previous is None else previous)[self._previous]
        self._program.p[self._std_slots] = stds
        z = np.concatenate([self._description.x_at(point, states_from=x)[: self._count], unknowns])
        z[self.unknown_columns] = unknowns  # their symbols stand in the order in which they were declared
        return z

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

    def left_open(self, z: np.ndarray) -> list[int]:
        """The states that count as determined, and that the equalities leave free at `z`."""
        rows, columns = self._states.determined
        return columns[free_columns(self.slopes(Part(self._states.needed(rows), columns), z))].tolist()

    @property
    def row_sizes(self) -> np.ndarray:
        """Where errors or slopes were last asked for."""
        return 1 / self._scaling.scaled.weight

    @property
    def sizes(self) -> np.ndarray:
        return self._scaling.size

    def _inputs(self, point: np.ndarray) -> list[float]:
        return point[len(self._description.decisions) :].tolist()


def _widen(state: VarData) -> None:
    """A later state must be solved even out of its bounds, or it would spoil the others."""
    low, high = state.bounds
    has_a_range = low is not None and high is not None and low < high
    state.domain = pyo.Reals
    state.bounds = (
        (low - _WIDER * (high - low), high + _WIDER * (high - low)) if has_a_range else (None, None)
    )


def _size_of(unknown: Use) -> float:
    """Its order of magnitude, with the sign of its prior mean."""
    prior = unknown.prior
    spread = math.sqrt(prior.kernel.diagonal(np.zeros((1, len(unknown.of))))[0])
    return math.copysign(max(abs(prior.mean), spread), prior.mean) or 1.0
