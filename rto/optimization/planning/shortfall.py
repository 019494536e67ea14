"""The least by which a plan must miss its later steps, while the present step keeps every limit."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.nlp.formulation import Formulation
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.optimization.planning.easing import ease
from arteo.rto.optimization.search.solving import Solving
from arteo.solvers.program import Bounds, Program
from arteo.solvers.scaling import Scaling
from arteo.solvers.session import Session

# As shares of a row's size.
_INSIDE = 5e-6  # of each limit, since the check has no tolerance
_MISSED = 1e-6  # less is the solver's own error
_ROOM = 1e-4  # beyond the least miss, so that a solver has an inside to work in
_RUNS = 1e-3  # a unit of which the relaxation wants more than this is needed


class Shortfall(NamedTuple):
    x: np.ndarray
    amounts: np.ndarray  # by which the later rows are to be eased
    total: float


class ShortfallNlp:
    """It minimizes the sum of the misses, and so misses few steps, not all of them a little."""

    def __init__(self, nlp: Nlp, typical: Situation, time_limit: float | None) -> None:
        self._formulation = formulation = Formulation(nlp.description, typical)
        formulation.load(typical)
        block, later = formulation.block, formulation.easing.rows
        block.miss = pyo.Var((1, -1), range(len(later)), bounds=(0, None), initialize=1.0)
        block.size = pyo.Param(range(len(later)), mutable=True, initialize=0.0)
        for i, row in enumerate(later):
            ease(row.constraint, block.size[i] * (block.miss[1, i] - block.miss[-1, i]))
        block.objective.set_value(sum(later[i].weight * miss for (_, i), miss in block.miss.items()))
        block.objective.sense = pyo.minimize
        for decision in formulation.decisions:
            decision.set_value(None)  # so that its bounds give its size

        self._program = program = Program(formulation.model, nlp.program.stand_ins)
        self._scaling = Scaling(program)
        self._session = Session(self._scaling, nlp.session.solver, time_limit)
        self._slots = program.indices(formulation.parameters)
        self._size_slots = program.indices(block.size.values())
        self._columns = program.indices(formulation.variables)
        self._misses = program.indices(block.miss.values()).reshape(2, -1)
        row_of = {id(row.constraint): i for i, row in enumerate(program.rows)}
        self._later = np.array([row_of[id(row.constraint)] for row in later], dtype=int)
        self._kinds = np.unique(
            [re.sub(r"\d+", "", row.constraint.name) for row in later], return_inverse=True
        )[1]
        self._is_limit = np.isin(
            np.arange(len(program.rows)), [row_of[id(own)] for own in formulation.limits]
        )

    def least(self, solving: Solving, present: np.ndarray) -> Shortfall | None:
        """None if the solver finds no way to meet the present step."""
        found = (self._solved(solving, present, bounds) for bounds in self._choices(solving, present))
        return min(filter(None, found), key=lambda own: own.total, default=None)

    def _choices(self, solving: Solving, present: np.ndarray) -> Iterator[Bounds]:
        """With integer decisions: the present combination, and those that the relaxation rounds to."""
        if not len(solving.nlp.description.units.integers):
            yield solving.gate.allowed.around(present)
            return
        space = Space(solving.gate.allowed, present)
        relaxed = space.root and self._solved(solving, present, space.bounds(space.root))
        wanted = relaxed.x[space.columns] if relaxed else space.present
        combinations = np.ceil(wanted - _RUNS) + 0.0, np.round(wanted) + 0.0  # which turns -0 into 0
        boxes = filter(None, (space.nearest, *map(space.only, combinations)))
        yield from map(space.bounds, {box.low.tobytes(): box for box in boxes}.values())

    def _solved(self, solving: Solving, start: np.ndarray, bounds: Bounds) -> Shortfall | None:
        if not (bounds.low <= bounds.high).all():
            return None
        program = self._program
        program.p[self._slots] = self._formulation.numbers(solving.situation)
        x, (low, high) = program.initial.copy(), program.bounds()
        x[self._columns], (low[self._columns], high[self._columns]) = bounds.clip(start), bounds
        x[self._misses] = 0.0
        program.p[self._size_slots] = sizes = self._sizes_at(x)
        result = self._session.solve(
            x, Bounds(low, high), tighten=_INSIDE * self._is_limit, deadline=solving.deadline
        )
        if not result.converged:
            return None
        missed = np.subtract(*result.x[self._misses])
        amounts = np.where(np.abs(missed) > _MISSED, missed + np.sign(missed) * _ROOM, 0.0) * sizes
        return Shortfall(bounds.clip(result.x[self._columns]), amounts, result.objective)

    def _sizes_at(self, x: np.ndarray) -> np.ndarray:
        """The steps of one limit share the largest of their slopes, so a miss counts the same in each."""
        self._program.p[self._size_slots] = 0.0
        scaled, slopes = self._scaling.scaled, np.zeros(len(self._program.rows))
        scaled.move_to(x, self._scaling.size)
        np.fmax.at(slopes, scaled.jacobian_entries.rows, np.abs(scaled.slopes()[1]))
        sizes = np.zeros(len(self._kinds))
        np.fmax.at(sizes, self._kinds, slopes[self._later])
        return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)[self._kinds]
