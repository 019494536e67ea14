"""A walk up to a limit on a grid, for judging a prior on thousands of curves without a solver."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from arteo.models.prior import Prior
from arteo.models.width import guaranteed_width

DELTA = 0.05


@dataclass(frozen=True)
class Walk:
    excess: float  # the most by which a move broke the limit, in the curve's units; 0 if none did
    gain: float  # the share of the way from the start's value to the limit, at the end
    reach: float  # the share of the grid's truly safe points that the band shows to be safe, at the end


def walk(prior: Prior, grid, true, seeds, measured, start: float, limit: float, noise: float, rng, moves=40):
    """Takes in turn the safe point that is least known, and the one with the highest upper bound.

    `true` is the curve on the `grid`; `seeds` are points with `measured` values, and `start` is their level.
    """
    lower = cholesky(prior.kernel(seeds, seeds) + prior.noise**2 * np.eye(len(seeds)), lower=True)
    features = np.empty((len(seeds) + moves, len(grid)))
    features[: len(seeds)] = known = solve_triangular(lower, prior.kernel(seeds, grid), lower=True)
    mean = prior.mean + solve_triangular(lower, measured - prior.mean, lower=True) @ known
    variance = prior.kernel.diagonal(grid) - (known**2).sum(axis=0)
    information = np.log(lower.diagonal() / prior.noise).sum()
    excess, best, safe = 0.0, start, np.zeros(len(grid), dtype=bool)
    for row in range(len(seeds), len(features)):
        std = np.sqrt(np.maximum(variance, 0))
        upper = mean + guaranteed_width(prior.rkhs_bound, information, DELTA) * std
        safe = upper <= limit
        if not safe.any():
            break
        i = np.argmax(np.where(safe, mean + 2 * std if row % 2 else std, -np.inf))
        excess, best = max(excess, true[i] - limit), true[np.argmax(np.where(safe, mean, -np.inf))]
        spread = np.hypot(std[i], prior.noise)
        covariance = prior.kernel(grid[i : i + 1], grid)[0] - features[:row, i] @ features[:row]
        features[row] = covariance / spread
        mean = mean + features[row] * (true[i] + rng.normal(0, noise) - mean[i]) / spread
        variance = variance - features[row] ** 2
        information += np.log(spread / prior.noise)
    return Walk(excess, (best - start) / (limit - start), safe[true <= limit].mean())


def grid_about(centre: np.ndarray, rng, count: int = 1500) -> np.ndarray:
    """Points all over the unit cube, and ever denser toward `centre`, so that short steps are on offer."""
    anywhere = np.clip(rng.uniform(-0.05, 1.05, (count, len(centre))), 0, 1)
    shares = np.minimum(rng.uniform(0, 2, (count, 1)), 1)
    return centre + shares * (anywhere - centre)
