"""Closed-loop runs at given z. Every z meets the same seed rows, inputs and noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from arteo.case_studies.case import Case, PlantError
from arteo.case_studies.closed_loop.parallel import Failure, Workers
from arteo.case_studies.closed_loop.runner import Run, Settings, run_once

Tick = Callable[[float], None]


@dataclass(frozen=True, eq=False)
class Outcome:
    """What tuning keeps of a run. `regret` is cumulative, at each step; the rest count steps."""

    regret: np.ndarray
    violations: int
    no_safe_point: int
    explored: int
    unscored: int

    @classmethod
    def of(cls, run: Run) -> Outcome:
        regret = run.scores["regret"].to_numpy(dtype=float)
        scored = np.isfinite(regret)
        if not scored.any():
            raise PlantError("no step has a regret: the true objective or its optimum could not be found")
        return cls(
            np.where(scored, regret, 0.0).cumsum(),
            violations=int((run.scores["violation"] > 0).sum()),
            no_safe_point=int((run.steps["status"] == "no_safe_point").sum()),
            explored=int(run.steps["explored"].sum()),
            unscored=int((~scored).sum()),
        )


@dataclass(frozen=True, eq=False)
class Trial:
    """One z over all seeds."""

    outcomes: dict[int, Outcome]  # by seed
    failures: dict[int, str]

    @property
    def regrets(self) -> list[float]:
        return [float(outcome.regret[-1]) for outcome in self.outcomes.values()]

    @property
    def regret(self) -> float:
        return float(np.mean(self.regrets)) if self.outcomes else math.nan

    def count(self, what: str) -> int:
        return sum(getattr(outcome, what) for outcome in self.outcomes.values())

    @property
    def fault(self) -> str:
        """Why this z must not be chosen, if so."""
        faults = [f"{broken} step(s) over a limit"] if (broken := self.count("violations")) else []
        if self.failures:
            seed, reason = next(iter(self.failures.items()))
            faults.append(f"{len(self.failures)} run(s) failed (seed {seed}: {reason})")
        return "; ".join(faults)


@dataclass(frozen=True, eq=False)
class Bench:
    """A plant with its settings and seeds, on which z are tried. `tick` is told of each finished run."""

    case: Case
    settings: Settings
    seeds: Sequence[int]
    workers: Workers = field(default_factory=Workers)
    tick: Tick = field(default=lambda _: None, repr=False)

    def trials(
        self, weights: Iterable[float], run: Callable[..., Outcome] | None = None
    ) -> dict[float, Trial]:
        """`run` takes a case, settings and a seed, and must pickle."""
        found = {z: Trial({}, {}) for z in weights}
        pairs = [(z, seed) for z in found for seed in self.seeds]
        tasks = [partial(run or _run, self.case, replace(self.settings, zeta=z), seed) for z, seed in pairs]
        for (z, seed), result in zip(pairs, self.workers.run(tasks) if tasks else (), strict=True):
            if isinstance(result, Failure):
                found[z].failures[seed] = result.reason
            else:
                found[z].outcomes[seed] = result
            self.tick(1.0)
        return found


def _run(case: Case, settings: Settings, seed: int) -> Outcome:
    return Outcome.of(run_once(case, settings, seed))


def require_a_run(trials: dict[float, Trial]) -> None:
    """If nothing ran, the fault lies with the plant or the settings, and more z will not help."""
    if not any(trial.outcomes for trial in trials.values()):
        raise PlantError(next(reason for trial in trials.values() for reason in trial.failures.values()))
