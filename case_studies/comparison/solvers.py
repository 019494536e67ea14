"""Solvers on the same recorded triggers, warm and cold, and each in closed loop."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import pandas as pd

from arteo.case_studies.case import Case, PlantError
from arteo.case_studies.closed_loop.parallel import Failure, Workers
from arteo.case_studies.closed_loop.runner import Settings, controller_options, parse_solver, run_once
from arteo.case_studies.closed_loop.simulation import Simulation
from arteo.case_studies.closed_loop.study import write_json
from arteo.case_studies.comparison.triggers import STARTS, solve_recorded
from arteo.rto import Controller
from arteo.rto.data import write_table
from arteo.solvers import Solver

FORMAT_VERSION = 1
CLOSED_LOOP = "closed-loop"


@dataclass(frozen=True, eq=False)
class SolverComparison:
    """`solves` has a row for each trigger, solver and mode."""

    case: Case
    solvers: Mapping[str, Solver]
    solves: pd.DataFrame
    failures: dict[str, str]  # by run

    @cached_property
    def table(self) -> pd.DataFrame:
        groups = dict(iter(self.solves.groupby(["solver", "mode"])))
        keys = [(label, mode) for label in self.solvers for mode in (*STARTS, CLOSED_LOOP)]
        return pd.DataFrame([_row(*key, groups[key]) for key in keys if key in groups])

    @cached_property
    def warm_starts(self) -> pd.DataFrame:
        """Each solver's iterations from both starts, on the triggers that it solved from both."""
        solved, rows = self.solves[self.solves["success"]].dropna(subset="iterations"), []
        for label in self.solvers:
            own = solved[solved["solver"] == label].pivot(
                index=["seed", "step"], columns="mode", values="iterations"
            )
            pairs = own.reindex(columns=list(STARTS)).dropna()
            if len(pairs):
                warm, cold = pairs["warm"], pairs["cold"]
                rows.append(
                    (label, len(pairs), warm.mean(), cold.mean(), (warm < cold).mean(), (warm > cold).mean())
                )
        names = ["solver", "triggers", "warm_iterations", "cold_iterations", "warm_fewer", "warm_more"]
        return pd.DataFrame(rows, columns=names)

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_table(self.table, folder / "comparison.csv")
        write_table(self.solves, folder / "solves.csv")
        summary = {
            "format_version": FORMAT_VERSION,
            "plant": self.case.name,
            "solvers": {label: vars(solver) for label, solver in self.solvers.items()},
            "failed": self.failures,
            "comparison": self.table.to_dict("records"),
            "warm_starts": self.warm_starts.to_dict("records"),
        }
        write_json(summary, folder / "summary.json")


def _row(label: str, mode: str, solves: pd.DataFrame) -> dict[str, object]:
    gaps, iterations = solves["gap"].dropna(), solves["iterations"][solves["success"]].dropna()
    return {
        "solver": label,
        "mode": mode,
        "triggers": len(solves),
        "success": solves["success"].mean(),
        "median_gap": gaps.median(),
        "max_gap": gaps.max(),
        "max_violation": solves["violation"].max(),
        "mean_iterations": iterations.mean(),
        "median_iterations": iterations.median(),
        "median_seconds": solves["seconds"].median(),
        "p99_seconds": solves["seconds"].quantile(0.99),
        "median_cpu_seconds": solves["cpu_seconds"].dropna().median(),
        "mean_regret": solves.groupby("seed")["regret"].sum(min_count=1).mean(),
    }


def compare_solvers(
    case: Case,
    settings: Settings,
    names: Sequence[str],
    seeds: Sequence[int],
    workers: Workers | None = None,
    tick: Callable[[float], None] | None = None,
) -> SolverComparison:
    """`names` are as `parse_solver` reads them. `tick` is told the progress: in all, 2 a solver and seed."""
    solvers, workers = {name: parse_solver(name) for name in names}, workers or Workers()
    _try_settings(case, settings, solvers, seeds[0])
    within = tick if workers.serial else None
    recorded_tick = (lambda share: within(share * len(solvers))) if within else None
    tasks: dict[tuple[int, str | None], Callable[[], pd.DataFrame]] = {}
    for seed in seeds:
        tasks[seed, None] = partial(solve_recorded, case, settings, seed, solvers, recorded_tick)
        for label, solver in solvers.items():
            tasks[seed, label] = partial(
                _closed_loop, case, replace(settings, solver=solver), seed, label, within
            )
    frames, failures = [], {}
    for (seed, own), result in zip(tasks, workers.run(list(tasks.values())), strict=True):
        if isinstance(result, Failure):
            failures[f"Seed {seed}, " + (f"{own} in closed loop" if own else "recorded triggers")] = (
                result.reason
            )
        else:
            frames.append(result)
        if tick and not within:
            tick(1 if own else len(solvers))
    if not frames:
        raise PlantError(next(iter(failures.values())))
    solves = pd.concat(frames, ignore_index=True)
    solves = solves.assign(
        **{name: math.nan for name in ("gap", "cpu_seconds", "regret") if name not in solves}
    )
    # Pyomo has no common field for iterations, and 0 stands for not reported.
    counted = solves.groupby("solver")["iterations"].transform("any") | ~solves["solver"].str.startswith(
        "pyomo:"
    )
    return SolverComparison(
        case, solvers, solves.assign(iterations=solves["iterations"].where(counted)), failures
    )


def _try_settings(case: Case, settings: Settings, solvers: Mapping[str, Solver], seed: int) -> None:
    """A solver sees its options only when it is set up, and must refuse them before any run starts."""
    problem = case.problem()
    seeds = Simulation(case, problem, seed).seeds(settings.seeds)
    for solver in solvers.values():
        if solver.options:
            Controller(problem, seeds, **controller_options(case, problem, replace(settings, solver=solver)))


def _closed_loop(
    case: Case, settings: Settings, seed: int, label: str, tick: Callable[[float], None] | None
) -> pd.DataFrame:
    run = run_once(case, settings, seed, tick=tick)
    status = run.steps["status"]
    return run.scores[["seed", "step"]].assign(
        exploring=run.steps["explored"],
        solver=label,
        mode=CLOSED_LOOP,
        success=status == "optimal",
        **run.scores[["objective", "violation", "iterations", "regret"]],
        seconds=run.steps["seconds"],
        reason=status,
    )
