"""The solvers inside CasADi's wheel: IPOPT and Uno."""

import math
from itertools import product
from time import perf_counter
from typing import Any

import casadi as ca
import numpy as np

from arteo.solvers.backend import Answer, Solver, SolverError, Start, Task
from arteo.solvers.compiled import Compiled
from arteo.solvers.ipopt import ipopt_options
from arteo.solvers.scaled import ScaledProgram
from arteo.solvers.whole import WholeProgram

_QUIET = {"print_time": False, "show_eval_warnings": False, "error_on_fail": False, "calc_lam_p": False}


class _Clock(ca.Callback):
    """Stops a solve at the deadline. IPOPT's own limit would count from the start of each attempt."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = math.inf
        self.construct("clock", {})

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, _index: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, _iterate: list[ca.DM]) -> list[int]:
        return [int(perf_counter() > self.deadline)]


class _Plugin:
    plugin: str
    stalls: tuple[str, ...] = ()  # its reasons for an end at which it could go no further

    def __init__(self, scaled: ScaledProgram, solver: Solver, time_limit: float | None) -> None:
        self._scaled, self._solver, self._time_limit = scaled, solver, time_limit
        self._clock = _Clock()
        self._whole = WholeProgram(scaled)
        self._functions: dict[Start, Compiled] = {}
        try:
            self._function(Start(warm=True, settled=False))
            if (
                time_limit and scaled.program.equality.any()
            ):  # each may take seconds, which a solve cannot spare
                for warm, settled in product((False, True), repeat=2):
                    self._function(Start(warm, settled))
                self._function(Start(warm=True, settled=False, exploring=True))
        except RuntimeError as error:
            cause = str(error).strip().splitlines()[-1]
            raise SolverError(f"{solver.name} refuses its options {solver.options}: {cause}") from None

    def _options(self, start: Start) -> dict[str, Any]:
        raise NotImplementedError

    def _function(self, start: Start) -> Compiled:
        if start not in self._functions:
            scaled = self._scaled
            options = _QUIET | self._options(start)
            function = ca.nlpsol("solve", self.plugin, self._whole.symbolic, options)
            inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
            inputs["p"], inputs["lbg"] = scaled.q, np.where(scaled.program.equality, 0.0, -np.inf)
            self._functions[start] = Compiled(function, *inputs.values())
        return self._functions[start]

    def solve(self, task: Task) -> Answer:
        function = self._function(task.start)
        self._clock.deadline = task.deadline
        u, _, low, high, _, _, bounds, rows = function.inputs
        u[:], low[:], high[:] = task.u, task.low, task.high
        if task.start.warm:
            rows[:], bounds[:] = task.row_multipliers, task.bound_multipliers
        u, _, _, bounds, rows, _ = (output.copy() for output in function())
        stats = function.buffer.stats()
        reason = str(stats.get("return_status", stats["unified_return_status"])).replace("_", " ")
        if reason == "User Requested Stop":
            reason = "time limit"
        iterations, stalled = stats.get("iter_count", 0), reason in self.stalls
        return Answer(u, bool(stats["success"]), reason, iterations, rows, bounds, stalled)


class CasadiIpopt(_Plugin):
    plugin = "ipopt"
    stalls = ("Search Direction Becomes Too Small", "Error In Step Computation")

    def _options(self, start: Start) -> dict[str, Any]:
        watch = {"iteration_callback": self._clock} if self._time_limit else {}
        # CasADi finds a NaN itself, and then gives IPOPT no values. IPOPT's own search for one would read
        # them all the same, through a null pointer, so not even the user may switch it on.
        options = ipopt_options(self._solver, start) | {"check_derivatives_for_naninf": "no"}
        return {"ipopt": options, "hess_lag": self._whole.hessian, **watch}


class Uno(_Plugin):
    plugin = "uno"

    def _options(self, start: Start) -> dict[str, Any]:
        # Its SQP preset fails on the nonconvex subproblems that exploration makes.
        options: dict[str, Any] = {"preset": "ipopt", "logger": "SILENT", "max_iterations": 300}
        options |= {"primal_tolerance": 1e-8, "dual_tolerance": 1e-7}
        if self._time_limit:
            options["time_limit"] = self._time_limit
        if self._solver.hessian != "exact":
            options["hessian_model"] = "LBFGS"
        return {"uno": options | dict(self._solver.options)}

    def solve(self, task: Task) -> Answer:
        # Uno would stop at such a start, and CasADi would then print a warning.
        self._scaled.u[:] = np.clip(task.u, task.low + 1e-6, task.high - 1e-6)
        if not np.isfinite(np.concatenate(self._scaled.values())).all():
            return Answer(task.u, False, "the model has no value at the start")
        try:
            return super().solve(task)
        except RuntimeError:  # CasADi raises where Uno can take no further step, but gives its last point
            u = self._function(task.start).outputs[0].copy()
            return Answer(u, False, "no step could be computed", stalled=True)
