"""A solver attached to a program: scaling in, a plain result out, and no exception from a failed solve."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass, replace
from time import perf_counter
from typing import NamedTuple

import numpy as np
from pyomo.core.base.block import BlockData

from arteo.solvers.backend import Answer, Multipliers, Solver, Task
from arteo.solvers.optimality import FEASIBLE, TOLERANCE, FirstOrder
from arteo.solvers.predictor import predicted
from arteo.solvers.program import Bounds, Program
from arteo.solvers.registry import backend_for, resolve
from arteo.solvers.scaling import ScaledStart, Scaling
from arteo.solvers.undefined import Undefined

logger = logging.getLogger(__name__)

_NOT_OPTIMAL = "reported success, but "
# Up to this coarseness, a solver's tolerances are still within that of the first-order conditions.
_HARMLESS_COARSENESS = 10.0
_MOST_NAMED = 5
_UNMOVED = 1e-5  # of a variable's range; more than IPOPT pushes a warm start off its bounds


@dataclass(frozen=True, eq=False)
class Result:
    """The end of a solve. `x` follows the model's free variables, and may be anything unless `converged`.

    `converged` means that the solver ended of itself, and the first-order conditions were then verified.
    """

    x: np.ndarray
    converged: bool
    reason: str
    objective: float
    iterations: int
    seconds: float
    solver: str
    row_multipliers: np.ndarray | None = None  # of the minimization, in the model's units
    bound_multipliers: np.ndarray | None = None

    @property
    def multipliers(self) -> Multipliers | None:
        if self.row_multipliers is None or self.bound_multipliers is None:
            return None
        return Multipliers(self.row_multipliers, self.bound_multipliers)


class _Terms(NamedTuple):
    """What holds for each try of one solve."""

    bounds: Bounds
    tighten: np.ndarray | float
    coarse: float
    deadline: float
    settled: bool
    exploring: bool
    rough: bool


class Session:
    def __init__(self, scaling: Scaling, solver: str | Solver, time_limit: float | None = None) -> None:
        self.solver = resolve(solver)
        self._scaling = scaling
        self._scaled = scaling.scaled
        self._backend = backend_for(self._scaled, self.solver, time_limit)

    def solve(
        self,
        x: np.ndarray,
        bounds: Bounds,
        *,
        multipliers: Multipliers | None = None,
        tighten: np.ndarray | float = 0.0,
        coarse: float = 1.0,
        deadline: float = math.inf,
        settled: bool = False,
        exploring: bool = False,
        rough: bool = False,
    ) -> Result:
        """Solve from `x`, whose states may be `settled` already.

        `tighten` moves rows inwards, as a share of their size.
        `coarse` loosens the tolerances on those rows and on the objective by that factor.
        """
        terms = _Terms(bounds, tighten, coarse, deadline, settled, exploring, rough)
        with np.errstate(all="ignore"):
            result = self._solve(x, multipliers, terms)
            if not result.reason.startswith(_NOT_OPTIMAL):
                return result
            again = self._solve(result.x, None, terms)  # the scales at the start may have misled it
        iterations, seconds = result.iterations + again.iterations, result.seconds + again.seconds
        return replace(again if again.converged else result, iterations=iterations, seconds=seconds)

    def _solve(self, x: np.ndarray, multipliers: Multipliers | None, terms: _Terms) -> Result:
        scaled, bounds = self._scaled, terms.bounds
        start = self._scaling.rescale(x, bounds)
        undefined: list[str] = []
        if not start.defined:
            search = Undefined(self._scaling, bounds)
            x = search.repaired(x, terms.deadline)
            undefined = search.names_at(x)
            start = self._scaling.rescale(x, bounds)
        first_objective = scaled.values.outputs[0][0]  # not yet scaled
        scaled.shift[:] = terms.tighten
        if terms.coarse != 1:
            scaled.weight[scaled.shift > 0] /= terms.coarse
            scaled.objective_weight[0] /= terms.coarse
        of_rows, of_bounds = (None, None) if multipliers is None else self._scaled_multipliers(multipliers)
        low, high = start.bounds
        task = Task(
            start.u,
            low,
            high,
            terms.deadline,
            of_rows,
            of_bounds,
            terms.settled,
            terms.exploring,
            terms.rough,
        )
        began = perf_counter()
        answer = self._answer(task)
        seconds = perf_counter() - began
        if answer.converged:
            answer = self._verified(task, answer, start, first_objective, terms.coarse)
        elif answer.stalled:
            claimed = replace(answer, converged=True, reason="stalled at an optimum")
            verified = self._verified(task, claimed, start, first_objective, terms.coarse)
            answer = verified if verified.converged else answer
        elif undefined:
            names = ", ".join(undefined[:_MOST_NAMED])
            answer = replace(answer, reason=f"no start was found at which {names} can be evaluated")
        elif perf_counter() < terms.deadline:
            answer = replace(answer, reason=answer.reason + self._furthest_from_met())
        return self._result(answer, seconds)

    def _furthest_from_met(self) -> str:
        """Where a solve failed, as the end of a sentence."""
        program = self._scaled.program
        values = self._scaled.values()[1]
        missed = np.nan_to_num(np.where(program.equality, np.abs(values), values), nan=np.inf)
        worst = [i for i in np.argsort(-missed)[:_MOST_NAMED] if missed[i] > FEASIBLE]
        names = ", ".join(program.rows[i].constraint.name for i in worst)
        return f" (not met: {names})" if worst else ""

    def _verified(
        self, task: Task, answer: Answer, start: ScaledStart, first_objective: float, coarse: float
    ) -> Answer:
        """The answer with multipliers that prove it stationary, or else as one that has not converged."""
        scaled = self._scaled
        conditions = FirstOrder(scaled, task, start.stretch)
        gained = first_objective * scaled.objective_weight[0] - scaled.values.outputs[0][0]
        gained = abs(gained) if math.isfinite(gained) else 0.0
        tolerance = TOLERANCE * max(coarse / _HARMLESS_COARSENESS, 1.0)
        if answer.row_multipliers is not None and not conditions.fault(
            answer.row_multipliers, gained, tolerance
        ):
            return answer
        rows, bounds = conditions.estimated_multipliers()
        if fault := conditions.fault(rows, gained, tolerance):
            return replace(answer, converged=False, reason=_NOT_OPTIMAL + fault)
        return replace(answer, row_multipliers=rows, bound_multipliers=bounds)

    def _answer(self, task: Task) -> Answer:
        """Leaves the scaled program at the answer."""
        try:
            in_time = perf_counter() < task.deadline
            answer = self._from_a_better_start(task) if in_time else Answer(task.u, False, "time limit")
            self._scaled.u[:] = np.reshape(answer.u, task.u.shape)
        except Exception as error:  # whatever a solver does, the caller must get to hold the plant
            logger.debug("%s raised", self.solver.name, exc_info=True)
            answer = Answer(task.u, False, f"{type(error).__name__}: {error}")
            self._scaled.u[:] = task.u
        return answer

    def _from_a_better_start(self, task: Task) -> Answer:
        better = predicted(self._scaled, task)
        answer = self._backend.solve(better)
        has_failed = not (answer.converged or answer.stalled)
        if has_failed and np.allclose(answer.u, better.u, rtol=0, atol=_UNMOVED):
            return replace(answer, u=task.u)  # a solver that found nothing must not seem to have moved
        return answer

    def _result(self, answer: Answer, seconds: float) -> Result:
        scaled = self._scaled
        x = scaled.x
        values = scaled.values.outputs if answer.converged else scaled.values()  # verifying computed them
        objective = float(scaled.program.sense * values[0][0] / scaled.objective_weight[0])
        finite = bool(np.isfinite(x).all()) and math.isfinite(objective)
        reason = answer.reason if finite else f"{answer.reason} (the answer is NaN)"
        converged = bool(answer.converged) and finite
        multipliers = self._multipliers(answer) if converged else (None, None)
        return Result(
            x, converged, reason, objective, answer.iterations, seconds, self.solver.name, *multipliers
        )

    def _scaled_multipliers(self, multipliers: Multipliers) -> Multipliers:
        scaled = self._scaled
        unit = scaled.objective_weight[0]
        return Multipliers(multipliers.rows * unit / scaled.weight, multipliers.bounds * unit * scaled.scale)

    def _multipliers(self, answer: Answer) -> Multipliers:
        """In the model's units."""
        scaled = self._scaled
        rows, bounds = answer.row_multipliers, answer.bound_multipliers
        assert rows is not None and bounds is not None
        unit = scaled.objective_weight[0]
        step = np.where(scaled.scale > 0, scaled.scale, np.inf)
        return Multipliers(rows * scaled.weight / unit, bounds / (unit * step))


def solve(model: BlockData, solver: str | Solver = "ipopt", *, time_limit: float | None = None) -> Result:
    """Solve a smooth Pyomo NLP from its variables' values, and load the answer if the solver converged."""
    program = Program(model)
    scaling = Scaling(program)
    session = Session(scaling, solver, time_limit)
    given = [variable.value for variable in program.variables]
    deadline = math.inf if time_limit is None else perf_counter() + time_limit
    settled = _meets_the_equalities(scaling, program.initial)
    result = session.solve(program.initial, program.bounds(), deadline=deadline, settled=settled)
    if settled and not result.converged:
        result = session.solve(program.initial, program.bounds(), deadline=deadline)
    for i, variable in enumerate(program.variables):
        solved = result.converged and not program.unused[i]
        variable.set_value(float(result.x[i]) if solved else given[i], skip_validation=True)
    return result


def _meets_the_equalities(scaling: Scaling, x: np.ndarray) -> bool:
    """As a flowsheet does that has been initialized."""
    scaling.scale_rows(x)
    errors = np.abs(scaling.scaled.values()[1][scaling.program.equality])
    return len(errors) > 0 and bool(errors.max() <= FEASIBLE)
