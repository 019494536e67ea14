"""Which curves a prior from ranges keeps safe: python benchmarks/from_ranges.py [WALKS [--rules]]

Each walk starts at three close seeds, and presses on toward a random limit for 40 moves.
With --rules, it compares the rule with tighter and looser ones on the same walks.
"""

import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from priors_curves import PUBLISHED, RANDOM, Curve
from priors_walk import grid_about, walk

from arteo.models import GaussianProcess

WIDENING = 1.5  # the stated range of values, over the true one
# Factors on both lengths, on the detail's amplitude and on B.
RULES = {
    "the rule": (1, 1, 1),
    "half the lengths": (0.5, 1, 1),
    "twice the lengths": (2, 1, 1),
    "half the detail": (1, 0.5, 1),
    "twice the detail": (1, 2, 1),
    "half of B": (1, 1, 0.5),
}


@dataclass(frozen=True)
class Task:
    """A curve, scaled so that its values run from -1 to 1."""

    name: str
    grid: np.ndarray
    true: np.ndarray
    seeds: np.ndarray
    at_seeds: np.ndarray
    limit: float
    noise: float

    def prior(self, widening: float) -> GaussianProcess:
        return GaussianProcess.from_ranges([(0, 1)] * self.grid.shape[1], (-widening, widening), self.noise)

    def walk(self, prior: GaussianProcess):
        rng = np.random.default_rng(0)
        measured = rng.normal(self.at_seeds, self.noise)
        start = self.at_seeds.mean()
        return walk(prior, self.grid, self.true, self.seeds, measured, start, self.limit, self.noise, rng)

    def norm(self, prior: GaussianProcess) -> float:
        """The RKHS norm of the curve on part of the grid, which the true norm exceeds by a little."""
        points, values = self.grid[:400], self.true[:400]
        gram = prior.kernel(points, points) + 1e-9 * np.eye(len(points))
        return float(values @ np.linalg.solve(gram, values)) ** 0.5


def three_close_seeds(centre: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.clip(rng.normal(centre, 0.04, (3, len(centre))), 0, 1)


def draw(name: str, arguments: int, curve: Curve, rng: np.random.Generator, seeds_about) -> Task:
    while True:  # until the start leaves room to go up
        centre, sign = rng.random(arguments), rng.choice([-1, 1])
        grid = grid_about(centre, rng, 400 * arguments)
        seeds = seeds_about(centre, rng)
        values = sign * curve(np.vstack([seeds, grid]))
        at_seeds, true = np.split(2 * (values - values.min()) / np.ptp(values) - 1, [len(seeds)])
        if at_seeds.max() < 0.5:
            break
    limit = at_seeds.max() + max(0.25, rng.uniform(0.15, 0.8) * (1 - at_seeds.max()))
    noise = 2 * 10 ** rng.uniform(-3, -1.8)  # 0.1 to 1.6 % of the range
    return Task(name, grid, true, seeds, at_seeds, limit, noise)


def tasks(count: int, seed: int = 7, seeds_about=three_close_seeds) -> list[Task]:
    """`count` for each published curve, and as many for each random kind and number of arguments."""
    rng = np.random.default_rng(seed)
    curves = [(name, *entry) for name, entry in PUBLISHED.items()] * count
    curves += [(name, n, make(rng, n)) for name, make in RANDOM.items() for n in (1, 2, 3) * count]
    return [draw(*curve, rng, seeds_about) for curve in curves]


def by_curve(drawn: list[Task]) -> pd.DataFrame:
    rows = []
    for task in drawn:
        row = {"curve": task.name, "norm": task.norm(task.prior(WIDENING))}
        for widening in (1, WIDENING, 5):
            result = task.walk(task.prior(widening))
            row |= {f"broke x{widening}": result.excess > 0, f"gain x{widening}": result.gain}
        rows.append(row)
    groups = pd.DataFrame(rows).groupby("curve", sort=False)
    table = groups.agg({name: "sum" if "broke" in name else "median" for name in list(rows[0])[1:]})
    return table.assign(walks=groups.size())


def changed(prior: GaussianProcess, lengths: float, detail: float, bound: float) -> GaussianProcess:
    trend, rough = (
        replace(part, length_scale=np.multiply(part.length_scale, lengths), amplitude=factor * part.amplitude)
        for part, factor in zip(prior.kernel.summands, (1, detail), strict=True)
    )
    return replace(prior, kernel=trend + rough, rkhs_bound=bound * prior.rkhs_bound)


def by_rule(drawn: list[Task]) -> pd.DataFrame:
    table = {}
    for rule, factors in RULES.items():
        walks = pd.DataFrame(task.walk(changed(task.prior(WIDENING), *factors)) for task in drawn)
        table[rule] = {
            "walks": len(walks),
            "broke": (walks["excess"] > 0).sum(),
            "gain": walks["gain"].mean(),
        }
    return pd.DataFrame.from_dict(table, orient="index")


if __name__ == "__main__":
    drawn = tasks(int(sys.argv[1]) if len(sys.argv) > 1 else 30)
    print((by_rule if "--rules" in sys.argv else by_curve)(drawn).round(2).to_string())
