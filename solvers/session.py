"""A solver attached to a program: scaling in, a plain result out, and no exception from a failed solve."""

from __future__ import annotations

import logging
import math
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from pyomo.core.base.block import BlockData
from scipy.optimize import lsq_linear

from arteo.solvers.backend import Answer, Multipliers, Solver, Task
from arteo.solvers.program import Bounds, Program
from arteo.solvers.registry import backend_for, resolve
from arteo.solvers.scaling import Scaling

logger = logging.getLogger(__name__)

# A scaled row or bound this close to its end counts as active.
_ACTIVE = 1e-5


@dataclass(frozen=True, eq=False)
class Result:
    """The end of a solve. `x` follows the model's free variables, and may be anything unless `converged`."""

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
    ) -> Result:
        """Solve from `x`. `tighten` moves rows inwards, as a share of their size.

        `coarse` loosens the tolerances on those rows and on the objective by that factor.
        """
        scaled = self._scaled
        with np.errstate(all="ignore"):
            start = self._scaling.rescale(x, bounds)
            scaled.shift[:] = tighten
            if coarse != 1:
                scaled.weight[scaled.shift > 0] /= coarse
                scaled.objective_weight[0] /= coarse
            warm = (None, None) if multipliers is None else self._scaled_multipliers(multipliers)
            task = Task(start.u, start.bounds.low, start.bounds.high, deadline, *warm)
            began = perf_counter()
            answer = self._answer(task)
            return self._result(task, answer, perf_counter() - began)

    def _answer(self, task: Task) -> Answer:
        """Leaves the scaled program at the answer."""
        try:
            in_time = perf_counter() < task.deadline
            answer = self._backend.solve(task) if in_time else Answer(task.u, False, "time limit")
            self._scaled.u[:] = np.reshape(answer.u, task.u.shape)
        except Exception as error:  # whatever a solver does, the caller must get to hold the plant
            logger.debug("%s raised", self.solver.name, exc_info=True)
            answer = Answer(task.u, False, f"{type(error).__name__}: {error}")
            self._scaled.u[:] = task.u
        return answer

    def _result(self, task: Task, answer: Answer, seconds: float) -> Result:
        scaled = self._scaled
        x = scaled.x
        objective = float(scaled.program.sense * scaled.values()[0][0] / scaled.objective_weight[0])
        finite = bool(np.isfinite(x).all()) and math.isfinite(objective)
        reason = answer.reason if finite else f"{answer.reason} (the answer is NaN)"
        converged = bool(answer.converged) and finite
        multipliers = self._multipliers(task, answer) if converged else (None, None)
        return Result(
            x, converged, reason, objective, answer.iterations, seconds, self.solver.name, *multipliers
        )

    def _scaled_multipliers(self, multipliers: Multipliers) -> Multipliers:
        scaled = self._scaled
        unit = scaled.objective_weight[0]
        return Multipliers(multipliers.rows * unit / scaled.weight, multipliers.bounds * unit * scaled.scale)

    def _multipliers(self, task: Task, answer: Answer) -> Multipliers:
        """In the model's units."""
        scaled = self._scaled
        rows, bounds = answer.row_multipliers, answer.bound_multipliers
        if rows is None or bounds is None:
            rows, bounds = self._estimated_multipliers(task)
        unit = scaled.objective_weight[0]
        step = np.where(scaled.scale > 0, scaled.scale, np.inf)
        return Multipliers(rows * scaled.weight / unit, bounds / (unit * step))

    def _estimated_multipliers(self, task: Task) -> Multipliers:
        """For solvers that report none: those that best make the Lagrangian stationary."""
        scaled = self._scaled
        equality = scaled.program.equality
        side = (task.high - scaled.u < _ACTIVE) * 1.0 - (scaled.u - task.low < _ACTIVE)
        normals = np.vstack([scaled.dense_jacobian(), np.diag(side)])
        gradient = scaled.slopes.outputs[0]
        active = np.concatenate([equality | (scaled.values()[1] > -_ACTIVE), side != 0])
        any_sign = np.concatenate([equality, np.zeros(len(side), dtype=bool)])
        found = np.zeros(len(active))
        if active.any() and np.isfinite(normals).all() and np.isfinite(gradient).all():
            signs = (np.where(any_sign[active], -np.inf, 0.0), np.inf)
            found[active] = lsq_linear(normals[active].T, -gradient, signs, method="bvls").x
        return Multipliers(found[: len(equality)], found[len(equality) :] * side)


def solve(model: BlockData, solver: str | Solver = "ipopt", *, time_limit: float | None = None) -> Result:
    """Solve a smooth Pyomo NLP from its variables' values, and load the answer if the solver converged."""
    program = Program(model)
    session = Session(Scaling(program), solver, time_limit)
    given = [variable.value for variable in program.variables]
    deadline = math.inf if time_limit is None else perf_counter() + time_limit
    result = session.solve(program.initial, program.bounds(), deadline=deadline)
    for i, variable in enumerate(program.variables):
        solved = result.converged and not program.unused[i]
        variable.set_value(float(result.x[i]) if solved else given[i], skip_validation=True)
    return result
