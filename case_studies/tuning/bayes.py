"""Bayesian optimization of z, on a log scale, by the lower confidence bound."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

WIDTH = 1.96  # of the confidence bound, in standard deviations
_FIRST = 5
_CANDIDATES = 600


@dataclass(frozen=True, eq=False)
class Search:
    """`tried` is in order. `surrogate` has the fitted cost's `mean` and `std`, indexed by z."""

    tried: list[float]
    surrogate: pd.DataFrame
    best: float | None


def minimize(
    costs: Callable[[Sequence[float]], Sequence[float]], low: float, high: float, evaluations: int
) -> Search:
    """`costs` gives each z's cost, or NaN for one that must not be chosen.

    The best z is the tried one where the surrogate is lowest, which luck sways less than the lowest cost.
    """
    # Rounded, so that a z as it is printed repeats its runs.
    digits = 3 + max(0, math.ceil(-math.log10(math.log10(high / low))))
    inner = [float(f"{z:.{digits}g}") for z in np.geomspace(low, high, _CANDIDATES)]
    candidates = np.unique(np.clip([low, *inner[1:-1], high], low, high))
    places = np.log(candidates / low) / math.log(high / low)
    tried = [int(np.abs(places - u).argmin()) for u in np.linspace(0, 1, min(_FIRST, evaluations))]
    found = list(costs(candidates[tried].tolist()))
    mean, std = _surrogate(places, tried, found)
    while len(tried) < min(evaluations, len(candidates)):
        bound = mean - WIDTH * std
        bound[tried] = np.inf  # the same seeds would give the same cost again
        tried.append(int(bound.argmin()))
        found += costs([float(candidates[tried[-1]])])
        mean, std = _surrogate(places, tried, found)
    allowed = [i for i, cost in zip(tried, found, strict=True) if math.isfinite(cost)]
    best = float(candidates[min(allowed, key=mean.__getitem__)]) if allowed else None
    surrogate = pd.DataFrame({"mean": mean, "std": std}, index=pd.Index(candidates, name="z"))
    return Search(candidates[tried].tolist(), surrogate, best)


def _surrogate(places: np.ndarray, tried: list[int], found: list[float]) -> tuple[np.ndarray, np.ndarray]:
    costs = np.array(found)
    allowed = np.isfinite(costs)
    # A z that is ruled out counts as worse than any other, so that the search leaves its neighbourhood.
    costs[~allowed] = costs[allowed].max() + np.ptp(costs[allowed]) / 2 if allowed.any() else 0.0
    centre, scale = costs.mean(), costs.std() or 1.0
    # Even with fixed seeds the cost is rough in z: one different move changes the rest of a run.
    kernel = ConstantKernel(1.0, (0.05, 20)) * Matern(0.3, (0.1, 3), nu=2.5) + WhiteKernel(0.1, (1e-6, 2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a flat cost puts a parameter on its bound
        fitted = GaussianProcessRegressor(kernel).fit(places[tried, None], (costs - centre) / scale)
    mean, std = fitted.predict(places[:, None], return_std=True)
    trend = np.sqrt(np.maximum(std**2 - fitted.kernel_.k2.noise_level, 0))
    return centre + scale * mean, scale * trend
