"""ARTEO and its baselines on the same seeds, inputs and noise."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from arteo.case_studies.case import Case, PlantError
from arteo.case_studies.closed_loop.parallel import Workers
from arteo.case_studies.closed_loop.regression import refuse_what_a_regression_cannot_run
from arteo.case_studies.closed_loop.runner import Settings
from arteo.case_studies.closed_loop.safe_ucb import priors_of
from arteo.case_studies.closed_loop.study import Study, run_study, write_json
from arteo.case_studies.closed_loop.two_step import two_step_description
from arteo.rto.data import write_table

FORMAT_VERSION = 1
_FIGURES = (
    *("mean_regret", "std_regret", "median_regret"),
    *("violations", "runs_with_violation", "largest_violation", "median_seconds"),
)


@dataclass(frozen=True, eq=False)
class AlgorithmComparison:
    case: Case
    studies: dict[str, Study]
    failures: dict[str, str]  # by run

    @cached_property
    def table(self) -> pd.DataFrame:
        rows = []
        for name, study in self.studies.items():
            summary = study.summary
            row = {"algorithm": name, "runs": len(study.runs), "steps": summary["steps"]}
            row |= {figure: summary[figure] for figure in _FIGURES}
            row["no_safe_point"] = summary["statuses"].get("no_safe_point", 0)
            rows.append(row | {key: value for key, value in summary["results"].items() if key not in row})
        return pd.DataFrame(rows)

    def write(self, folder: Path) -> None:
        for name, study in self.studies.items():
            study.write(folder / name)
        write_table(self.table, folder / "comparison.csv")
        summary = {"format_version": FORMAT_VERSION, "plant": self.case.name, "failed": self.failures}
        write_json(summary | {"comparison": self.table.to_dict("records")}, folder / "summary.json")


def compare_algorithms(
    case: Case,
    settings: Settings,
    names: Sequence[str],
    seeds: Sequence[int],
    workers: Workers | None = None,
    tick: Callable[[float], None] | None = None,
) -> AlgorithmComparison:
    """The settings' z and solver go to ARTEO alone. `tick` is told the progress, in runs."""
    chosen = {
        name: settings
        if name == "arteo"
        else replace(settings, algorithm=name, zeta=None, solver=None, auto=False)
        for name in names
    }
    if "safe-ucb" in chosen:
        priors_of(case, case.problem())  # refuses now, not after ARTEO's runs
    if "regression" in chosen and not case.get("regression_problem"):
        refuse_what_a_regression_cannot_run(case.problem())
    if "two-step" in chosen:
        two_step_description(case, case.problem())
    studies, failures = {}, {}
    for name, own in chosen.items():
        try:
            studies[name] = run_study(case, own, seeds, workers, tick)
        except PlantError as error:
            failures[f"Every run of {name}"] = str(error)
        else:
            failures |= {f"Seed {seed}, {name}": reason for seed, reason in studies[name].failures.items()}
    if not studies:
        raise PlantError(next(iter(failures.values())))
    return AlgorithmComparison(case, studies, failures)
