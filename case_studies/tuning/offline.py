"""Tunes z on a simulated plant, by grid and by Bayesian optimization, for the least cumulative regret."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.study import write_json
from arteo.case_studies.tuning.bayes import Search, minimize
from arteo.case_studies.tuning.constant import Constant, hold_inputs
from arteo.case_studies.tuning.noise import ROUNDING, Difference, contenders, difference
from arteo.case_studies.tuning.trials import Bench, Trial, require_a_run
from arteo.rto.data import write_table

FORMAT_VERSION = 1
_Z = TypeVar("_Z", bound=float | str)  # a weight, or the name of a rule that sets it


@dataclass(frozen=True, eq=False)
class Tuning:
    """`trials` always holds z = 0, the yardstick. `grid` is empty, or `search` None, if it was not used."""

    bench: Bench
    trials: dict[float, Trial]
    grid: tuple[float, ...]
    search: Search | None
    constant: Constant

    @cached_property
    def faults(self) -> dict[float, str]:
        """Why each z that is ruled out is so."""
        return _faults(self.trials, self.constant)

    def _lowest(self, weights: Iterable[float | None]) -> float | None:
        """The allowed z with the least regret; of equals, the one that explores least."""
        regrets = {z: self.trials[z].regret for z in weights if z is not None and z not in self.faults}
        least = min(regrets.values(), default=0.0)
        return min((z for z in regrets if regrets[z] <= least + ROUNDING * abs(least)), default=None)

    @cached_property
    def best(self) -> dict[str, float | None]:
        """Each method's choice."""
        found = {"grid": self._lowest(self.grid)} if self.grid else {}
        return found | ({"bayes": self.search.best} if self.search else {})

    @property
    def recommended(self) -> float | None:
        """The best of z = 0 and the methods' choices, unless some other z clearly beats them all."""
        finalists = [z for z in (0.0, *self.best.values()) if z in self.within_noise]
        return self._lowest(finalists or self.within_noise)

    @property
    def lost_runs(self) -> bool:
        return any(trial.failures for trial in (*self.trials.values(), *self.constant.trials.values()))

    @cached_property
    def within_noise(self) -> list[float]:
        """The allowed z that the seeds cannot tell from the best."""
        return contenders({z: t.regrets for z, t in sorted(self.trials.items()) if z not in self.faults})

    def against_none(self, z: float) -> Difference:
        """The regret less that at z = 0."""
        own, none = self.trials[z], self.trials[0.0]
        if own.failures or none.failures:
            return Difference(math.nan, math.nan)
        return difference(own.regrets, none.regrets)

    def table(self) -> pd.DataFrame:
        tried = self.search.tried if self.search else []
        rows = [
            {
                "z": z,
                "grid": z in self.grid,
                "evaluation": tried.index(z) + 1 if z in tried else None,
                "mean_regret": trial.regret,
                **dict(zip(("above_z_0", "above_z_0_half_width"), self.against_none(z), strict=True)),
                "within_noise": z in self.within_noise,
                **{what: trial.count(what) for what in ("explored", "violations", "no_safe_point")},
                "failed_runs": len(trial.failures),
                "ruled_out": self.faults.get(z, ""),
            }
            for z, trial in sorted(self.trials.items())
        ]
        return pd.DataFrame(rows).astype({"evaluation": "Int64"})

    def write(self, folder: Path, warnings: Sequence[str]) -> None:
        summary = {
            "recommended": self.recommended,
            "best": self.best,
            "within_noise": self.within_noise,
            "ruled_out": [{"z": z, "reason": reason} for z, reason in self.faults.items()],
            "warnings": warnings,
            "constant_inputs": self.constant.inputs,
        }
        write_results(folder, self.bench, self.trials, summary)
        write_table(self.table(), folder / "trials.csv")
        write_table(self.constant.table(), folder / "constant.csv")


def tune(bench: Bench, grid: Sequence[float], *, by_grid: bool = True, evaluations: int = 35) -> Tuning:
    """Bayesian optimization searches from the grid's least z above 0 to its largest, if `evaluations`."""
    positive = [z for z in grid if z > 0]
    if evaluations and len(set(positive)) < 2:
        raise ValueError("Bayesian optimization searches the grid's range, so --grid needs two z above 0")
    trials = bench.trials([0.0, *(grid if by_grid else ())])
    require_a_run(trials)
    ran = next(seed for trial in trials.values() for seed in trial.outcomes)
    constant = hold_inputs(bench, [0.0, *grid], ran)

    def costs(weights: Sequence[float]) -> list[float]:
        trials.update(bench.trials(z for z in weights if z not in trials))
        faults = _faults(trials, constant)
        return [np.nan if z in faults else trials[z].regret for z in weights]

    search = minimize(costs, min(positive), max(positive), evaluations) if evaluations else None
    return Tuning(bench, trials, tuple(grid) if by_grid else (), search, constant)


def _faults(trials: dict[float, Trial], constant: Constant) -> dict[float, str]:
    # A step without a regret counts as 0, which must not make a z look good.
    unscored = {z: trial.count("unscored") for z, trial in trials.items() if not trial.failures}
    found = {}
    for z, trial in sorted(trials.items()):
        if trial.fault:
            found[z] = trial.fault
        elif z in constant.trials and constant.trials[z].fault:
            found[z] = f"at constant inputs, {constant.trials[z].fault}"
        elif more := unscored[z] - min(unscored.values()):
            found[z] = f"{more} step(s) that could be scored at another z have no regret"
    return found


def write_results(
    folder: Path, bench: Bench, trials: Mapping[_Z, Trial], summary: Mapping[str, object]
) -> None:
    """runs.csv, with a row for each z and seed, and summary.json."""
    rows = []
    for z, trial in trials.items():
        for seed in bench.seeds:
            run = trial.outcomes.get(seed)
            found = (run.regret[-1], run.violations, run.explored) if run else (None,) * 3
            rows.append((z, seed, *found, trial.failures.get(seed, "")))
    runs = pd.DataFrame(rows, columns=["z", "seed", "regret", "violations", "explored", "failure"])
    folder.mkdir(parents=True, exist_ok=True)
    write_table(runs.astype({"violations": "Int64", "explored": "Int64"}), folder / "runs.csv")
    head = {
        "format_version": FORMAT_VERSION,
        "plant": bench.case.name,
        "seeds": list(bench.seeds),
        "steps": steps_of(trials),
        "beta": bench.settings.beta,
    }
    write_json({**head, **summary}, folder / "summary.json")


def steps_of(trials: Mapping[_Z, Trial]) -> int:
    return next(len(run.regret) for trial in trials.values() for run in trial.outcomes.values())
