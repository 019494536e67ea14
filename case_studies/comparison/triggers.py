"""Records a run's triggers and solves them again: the one place here that reaches into a Controller."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from time import perf_counter, process_time
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.case import Case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.rto import Controller, Decision, Problem
from arteo.rto.optimization.formulation import Situation
from arteo.rto.state import State
from arteo.solvers import Solver

STARTS = ("warm", "cold")


@dataclass(frozen=True, eq=False)
class _Trigger:
    situation: Situation
    before: State


class _Solving(Controller):
    """A controller that lends its compiled NLP, its starts and its check to another's triggers."""

    _used: Any = None

    def solve(self, trigger: _Trigger, start: str) -> dict[str, Any]:
        """One solve, without the second tries of a closed loop."""
        optimizer, situation, before = self._optimizer, trigger.situation, trigger.before
        optimizer.load(situation)
        low, high = optimizer.bounds(before.x)
        if not (low <= high).all():
            return {"success": False, "reason": "the bounds and move limits leave no room"}
        x, duals = before.anchor, None
        if start == "warm":
            x, duals, _ = next(optimizer._starts(situation, before.x, before.multipliers, x, low, high))
        solve = partial(optimizer.session.solve, x, low, high, tighten=optimizer._tighten)
        if (
            self._used is not optimizer.session
        ):  # a solver sets itself up at its first call, which is not timed
            self._used = optimizer.session
            solve(deadline=perf_counter() + self._time_limit)
        began = process_time()
        result = solve(multipliers=duals, deadline=perf_counter() + self._time_limit)
        row = {"success": False, "iterations": result.iterations, "seconds": result.seconds}
        if not optimizer.solver.name.startswith("pyomo:"):  # which may work in another process
            row["cpu_seconds"] = process_time() - began
        if not np.isfinite(result.x).all():
            return row | {"reason": result.reason}
        x, _ = optimizer.settled(np.clip(result.x, low, high), self._layout.balances)
        verdict = optimizer.check(x, situation, low, high, optimizer.program.weight[optimizer._own_rows])
        return row | {
            "success": result.converged and not verdict.faults and math.isfinite(verdict.merit),
            "objective": verdict.merit,
            "violation": float(np.max([0.0, *np.negative(verdict.margins)])) + 0.0,
            "reason": "; ".join(verdict.faults) if result.converged and verdict.faults else result.reason,
        }


def solve_recorded(
    case: Case,
    settings: Settings,
    seed: int,
    solvers: Mapping[str, Solver],
    tick: Callable[[float], None] | None = None,
) -> pd.DataFrame:
    """A row for each trigger of a run with the plant file's own solver, each of `solvers` and each start."""
    rows: list[dict[str, Any]] = []

    class Recording(Controller):
        def __init__(self, problem: Problem, seeds: pd.DataFrame, **options: Any) -> None:
            super().__init__(problem, seeds, **options)
            options.pop("solver", None)
            self.others = {
                label: _Solving(problem, seeds, solver=solver, **options) for label, solver in solvers.items()
            }

        def decide(self, *arguments: Any, **keywords: Any) -> Decision:
            before, decision = self._state, super().decide(*arguments, **keywords)
            assert self._last_trigger
            trigger, step = _Trigger(self._last_trigger[0], before), before.step + 1
            head = {"seed": seed, "step": step, "exploring": trigger.situation.weight > 0}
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
