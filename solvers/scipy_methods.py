"""SciPy's SLSQP and trust-constr, with the program's exact derivatives."""

import warnings
from time import perf_counter
from typing import Any

import numpy as np
from scipy.optimize import BFGS, Bounds, NonlinearConstraint, OptimizeWarning, minimize

from arteo.solvers.backend import Answer, Solver, SolverError, Task
from arteo.solvers.ipopt import Callbacks
from arteo.solvers.scaled import ScaledProgram


class _Method:
    method: str
    defaults: dict[str, Any]

    def __init__(self, scaled: ScaledProgram, solver: Solver, _time_limit: float | None) -> None:
        self._scaled, self._solver, self._calls = scaled, solver, Callbacks(scaled)
        self._options = self.defaults | dict(solver.options)
        # SciPy only warns of a misspelt option, and only in a solve.
        with warnings.catch_warnings():
            warnings.simplefilter("error", OptimizeWarning)
            try:
                minimize(np.sum, [0.0], jac=np.ones_like, hess=self._probe_hessian(), method=self.method,
                         bounds=[(0, 1)], options=self._options | {"maxiter": 1})  # fmt: skip
            except (OptimizeWarning, TypeError) as error:
                raise SolverError(f"{solver.name} refuses its options: {error}") from None

    def _probe_hessian(self) -> Any:
        return None

    def _arguments(self, task: Task) -> dict[str, Any]:
        raise NotImplementedError

    def _jacobian(self, u: np.ndarray) -> np.ndarray:
        matrix = np.zeros((len(self._scaled.program.rows), len(u)))
        matrix[self._scaled.jacobian_entries] = self._calls.jacobian(u)
        return matrix

    def solve(self, task: Task) -> Answer:
        def watch(intermediate_result: Any) -> None:
            if perf_counter() > task.deadline:
                raise StopIteration

        calls = self._calls
        calls.restart(task.deadline)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = minimize(
                calls.objective,
                task.u,
                jac=lambda u: calls.gradient(u).copy(),
                method=self.method,
                bounds=Bounds(task.low, task.high),
                callback=watch,
                options=self._options,
                **self._arguments(task),
            )
        reason = "time limit" if not found.success and perf_counter() > task.deadline else found.message
        return Answer(found.x, bool(found.success), reason, found.get("nit", 0))


class Slsqp(_Method):
    method = "SLSQP"
    defaults = {"maxiter": 300, "ftol": 1e-10}

    def _arguments(self, task: Task) -> dict[str, Any]:
        equality = self._scaled.program.equality
        return {
            "constraints": [
                {
                    "type": kind,
                    "fun": lambda u, rows=rows: -self._calls.constraints(u)[rows],
                    "jac": lambda u, rows=rows: -self._jacobian(u)[rows],
                }
                for kind, rows in (("eq", equality), ("ineq", ~equality))
                if rows.any()
            ]
        }


class TrustConstr(_Method):
    method = "trust-constr"
    # Its gradient test ignores the barrier, and would stop well short of an active limit.
    defaults = {"maxiter": 1000, "gtol": 1e-13, "xtol": 1e-9, "barrier_tol": 1e-7}

    def _probe_hessian(self) -> Any:
        return lambda u: np.zeros((1, 1))

    def _arguments(self, task: Task) -> dict[str, Any]:
        scaled = self._scaled

        def hessian(u: np.ndarray, multipliers: np.ndarray | None = None) -> np.ndarray:
            scaled.u[:] = u
            return scaled.dense_hessian(*((1.0, 0.0) if multipliers is None else (0.0, multipliers)))

        exact = self._solver.hessian == "exact"
        rows = NonlinearConstraint(
            lambda u: self._calls.constraints(u).copy(),
            np.where(scaled.program.equality, 0.0, -np.inf),
            0.0,
            jac=self._jacobian,
            hess=hessian if exact else BFGS(),
        )
        return {"hess": hessian if exact else BFGS(), "constraints": [rows] if scaled.program.rows else []}
