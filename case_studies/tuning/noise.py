"""Whether costs that were found under common random numbers differ by more than their noise."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.stats import t

ROUNDING = 1e-5  # a solver's tolerance makes differences of this relative size, alike in every seed


class Difference(NamedTuple):
    mean: float
    half_width: float  # of its 95 % interval


def contenders(costs: Mapping[float, Sequence[float]], risk: float = 0.05) -> list[float]:
    """The z that no other beats by more than the noise. Each z has a cost for each of the same seeds.

    These are one-sided paired t-tests with Bonferroni's correction, so that for normal differences the
    truly best z is left out with probability `risk` at most. One seed rules nothing out.
    """
    table = np.array(list(costs.values()), dtype=float)
    if len(table) < 2 or table.shape[1] < 2:
        return list(costs)
    count, seeds = table.shape
    quantile, floor = t.ppf(1 - risk / (count - 1), seeds - 1), ROUNDING * np.abs(table).mean()
    found = []
    for z, own in zip(costs, table, strict=True):
        excess = own - table
        noise = quantile * excess.std(axis=1, ddof=1) / np.sqrt(seeds)
        if (excess.mean(axis=1) <= noise + floor).all():
            found.append(z)
    return found


def difference(costs: Sequence[float], others: Sequence[float]) -> Difference:
    """The mean of `costs` less `others`, seed by seed."""
    excess = np.subtract(costs, others)
    if len(excess) < 2:
        return Difference(float(excess.mean()), np.nan)
    error = excess.std(ddof=1) / np.sqrt(len(excess))
    return Difference(float(excess.mean()), float(t.ppf(0.975, len(excess) - 1) * error))
