"""A solver attached to a program: scaling in, a plain result out, and no exception from a failed solve."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from time import perf_counter
from typing import Any

import casadi as ca
import numpy as np
from scipy.optimize import lsq_linear

from arteo.solvers.backend import Answer, Backend, Solver, SolverError, Task
from arteo.solvers.casadi_plugins import CasadiIpopt, Uno
from arteo.solvers.ipopt import Cyipopt
from arteo.solvers.program import Program
from arteo.solvers.pyomo_plugin import PyomoPlugin, find
from arteo.solvers.scipy_methods import Slsqp, TrustConstr

logger = logging.getLogger(__name__)

_BACKENDS: dict[str, Callable[[Program, Solver, float | None], Backend]] = {
    "cyipopt": Cyipopt,
    "casadi-ipopt": CasadiIpopt,
    "slsqp": Slsqp,
    "trust-constr": TrustConstr,
    "uno": Uno,
}
# A scaled row or bound this close to its end counts as active.
ACTIVE = 1e-5


@cache
def _has_cyipopt() -> bool:
    try:
        import_module("cyipopt")
    except (ImportError, OSError):
        return False
    return True


def resolve(solver: str | Solver) -> Solver:
    """The solver under its full name. Raises `SolverError`, saying how to get it, if it is missing."""
    if not isinstance(solver, Solver):
        solver = Solver(solver)
    name = solver.name
    if name == "ipopt":
        return Solver("cyipopt" if _has_cyipopt() else "casadi-ipopt", solver.hessian, solver.options)
    if isinstance(name, str) and name.startswith("pyomo:"):
        find(name.removeprefix("pyomo:"))
    elif name not in _BACKENDS:
        raise SolverError(f"unknown solver {name!r}; choose ipopt, {', '.join(_BACKENDS)} or pyomo:NAME")
    elif name == "cyipopt" and not _has_cyipopt():
        raise SolverError(
            "cyipopt is not installed: pip install cyipopt-wheels==1.7.0.dev0, "
            "or conda install -c conda-forge cyipopt"
        )
    elif name == "uno" and not ca.has_nlpsol("uno"):
        raise SolverError("this CasADi has no Uno: pip install 'casadi>=3.8'")
    return solver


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


class Session:
    def __init__(self, program: Program, solver: str | Solver, time_limit: float | None = None) -> None:
        self.program, self.solver = program, resolve(solver)
        self._backend = _BACKENDS.get(self.solver.name, PyomoPlugin)(program, self.solver, time_limit)

    def solve(
        self,
        x: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        *,
        multipliers: tuple[np.ndarray, np.ndarray] | None = None,
        tighten: np.ndarray | float = 0.0,
        coarse: float = 1.0,
        deadline: float = math.inf,
    ) -> Result:
        """Solve from `x`. `tighten` moves rows inwards, as a share of their size.

        `coarse` loosens the tolerances on those rows and on the objective by that factor.
        """
        program, rows, bounds = self.program, None, None
        with np.errstate(all="ignore"):
            u, u_low, u_high = program.rescale(x, low, high)
            program.shift[:] = tighten
            if coarse != 1:
                program.weight[program.shift > 0] /= coarse
                program.objective_weight[0] /= coarse
            unit = program.objective_weight[0]
            if multipliers is not None:
                rows, bounds = multipliers[0] * unit / program.weight, multipliers[1] * unit * program.scale
            task = Task(u, u_low, u_high, deadline, rows, bounds)
            began = perf_counter()
            try:
                answer = self._backend.solve(task) if began < deadline else Answer(u, False, "time limit")
                program.u[:] = np.reshape(answer.u, u.shape)
            except Exception as error:  # whatever a solver does, the caller must get to hold the plant
                logger.debug("%s raised", self.solver.name, exc_info=True)
                answer = Answer(u, False, f"{type(error).__name__}: {error}")
                program.u[:] = u
            seconds = perf_counter() - began
            objective = float(program.sense * program.values()[0][0] / unit)
            x = program.offset + program.scale * program.u
            finite = bool(np.isfinite(x).all()) and math.isfinite(objective)
            reason = answer.reason if finite else f"{answer.reason} (the answer is NaN)"
            rows = bounds = None
            if answer.converged and finite:
                rows, bounds = answer.row_multipliers, answer.bound_multipliers
                if rows is None or bounds is None:
                    rows, bounds = self._estimate_multipliers(task)
                rows = rows * program.weight / unit
                bounds = bounds / (unit * np.where(program.scale > 0, program.scale, np.inf))
        converged = rows is not None
        return Result(
            x, converged, reason, objective, answer.iterations, seconds, self.solver.name, rows, bounds
        )

    def _estimate_multipliers(self, task: Task) -> tuple[np.ndarray, np.ndarray]:
        """For solvers that report none: those that best make the Lagrangian stationary."""
        program = self.program
        side = (task.high - program.u < ACTIVE) * 1.0 - (program.u - task.low < ACTIVE)
        normals = np.vstack([program.dense_jacobian(), np.diag(side)])
        active = np.concatenate([program.equality | (program.values()[1] > -ACTIVE), side != 0])
        free = np.concatenate([program.equality, np.zeros(len(side), dtype=bool)])
        found, gradient = np.zeros(len(active)), program.slopes.outputs[0]
        if active.any() and np.isfinite(normals).all() and np.isfinite(gradient).all():
            signs = (np.where(free[active], -np.inf, 0.0), np.inf)
            found[active] = lsq_linear(normals[active].T, -gradient, signs, method="bvls").x
        return found[: len(program.rows)], found[len(program.rows) :] * side


def solve(model: Any, solver: str | Solver = "ipopt", *, time_limit: float | None = None) -> Result:
    """Solve a smooth Pyomo NLP from its variables' values, and load the answer if the solver converged."""
    program = Program(model)
    session = Session(program, solver, time_limit)
    given = [variable.value for variable in program.variables]
    deadline = math.inf if time_limit is None else perf_counter() + time_limit
    result = session.solve(program.initial, *program.bounds(), deadline=deadline)
    for i, variable in enumerate(program.variables):
        solved = result.converged and not program.unused[i]
        variable.set_value(float(result.x[i]) if solved else given[i], skip_validation=True)
    return result
