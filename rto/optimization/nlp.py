"""A formulation compiled for the solvers. A trigger changes only its numbers."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from arteo.rto.learning.learner import Learners
from arteo.rto.optimization.auto.aim import Aim
from arteo.rto.optimization.formulation import Formulation
from arteo.rto.optimization.situation import Situation
from arteo.rto.problem.description import Description
from arteo.solvers import Solver
from arteo.solvers.program import Bounds, Program
from arteo.solvers.scaling import Scaling
from arteo.solvers.session import Session
from arteo.solvers.settle import settle

_ROUNDING = 1e-9  # of a row that no variable can move


class Nlp:
    """Its rows are the model's constraints and the limits. Sizes are judged in the `typical` situation."""

    def __init__(
        self,
        description: Description,
        typical: Situation,
        solver: Solver,
        time_limit: float | None,
        *,
        with_aims: bool = False,
    ) -> None:
        self.description = description
        self._formulation = formulation = Formulation(description, typical.learners, with_aims=with_aims)
        formulation.load(typical)
        for decision in formulation.decisions:
            decision.set_value(None)  # so that its bounds give its size
        self.program = Program(formulation.model)
        self.scaling = Scaling(self.program)
        self.session = Session(self.scaling, solver, time_limit)

        row_of = {id(row.constraint): i for i, row in enumerate(self.program.rows)}
        self.limit_rows = np.array([row_of[id(limit)] for limit in formulation.limits], dtype=int)
        self.is_limit = np.isin(np.arange(len(self.program.rows)), self.limit_rows)
        self._own_rows = np.flatnonzero(~self.is_limit)
        self._slots = self.program.indices(formulation.parameters)

    def fits(self, learners: Learners) -> bool:
        return self._formulation.fits(learners)

    def load(self, situation: Situation) -> None:
        self.program.p[self._slots] = self._formulation.numbers(situation)

    @contextmanager
    def aiming(self, aim: Aim) -> Iterator[None]:
        """Whatever happens, the NLP is the trigger's own again afterwards."""
        terms = self._formulation.aims
        assert terms is not None
        slots = self.program.indices(terms.parameters)
        plain = self.program.p[slots]
        self.program.p[slots] = terms.numbers(aim)
        try:
            yield
        finally:
            self.program.p[slots] = plain

    def with_states_solved(self, x: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """`x` with the same decisions, and states that meet these of the model's rows if any do."""
        return settle(self.scaling, x, self.description.states.columns, self._own_rows[rows]).x

    def tightening(self, inside: float, x: np.ndarray, bounds: Bounds) -> np.ndarray:
        """How far the solver aims inside each row, as a share of its size.

        Holding integer decisions can leave a row such as 0 ≤ 0, which has no inside. The check sees to it.
        """
        tighten = inside * self.is_limit
        if len(self.description.units.integers):
            rows, columns = self.scaling.scaled.jacobian_entries
            idle = ~self.program.equality
            idle[rows[(bounds.low < bounds.high)[columns]]] = False
            if idle.any():
                holds = self.program.evaluate(bounds.clip(x)[None])[1][0] <= _ROUNDING
                tighten[idle & holds] = -1.0
        return tighten

    def rescale_at(self, x: np.ndarray) -> None:
        with np.errstate(all="ignore"):
            self.scaling.rescale(x, self.program.bounds())

    @property
    def constraint_sizes(self) -> np.ndarray:
        """Of the model's own rows, as last scaled."""
        return 1 / self.scaling.scaled.weight[self._own_rows]

    @property
    def limit_sizes(self) -> np.ndarray:
        return 1 / self.scaling.scaled.weight[self.limit_rows]
