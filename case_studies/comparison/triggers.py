"""Records a run's triggers and solves them again, with other solvers and from other starts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import datetime
from time import perf_counter, process_time
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.case import Case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.rto import Controller, Decision, Problem
from arteo.rto.controller import Solved
from arteo.rto.decision import in_words
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.search.attempts import Attempt, Trial, best_trial, planned_attempts
from arteo.solvers import Solver

STARTS = ("warm", "cold")


class _Solving(Controller):
    """A controller that lends its compiled NLP, its starts and its check to another's triggers."""

    _used: Nlp | None = None

    def solve(self, trigger: Solved, start: str) -> dict[str, object]:
        """One try, without those that follow a failure. A warm one looks for other optima where due."""
        optimizer, allowed, before = self.optimizer, trigger.request.gate.allowed, trigger.request.state
        solving = optimizer.solving(trigger.request, math.inf)
        solving = replace(solving, situation=solving.situation.facing(trigger.verdict))
        bounds = allowed.around(before.x)
        if len(self.description.units.integers):  # every solver gets the combination that was chosen
            space = Space(allowed, before.x)
            if (chosen := space.only(trigger.verdict.x[space.columns])) is None:
                return {"success": False, "reason": "the switching rules leave no safe combination"}
            bounds = space.bounds(chosen)
        if not (bounds.low <= bounds.high).all():
            return {"success": False, "reason": "the bounds and move limits leave no room"}
        attempt = Attempt("cold", before.first_safe_x)
        if start == "warm":
            attempt = next(
                planned_attempts(optimizer.nlp, before, bounds, math.inf, exploring=solving.is_exploring)
            )
        if self._used is not optimizer.nlp:  # a solver sets itself up at its first call, which is not timed
            self._used = optimizer.nlp
            replace(solving, deadline=perf_counter() + self.time_limit).solve(
                replace(attempt, multipliers=None), bounds
            )
        solving = replace(solving, deadline=perf_counter() + self.time_limit)
        began = process_time()
        result = solving.solve(attempt, bounds)
        cpu_seconds = process_time() - began
        trials = [Trial(result)]
        if np.isfinite(result.x).all():
            verdict = solving.check(result.x, bounds)
            trials = [Trial(result, verdict, solving.merit(verdict))]
        if start == "warm" and best_trial(trials, converged=True):
            began = process_time()
            trials += solving.other_optima(before, trials[0], bounds)
            cpu_seconds += process_time() - began
        # A Pyomo solver may work in another process.
        timed = {} if optimizer.solver.name.startswith("pyomo:") else {"cpu_seconds": cpu_seconds}
        return _row(trials) | timed


def _row(trials: list[Trial]) -> dict[str, object]:
    """The work of all trials, and the answer of the best."""
    best = best_trial(trials, converged=True)
    result, verdict = (best or trials[0]).result, (best or trials[0]).verdict
    row: dict[str, object] = {
        "success": best is not None,
        "iterations": sum(trial.result.iterations for trial in trials),
        "seconds": sum(trial.result.seconds for trial in trials),
    }
    if verdict is None:
        return row | {"reason": result.reason}
    return row | {
        "objective": (best or trials[0]).merit,
        "violation": float(np.max([0.0, *np.negative(verdict.margins)])) + 0.0,
        "reason": in_words(verdict.faults) if result.converged and verdict.faults else result.reason,
    }


def solve_recorded(
    case: Case,
    settings: Settings,
    seed: int,
    solvers: Mapping[str, Solver],
    tick: Callable[[float], None] | None = None,
) -> pd.DataFrame:
    """A row for each trigger of a run with the plant file's own solver, each of `solvers` and each start."""
    rows: list[dict[str, object]] = []

    class Recording(Controller):
        def __init__(self, problem: Problem, seeds: pd.DataFrame, **options: Any) -> None:
            super().__init__(problem, seeds, **options)
            options.pop("solver", None)
            self.others = {
                label: _Solving(problem, seeds, solver=solver, **options) for label, solver in solvers.items()
            }

        def decide(
            self,
            inputs: Mapping[str, float] | None = None,
            *,
            time: float | datetime | None = None,
            within: Mapping[str, tuple[float, float]] | None = None,
        ) -> Decision:
            decision = super().decide(inputs, time=time, within=within)
            assert self.last_solved
            trigger, step = self.last_solved, self.state.step
            head = {"seed": seed, "step": step, "exploring": trigger.request.exploration_weight > 0}
            # Solvers take turns at each trigger, so that a busy spell on the machine slows all alike.
            # So do the starts, since whichever comes second finds the processor's caches warm.
            for label, other in self.others.items():
                found = {start: other.solve(trigger, start) for start in STARTS[:: 1 if step % 2 else -1]}
                rows.extend(head | {"solver": label, "mode": start} | found[start] for start in STARTS)
            return decision

    run_once(case, replace(settings, solver=None), seed, tick=tick, make=Recording)
    names = ["seed", "step", "exploring", "solver", "mode", "success", "objective", "violation"]
    solves = pd.DataFrame(rows, columns=[*names, "iterations", "seconds", "cpu_seconds", "reason"])
    # An answer outside the limits can have any objective, so it neither sets the best nor has a gap.
    objective = solves["objective"].where(solves["success"])
    solves.insert(len(names), "gap", objective - objective.groupby(solves["step"]).transform("min"))
    return solves
