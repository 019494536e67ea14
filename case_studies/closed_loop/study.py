"""Runs over many seeds, and what they add up to."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.case import Case, PlantError
from arteo.case_studies.closed_loop.parallel import Failure, Workers
from arteo.case_studies.closed_loop.risk import LimitRecord, MarginCost, Tally, stated_risks
from arteo.case_studies.closed_loop.runner import Run, Settings, run_once
from arteo.rto import Problem
from arteo.rto.data import write_table

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Study:
    case: Case
    settings: Settings
    runs: list[Run]
    failures: dict[int, str]  # by seed

    @cached_property
    def problem(self) -> Problem:
        return self.case.problem()

    @cached_property
    def steps(self) -> pd.DataFrame:
        return pd.concat([run.steps for run in self.runs], ignore_index=True)

    @cached_property
    def scores(self) -> pd.DataFrame:
        return pd.concat([run.scores for run in self.runs], ignore_index=True)

    @cached_property
    def limits(self) -> dict[str, LimitRecord]:
        """A risk is stated of the readings, so they are counted here, and at every step, safe or not."""
        scores, records = self.scores, {}
        calm = scores[~self.steps["explored"]]  # the exploration term would enter the prices
        for name, risk in stated_risks(self.problem).items():
            broken = scores.get(f"readings_over[{name}]", ~(scores[f"margin_measured[{name}]"] >= 0))
            readings = int(scores["samples"].sum()) if "samples" in scores else len(scores)
            cost = MarginCost.of(calm[f"backoff[{name}]"], calm[f"shadow_price[{name}]"])
            records[name] = LimitRecord(Tally(risk, int(broken.sum()), readings), cost)
        return records

    @cached_property
    def summary(self) -> dict[str, Any]:
        steps, scores = self.steps, self.scores
        regret = scores.groupby("seed")["regret"].sum(min_count=1)
        broken = scores[scores["violation"] > 0]
        return {
            "format_version": FORMAT_VERSION,
            "plant": self.case.name,
            "variant": dict(self.case.variant),
            "algorithm": self.settings.algorithm,
            "seeds": [run.seed for run in self.runs],
            "failed": {str(seed): reason for seed, reason in self.failures.items()},
            "steps": len(self.runs[0].steps),
            "solver": self.runs[0].solver,
            "beta": self.settings.beta,
            "zeta": self.settings.zeta,
            "auto": self.settings.auto,
            "disturbance": self.settings.disturbance and str(self.settings.disturbance),
            "violations": len(broken),
            "violations_marked_safe": int((steps.loc[broken.index, "status"] != "no_safe_point").sum()),
            "runs_with_violation": int(broken["seed"].nunique()),
            "largest_violation": float(scores["violation"].max()),
            "limits": {name: record.summary for name, record in self.limits.items()},
            "retreats": int(scores["retreated"].sum()),
            "mean_regret": float(regret.mean()),
            "median_regret": float(regret.median()),
            "std_regret": float(regret.std()),
            "median_final_objective": float(scores.groupby("seed")["objective"].last().median()),
            "final_uncertainty": float(np.mean([run.uncertainty for run in self.runs])),
            "statuses": {status: int(count) for status, count in steps["status"].value_counts().items()},
            "explored": int(steps["explored"].sum()),
            "median_final_gain_left": self._gain_left(),
            "mean_exploration_cost": self._exploration_cost(),
            "cautious": int(steps["cautious"].sum()),
            "median_seconds": float(steps["seconds"].median()),
            "coverage": {name: self._coverage(name) for name in self.problem.declared.present_unknowns},
            "results": self.case.call("results", steps, scores) if self.case.get("results") else {},
        }

    def _gain_left(self) -> float | None:
        """Only automatic exploration states one."""
        if "gain_left" not in self.steps:
            return None
        return float(self.steps.groupby("seed")["gain_left"].last().median())

    def _exploration_cost(self) -> float | None:
        """Of a whole run, as the controller expected it."""
        if "exploration_cost" not in self.steps:
            return None
        return float(self.steps["exploration_cost"].sum() / len(self.runs))

    def _coverage(self, name: str) -> float:
        """The share of steps whose true value lay in the band predicted before it was measured."""
        steps = self.steps
        if steps[f"{name}_mean"].isna().all() or steps[f"{name}_true"].isna().all():
            return math.nan
        return float(steps[f"{name}_true"].between(steps[f"{name}_lower"], steps[f"{name}_upper"]).mean())

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_table(self.steps, folder / "steps.csv")
        write_table(self.scores, folder / "scores.csv")
        write_json(self.summary, folder / "summary.json")


def run_study(
    case: Case,
    settings: Settings,
    seeds: Sequence[int],
    workers: Workers | None = None,
    tick: Callable[[float], None] | None = None,
) -> Study:
    """A run for each seed. `tick` is told the progress, in runs. Raises only if every run fails."""
    workers = workers or Workers()
    if not seeds:
        raise ValueError("a study needs at least one seed")
    within = tick if workers.serial else None
    tasks = [partial(run_once, case, settings, s, curves=s == seeds[0], tick=within) for s in seeds]
    runs, failures = [], {}
    for seed, result in zip(seeds, workers.run(tasks), strict=True):
        if isinstance(result, Failure):
            failures[seed] = result.reason
        else:
            runs.append(result)
        if tick and not within:
            tick(1.0)
    if not runs:
        raise PlantError(failures[seeds[0]])
    return Study(case, settings, runs, failures)


def write_json(content: Mapping[str, object], path: Path) -> None:
    path.write_text(json.dumps(plain(content), indent=2, allow_nan=False) + "\n", encoding="utf-8")


def plain(value: object) -> Any:
    """What strict JSON can hold: no NumPy types, and null for NaN and infinity."""
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
