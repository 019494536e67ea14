"""A formulation compiled for the solvers. A trigger changes only its numbers."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.band import Bands
from arteo.rto.optimization.auto.aim import Aim
from arteo.rto.optimization.external.surrogate import stand_ins_for
from arteo.rto.optimization.nlp.formulation import Formulation
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.problem.description import Description
from arteo.rto.problem.scenarios import ScenarioColumns
from arteo.rto.problem.structure import Part
from arteo.solvers import Solver
from arteo.solvers.program import Bounds, Program
from arteo.solvers.scaling import Scaling, largest
from arteo.solvers.session import Session
from arteo.solvers.settle import Settled, settle

_ROUNDING = 1e-9  # of a row that no variable can move


class _Scenario(NamedTuple):
    """Those of one limit's end, in the program."""

    originals: np.ndarray
    columns: ScenarioColumns
    balances: np.ndarray
    caps: np.ndarray  # the rows that keep the excess above each scenario's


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
        self.description, self.has_aims = description, with_aims
        self.is_aiming = False
        self._formulation = formulation = Formulation(description, typical, with_aims=with_aims)
        formulation.load(typical)
        for decision in formulation.decisions:
            decision.set_value(None)  # so that its bounds give its size
        self.program = Program(formulation.model, stand_ins_for(description.externals, solver))
        self.scaling = Scaling(self.program)
        self.session = Session(self.scaling, solver, time_limit)

        row_of = {id(row.constraint): i for i, row in enumerate(self.program.rows)}
        self.limit_rows = np.array([row_of[id(limit)] for limit in formulation.limits], dtype=int)
        self.way_rows = np.array([row_of[id(row)] for row in formulation.ways.rows], dtype=int)
        self.is_limit = np.isin(np.arange(len(self.program.rows)), self.limit_rows)
        rows, columns = description.states.determined
        self._determined = Part(description.states.among_needed(rows), columns)  # the model's rows come first
        self._scenarios = [
            _Scenario(
                description.states.routes[end].columns,
                description.scenarios[end],
                *(np.array([row_of[id(row)] for row in rows], int) for rows in (terms.balances, terms.caps)),
            )
            for end, terms in formulation.scenarios.items()
        ]
        self._slots = self.program.indices(formulation.parameters)
        self._aim_slots = self.program.indices(formulation.aims.parameters if formulation.aims else ())

    def fits(self, bands: Bands) -> bool:
        return self._formulation.fits(bands)

    def load(self, situation: Situation) -> None:
        self.program.p[self._slots] = self._formulation.numbers(situation)

    @contextmanager
    def aiming(self, aim: Aim) -> Iterator[None]:
        """Whatever happens, the NLP is the trigger's own again afterwards."""
        terms = self._formulation.aims
        assert terms is not None
        slots = self._aim_slots
        plain = self.program.p[slots]
        self.program.p[slots], self.is_aiming = terms.numbers(aim), True
        try:
            yield
        finally:
            self.program.p[slots], self.is_aiming = plain, False

    def settled(self, x: np.ndarray, deadline: float = math.inf) -> Settled:
        """`x` with the same decisions, and with its states solved, as a start for a solver."""
        x, solved = settle(self.scaling, x, self._determined.columns, self._determined.rows, deadline)
        for scenario in self._scenarios if solved else ():
            x = self._with_scenario_solved(x, scenario, deadline)
        return Settled(x, solved)

    def _with_scenario_solved(self, x: np.ndarray, scenario: _Scenario, deadline: float) -> np.ndarray:
        """From the states at the means, so that it finds the same steady state."""
        copies, excess = scenario.columns
        x = x.copy()
        x[copies] = x[scenario.originals]
        found = settle(self.scaling, x, copies.ravel(), scenario.balances, deadline)
        x = found.x if found.solved else x
        if excess is not None:
            x[excess] += np.nan_to_num(self.program.evaluate(x[None])[1][0, scenario.caps].max())
        return x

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

    @property
    def limit_sizes(self) -> np.ndarray:
        return 1 / self.scaling.scaled.weight[self.limit_rows]

    def limit_sizes_at(self, x: np.ndarray, deadline: float) -> np.ndarray:
        """By which excesses are compared. A limit with several scenarios is as large as the largest of them.

        Its own row holds only the variable for their excess, whose size was guessed as the NLP was compiled.
        """
        x = self.settled(x, deadline).x if self._scenarios else x
        with np.errstate(all="ignore"):
            self.scaling.rescale(x, self.program.bounds(), with_objective=False)
        scaled, sizes = self.scaling.scaled, self.limit_sizes
        for end, scenario in zip(self._formulation.scenarios, self._scenarios, strict=True):
            excess, caps = scenario.columns.excess, scenario.caps
            if excess is not None:
                slopes = scaled.jacobian_part(caps, np.delete(np.arange(len(x)), excess)).matrix().toarray()
                values = scaled.values()[1][caps] / scaled.weight[caps] + x[excess]
                sizes[end] = max(largest(slopes / scaled.weight[caps, None]), largest(values)) or sizes[end]
        return sizes
