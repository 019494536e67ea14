"""The online tuner on a simulated plant, beside the same runs with z left at its first value."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from arteo.case_studies.case import Case
from arteo.case_studies.closed_loop.runner import Settings, run_once
from arteo.case_studies.tuning.noise import Difference, difference
from arteo.case_studies.tuning.offline import steps_of, write_results
from arteo.case_studies.tuning.online.tuner import OnlineTuner, Retuning, first_weight
from arteo.case_studies.tuning.trials import Bench, Outcome, Trial, require_a_run
from arteo.rto import Controller, Problem, Trigger
from arteo.rto.data import write_table


@dataclass(frozen=True, eq=False)
class Tuned(Outcome):
    weights: list[float]  # the z in force at each step
    rounds: tuple[Retuning, ...]


@dataclass(frozen=True, eq=False)
class OnlineStudy:
    bench: Bench
    first: float
    every: int
    fixed: Trial
    online: Trial

    @property
    def runs(self) -> dict[int, Tuned]:
        return {seed: run for seed, run in self.online.outcomes.items() if isinstance(run, Tuned)}

    def against_fixed(self) -> Difference | None:
        """The regret less that with z fixed."""
        both = [(own, self.fixed.outcomes[s]) for s, own in self.runs.items() if s in self.fixed.outcomes]
        return difference([a.regret[-1] for a, _ in both], [b.regret[-1] for _, b in both]) if both else None

    def rounds(self) -> pd.DataFrame:
        """A row for each z of each round."""
        rows = [
            (seed, r.step, r.weight, z, r.costs.get(z), r.ruled_out.get(z, ""), r.error)
            for seed, run in self.runs.items()
            for r in run.rounds
            for z in sorted({r.weight, *r.costs, *r.ruled_out})
        ]
        return pd.DataFrame(rows, columns=["seed", "step", "chosen", "z", "cost", "ruled_out", "error"])

    def write(self, folder: Path, warnings: Sequence[str]) -> None:
        summary = {
            "first_z": self.first,
            "final_z": {seed: run.weights[-1] for seed, run in self.runs.items()},
            "every": self.every,
            "mean_regret": {"online": self.online.regret, "fixed": self.fixed.regret},
            "violations": {
                "online": self.online.count("violations"),
                "fixed": self.fixed.count("violations"),
            },
            "warnings": warnings,
        }
        trials: dict[float | str, Trial] = {"online": self.online, self.first: self.fixed}
        write_results(folder, self.bench, trials, summary)
        write_table(self.rounds(), folder / "rounds.csv")


def tune_online(bench: Bench, grid: Sequence[float], every: int | None = None, **tuner: Any) -> OnlineStudy:
    """`tuner` holds further arguments for the OnlineTuner. The first z is the settings', else the plant's."""
    first, case = bench.settings.zeta, bench.case
    if first is None:
        first = first_weight(case.controller_options(case.problem()).get("exploration"))
    fixed = bench.trials([first])
    require_a_run(fixed)
    steps = steps_of(fixed)
    every = every or max(min(50, steps // 4), 1)
    if steps < every + 2:
        raise ValueError(f"{steps} step(s) are too few to re-tune z after {every} and use the result")
    online = bench.trials([first], partial(_run, {"candidates": [0.0, *grid], "every": every, **tuner}))
    require_a_run(online)
    return OnlineStudy(bench, first, every, fixed[first], online[first])


def _run(arguments: Mapping[str, Any], case: Case, settings: Settings, seed: int) -> Tuned:
    tuners, weights = [], [settings.zeta or 0.0]

    def make(
        problem: Problem,
        seeds: pd.DataFrame,
        exploration: Callable[[Trigger], float] | None = None,
        **options: Any,
    ) -> Controller:
        tuner = OnlineTuner(problem, seeds, exploration, weight=weights[0], nice=0, **arguments, **options)
        tuners.append(stack.enter_context(tuner))
        return Controller(problem, seeds, exploration=tuner, **options)

    def between_triggers(_: float) -> None:
        # A real plant takes minutes to settle, which is ample. Waiting also makes the run repeatable.
        tuners[0].wait()
        weights.append(tuners[0].weight)

    with ExitStack() as stack:
        run = run_once(case, replace(settings, zeta=None), seed, make=make, tick=between_triggers)
    return Tuned(**vars(Outcome.of(run)), weights=weights[:-1], rounds=tuners[0].rounds)
