"""The NLP of a retreat: the trigger's own model, in which the worst excess over the limits is minimized."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from arteo.rto.optimization.external.surrogate import StandIns
from arteo.rto.optimization.nlp.formulation import Formulation
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.optimization.planning.easing import later_constraints
from arteo.rto.problem.description import Description
from arteo.solvers import Solver
from arteo.solvers.program import Bounds, Program
from arteo.solvers.scaling import Scaling
from arteo.solvers.session import Session

# The price of a move over a decision's whole range, as a share of the excess. It keeps still what is no help.
_PRICE_OF_MOVING = 1e-4
_INSIDE = 5e-6  # of each limit's size, since the check has no tolerance


class Demand(NamedTuple):
    """For each limit's end that `counts`: excess ≤ `allowed` + `eased` × worst, with the least worst ≥ 0."""

    counts: np.ndarray
    allowed: np.ndarray
    eased: np.ndarray


class RetreatNlp:
    def __init__(
        self,
        description: Description,
        typical: Situation,
        solver: Solver,
        time_limit: float | None,
        stand_ins: StandIns,
    ) -> None:
        self._formulation = formulation = Formulation(description, typical)
        formulation.load(typical)
        block = formulation.block
        for constraint in later_constraints(description, formulation.model, description.horizon.rows):
            constraint.deactivate()
        ends, decisions = range(len(formulation.limits)), range(len(formulation.decisions))
        block.worst = pyo.Var(bounds=(0, None), initialize=1.0)
        block.counts = pyo.Param(ends, mutable=True, initialize=1.0)
        block.allowed = pyo.Param(ends, mutable=True, initialize=0.0)
        block.eased = pyo.Param(ends, mutable=True, initialize=1.0)
        block.present = pyo.Param(decisions, mutable=True, initialize=0.0)
        block.price = pyo.Param(decisions, mutable=True, initialize=0.0)
        for end, limit in enumerate(formulation.limits):
            excess = block.counts[end] * limit.body - block.allowed[end]
            limit.set_value(excess - block.eased[end] * block.worst <= 0)
        moves = (block.price[i] * (formulation.decisions[i] - block.present[i]) ** 2 for i in decisions)
        block.objective.set_value(block.worst + sum(moves))
        block.objective.sense = pyo.minimize
        for decision in formulation.decisions:
            decision.set_value(None)  # so that its bounds give its size

        self._program = program = Program(formulation.model, stand_ins)
        self._session = Session(Scaling(program), solver, time_limit)
        own = (block.counts, block.allowed, block.eased, block.present, block.price)
        own_parameters = [parameter for group in own for parameter in group.values()]
        self._slots = program.indices([*formulation.parameters, *own_parameters])
        self._columns = program.indices(formulation.variables)
        self._decision_columns = program.indices(formulation.decisions)
        limits = {id(limit) for limit in formulation.limits}
        self._is_limit = np.array([id(row.constraint) in limits for row in program.rows], dtype=bool)

    def solve(
        self, situation: Situation, demand: Demand, start: np.ndarray, bounds: Bounds, deadline: float
    ) -> np.ndarray:
        """The solver's last point, whether it converged or not. The caller checks it."""
        program, columns = self._program, self._columns
        low, high = program.bounds()
        ranges = (high - low)[self._decision_columns]
        prices = _PRICE_OF_MOVING / np.where(ranges > 0, ranges, 1.0) ** 2
        allowed = np.where(demand.counts, demand.allowed, 1.0)  # a row that does not count is 0 ≤ 1
        own = [demand.counts, allowed, demand.eased, situation.point[: len(prices)], prices]
        program.p[self._slots] = np.concatenate([self._formulation.numbers(situation), *own])

        low, high = program.bounds()
        low[columns], high[columns] = bounds
        x = program.initial.copy()
        x[columns] = start
        tighten = _INSIDE * self._is_limit
        return self._session.solve(x, Bounds(low, high), tighten=tighten, deadline=deadline).x[columns]
