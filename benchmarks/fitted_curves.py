"""Which curves a fitted prior keeps safe: python benchmarks/fitted_curves.py [WALKS]

Each walk starts from a history of 60 rows and the prior fitted to it, and presses on toward a random limit.
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from from_ranges import Task, tasks
from priors_walk import walk

from arteo.models import GaussianProcess
from arteo.models.widening import widened

ROWS = 60
HALF_WIDTHS = (0.02, 0.15)  # of a history, as shares of each argument's range


def walks(task: Task) -> dict[str, float]:
    rng = np.random.default_rng(0)
    measured = rng.normal(task.at_seeds, task.noise)
    fitted = GaussianProcess.fit(task.seeds, measured)
    wide = widened(fitted, [(0, 1)] * task.grid.shape[1], task.seeds, measured)
    plain = replace(fitted, covered=None)

    def pressed(prior: GaussianProcess):
        start = task.at_seeds.mean()
        return walk(prior, task.grid, task.true, task.seeds, measured, start, task.limit, task.noise, rng)

    def half_width(prior: GaussianProcess) -> float:
        posterior = prior.condition(task.seeds, measured)
        return posterior.width() * posterior.predict(task.seeds)[1].mean()

    result = pressed(wide)
    return {
        "broke": result.excess > 0,
        "broke unwidened": pressed(plain).excess > 0,
        "gain": result.gain,
        "band at the data": half_width(wide) / half_width(plain),
    }


def histories(count: int, half_width: float) -> list[Task]:
    def history(centre, rng):
        return np.clip(centre + rng.uniform(-half_width, half_width, (ROWS, len(centre))), 0, 1)

    return tasks(count, seeds_about=history)


if __name__ == "__main__":
    for half_width in HALF_WIDTHS:
        drawn = histories(int(sys.argv[1]) if len(sys.argv) > 1 else 5, half_width)
        table = pd.DataFrame(map(walks, drawn), index=[task.name for task in drawn])
        totals = table.agg({name: "sum" if "broke" in name else "median" for name in table})
        print(f"Within ±{half_width:.0%}, {len(table)} walks:", totals.round(2).to_dict())
        print("  broke on:", table.index[table["broke"]].value_counts().to_dict(), flush=True)
