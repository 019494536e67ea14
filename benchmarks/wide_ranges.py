"""Which curves of 4 to 20 arguments a prior from ranges keeps safe: python benchmarks/wide_ranges.py [WALKS]

Each walk starts at a small step in every argument. For 40 moves it goes to the edge of what the band shows
to be safe: uphill, and toward a corner, in turn. With --rules, other rules take the same walks.
"""

import argparse
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
import pandas as pd
from priors_curves import Curve
from wide_curves import ARGUMENTS, PUBLISHED, RANDOM_KINDS

from arteo.models import GaussianProcess, Posterior

MOVES, RAYS, HALVINGS = 40, 12, 6
WIDENING = 1.5  # the stated range of values, over the true one


class Walk(NamedTuple):
    broke: bool
    band_used: float  # the largest error toward the limit, as a share of the band's half width
    gain: float  # the share of the way from the start's value to the limit, at the best move


@dataclass(frozen=True)
class Task:
    """The curve's values run from -1 to 1."""

    name: str
    curve: Curve
    start: np.ndarray
    limit: float
    noise: float

    def prior(self, widening: float = WIDENING) -> GaussianProcess:
        return GaussianProcess.from_ranges([(0, 1)] * len(self.start), (-widening, widening), self.noise)

    def walk(self, prior: GaussianProcess) -> Walk:
        rng, count = np.random.default_rng(0), len(self.start)
        points = self.start + 0.03 * np.eye(count + 1, count)
        values = self.curve(points)
        posterior, used = prior.condition(points, rng.normal(values, self.noise)), 0.0
        for move in range(MOVES):
            if move % 10 == 0:
                corner = rng.integers(2, size=count)
            # Every third move starts from the lowest of the last four, where there is room to go on.
            origin = points[-4:][values[-4:].argmin()] if move % 3 == 0 else points[-1]
            heading = _uphill(posterior, origin) if move % 2 else corner - origin
            ends = _edge(posterior, self.limit, origin, _rays(heading, rng))
            candidates = np.vstack([ends, self.start, points[rng.integers(len(points), size=3)]])
            mean, std = posterior.predict(candidates)
            half_width = posterior.width() * std
            is_safe = mean + half_width <= self.limit
            i = np.where(is_safe, mean + 2 * std if move % 2 else std, -np.inf).argmax()
            point = candidates[i] if is_safe[i] else self.start
            points, values = np.vstack([points, point]), np.append(values, self.curve(point[None]))
            used = max(used, (values[-1] - mean[i]) / half_width[i] if is_safe[i] else 0.0)
            posterior = posterior.updated([point], [rng.normal(values[-1], self.noise)])
        first, highest = values[count], values[count + 1 :].max()
        return Walk(highest > self.limit, used, (highest - first) / (self.limit - first))


def _uphill(posterior: Posterior, point: np.ndarray) -> np.ndarray:
    means, _ = posterior.predict(point + 1e-4 * np.eye(len(point) + 1, len(point)))
    return means[:-1] - means[-1]


def _rays(heading: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """About the heading. Half of them stray in all the arguments, and half in about two."""
    shape = RAYS, len(heading)
    astray = rng.normal(size=shape) * (rng.random(shape) < rng.choice([1, 2 / len(heading)], (RAYS, 1)))
    return _unit(astray) + rng.uniform(0, 1.5, (RAYS, 1)) * _unit(heading)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


def _edge(posterior: Posterior, limit: float, origin: np.ndarray, rays: np.ndarray) -> np.ndarray:
    safe, unsafe = np.full((RAYS, 1), 0.004), np.full((RAYS, 1), 4.0)
    for _ in range(HALVINGS):
        middle = np.sqrt(safe * unsafe)
        mean, std = posterior.predict(np.clip(origin + middle * rays, 0, 1))
        holds = (mean + posterior.width() * std <= limit)[:, None]
        safe, unsafe = np.where(holds, middle, safe), np.where(holds, unsafe, middle)
    return np.clip(origin + safe * rays, 0, 1)


def draw(name: str, count: int, curve: Curve, rng: np.random.Generator) -> Task:
    inside = rng.random((1024, count))
    values = curve(np.vstack([inside, inside.round(), np.zeros(count), np.ones(count)]))
    middle, half_range = (values.max() + values.min()) / 2, np.ptp(values) / 2
    while True:  # until the start leaves room to go up
        start, sign = rng.uniform(0.03, 0.97, count), rng.choice([-1, 1])
        first = sign * (curve(start[None])[0] - middle) / half_range
        if first < 0.4:
            break
    limit = first + max(0.25, rng.uniform(0.15, 0.7) * (1 - first))
    noise = 2 * 10 ** rng.uniform(-2.7, -1.8)  # 0.2 to 1.6 % of the range
    return Task(name, lambda unit: sign * (curve(unit) - middle) / half_range, start, limit, noise)


def tasks(count: int, seed: int = 7) -> list[Task]:
    """`count` for each published curve, and as many for each random kind and number of arguments."""
    rng = np.random.default_rng(seed)
    curves = [(name, *entry) for name, entry in PUBLISHED.items()] * count
    curves += [(name, n, make(rng, n)) for name, make in RANDOM_KINDS.items() for n in ARGUMENTS * count]
    return [draw(*curve, rng) for curve in curves]


def with_amplitudes(prior: GaussianProcess, *factors: float) -> GaussianProcess:
    parts = zip(prior.kernel.summands, factors, strict=True)
    return replace(prior, kernel=reduce(add, (replace(k, amplitude=f * k.amplitude) for k, f in parts)))


def as_for_three_arguments(task: Task) -> GaussianProcess:
    few = GaussianProcess.from_ranges([(0, 1)] * 3, (-WIDENING, WIDENING), task.noise)
    trend, detail = (replace(part, length_scale=part.length_scale[0]) for part in few.kernel.summands)
    return replace(task.prior(), kernel=trend + detail)


RULES = {
    "the rule": Task.prior,
    "the true range of values": lambda task: task.prior(1),
    "half the bends and interactions": lambda task: with_amplitudes(task.prior(), 1, 1, 0.5, 0.5),
    "twice the bends and interactions": lambda task: with_amplitudes(task.prior(), 1, 1, 2, 2),
    "the rule for three arguments": as_for_three_arguments,
}


def summary(drawn: list[Task], rules: list[str]) -> pd.DataFrame:
    """By curve for one rule, and by rule for several."""
    rows = [(task.name, rule, *task.walk(RULES[rule](task))) for rule in rules for task in drawn]
    groups = pd.DataFrame(rows, columns=["curve", "rule", *Walk._fields]).groupby(
        "curve" if len(rules) == 1 else "rule", sort=False
    )
    return groups.agg({"broke": "sum", "band_used": "max", "gain": "median"}).assign(walks=groups.size())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("walks", nargs="?", type=int, default=10)
    parser.add_argument("--rules", action="store_true")
    given = parser.parse_args()
    print(summary(tasks(given.walks), list(RULES) if given.rules else ["the rule"]).round(2).to_string())
