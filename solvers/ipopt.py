"""IPOPT through cyipopt."""

from time import perf_counter
from typing import Any

import numpy as np

from arteo.solvers.backend import Answer, Solver, SolverError, Start, Task
from arteo.solvers.scaled import ScaledProgram

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",  # a stray ipopt.opt must not change a plant's setpoints
    "max_iter": 300,
    "tol": 1e-7,
    "constr_viol_tol": 1e-8,
    "acceptable_tol": 1e-5,
    "acceptable_constr_viol_tol": 9e-8,
    "acceptable_iter": 5,
    "bound_relax_factor": 0.0,  # by default IPOPT may answer slightly outside the limits
    "nlp_scaling_method": "none",  # the program is scaled already
    "check_derivatives_for_naninf": "yes",
    # On small systems MUMPS spends longer on preparation than on the factorization.
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}
_CONVERGED = (0, 1)  # IPOPT's return codes: solved, or solved to the acceptable level
_STALLED = (3, -3)  # its step was too small, or could not be computed
_STOPPED = 5  # by the callback, which watches the deadline
_COLD = {"warm_start_init_point": "no", "mu_init": 0.1}
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-8,
    "warm_start_bound_push": 1e-6,
    "warm_start_bound_frac": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_slack_bound_frac": 1e-6,
    "warm_start_mult_bound_push": 1e-8,
}
# A flowsheet's absent phases and trace flows lie at their bounds. Pushed off them, IPOPT may never return.
_SETTLED = {
    False: {"bound_push": 1e-10, "bound_frac": 1e-10, "mu_init": 1e-6},
    True: {"warm_start_bound_push": 1e-10, "warm_start_bound_frac": 1e-10},
}
# As for a plan that has moved on by a step. From closer to its bounds, IPOPT frees one variable an iteration.
_ROUGH = {"mu_init": 1e-4} | {key: 1e-3 for key in _WARM if key.endswith(("_push", "_frac"))}
# Exploring rewards a heuristic, so the acceptable tolerance and unrefined steps do. Limits keep theirs.
# Only here may the barrier be so low: elsewhere it keeps setpoints from jumping among equally good points.
_EXPLORING = {
    "mu_init": 1e-11,
    "tol": _OPTIONS["acceptable_tol"],
    "fast_step_computation": "yes",
    "warm_start_bound_push": 1e-8,  # a larger push would spoil a start that is right already
    # The reward is concave, so most steps need regularization. Finer amounts of it give longer steps.
    "first_hessian_perturbation": 0.1,
    "perturb_inc_fact": 4.0,
    "kappa_sigma": 100.0,  # a variable that leaves its bound soon loses its multiplier
}


def ipopt_options(solver: Solver, start: Start) -> dict[str, Any]:
    return {
        **_OPTIONS,
        **(_WARM if start.warm else _COLD),
        **(_SETTLED[start.warm] if start.settled else {}),
        **(_EXPLORING if start.exploring else {}),
        **(_ROUGH if start.rough else {}),
        "hessian_approximation": solver.hessian,
        **solver.options,
    }


class Callbacks:
    """The program as cyipopt calls it. Objective and rows share their kernel sums, so come together."""

    def __init__(self, scaled: ScaledProgram) -> None:
        self.scaled = scaled
        self.restart(np.inf)

    def restart(self, deadline: float) -> None:
        self.deadline, self.iterations = deadline, 0
        self._values_at = self._slopes_at = b""

    def _values(self, u: np.ndarray) -> list[np.ndarray]:
        if (key := u.tobytes()) != self._values_at:
            self.scaled.u[:], self._values_at = u, key
            return self.scaled.values()
        return self.scaled.values.outputs

    def _slopes(self, u: np.ndarray) -> list[np.ndarray]:
        if (key := u.tobytes()) != self._slopes_at:
            self.scaled.u[:], self._slopes_at = u, key
            return self.scaled.slopes()
        return self.scaled.slopes.outputs

    def objective(self, u: np.ndarray) -> float:
        return self._values(u)[0][0]

    def constraints(self, u: np.ndarray) -> np.ndarray:
        return self._values(u)[1]

    def gradient(self, u: np.ndarray) -> np.ndarray:
        return self._slopes(u)[0]

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        return self._slopes(u)[1]

    def jacobianstructure(self) -> tuple[np.ndarray, ...]:
        return self.scaled.jacobian_entries

    def hessian(self, u: np.ndarray, multipliers: np.ndarray, factor: float) -> np.ndarray:
        scaled = self.scaled
        scaled.u[:], scaled.multipliers[:], scaled.objective_factor[0] = u, multipliers, factor
        return scaled.hessian()[0]

    def hessianstructure(self) -> tuple[np.ndarray, ...]:
        return self.scaled.hessian_entries[::-1]

    def intermediate(self, _mode: int, iteration: int, *_: object) -> bool:
        self.iterations = iteration
        return perf_counter() < self.deadline


class Cyipopt:
    def __init__(self, scaled: ScaledProgram, solver: Solver, _time_limit: float | None) -> None:
        self._scaled, self._solver = scaled, solver
        self._callbacks = Callbacks(scaled)
        self._problems: dict[Start, tuple[bytes, Any]] = {}
        count = len(scaled.program.variables)
        # Bad options are refused now, not at a trigger.
        self._problem(Start(warm=True, settled=False), np.zeros(count), np.ones(count))

    def _problem(self, start: Start, low: np.ndarray, high: np.ndarray) -> Any:
        """Setting IPOPT up costs as much as a solve, so it is done again only for other bounds."""
        import cyipopt

        key = low.tobytes() + high.tobytes()
        if start not in self._problems or self._problems[start][0] != key:
            floor = np.where(self._scaled.program.equality, 0.0, -np.inf)
            problem = cyipopt.Problem(
                len(low), len(floor), self._callbacks, low, high, floor, np.zeros_like(floor)
            )
            for name, value in ipopt_options(self._solver, start).items():
                _set_option(problem, name, value)
            self._problems[start] = key, problem
        return self._problems[start][1]

    def _needs_no_step(self, task: Task, of_rows: np.ndarray, of_bounds: np.ndarray) -> bool:
        """IPOPT's stopping test on a warm start. To let IPOPT find that costs a fifth of a small trigger."""
        callbacks, u, is_equality = self._callbacks, task.u, self._scaled.program.equality
        options: dict[str, Any] = _OPTIONS | _EXPLORING if task.exploring else _OPTIONS
        values = callbacks.constraints(u)
        if not (np.where(is_equality, np.abs(values), values) <= options["constr_viol_tol"]).all():
            return False
        row, column = self._scaled.jacobian_entries
        of_the_rows = np.bincount(column, callbacks.jacobian(u) * of_rows[row], len(u))
        slope = callbacks.gradient(u) + of_the_rows + of_bounds
        room = np.where(of_bounds > 0, task.high - u, u - task.low)
        errors = np.concatenate([slope, of_rows * values, of_bounds * room])
        return bool(np.abs(errors).max() <= options["tol"])

    def solve(self, task: Task) -> Answer:
        self._callbacks.restart(task.deadline)
        duals = {}
        if task.row_multipliers is not None and task.bound_multipliers is not None:
            rows, bounds = task.row_multipliers, task.bound_multipliers
            if task.near_a_minimum and not self._solver.options and self._needs_no_step(task, rows, bounds):
                return Answer(task.u, True, "the warm start is optimal", 0, rows, bounds)
            duals = {"lagrange": rows, "zl": np.maximum(-bounds, 0), "zu": np.maximum(bounds, 0)}
        u, info = self._problem(task.start, task.low, task.high).solve(task.u, **duals)
        status, message = info["status"], info["status_msg"]
        reason = message.decode() if isinstance(message, bytes) else message
        if status == _STOPPED:
            reason = "time limit"
        bounds = info["mult_x_U"] - info["mult_x_L"]
        iterations, stalled = self._callbacks.iterations, status in _STALLED
        return Answer(u, status in _CONVERGED, reason, iterations, info["mult_g"], bounds, stalled)


def _set_option(problem: Any, name: str, value: Any) -> None:
    # Python users write 1 where IPOPT wants 1.0.
    for form in (value, float(value)) if isinstance(value, int) else (value,):
        try:
            return problem.add_option(name, form)
        except TypeError:
            continue
    raise SolverError(f"IPOPT refuses the option {name}={value!r}")
