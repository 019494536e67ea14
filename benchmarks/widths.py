"""What a bounded basis costs in width, beside the exact GP: python benchmarks/widths.py"""

from dataclasses import replace

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from sharing import AMPLITUDE, LENGTH, MOST, NORM, Sharing

from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.models.prior import Prior
from arteo.models.width import guaranteed_width

SMOOTH = SquaredExponential(LENGTH, AMPLITUDE)
CASES = [
    (SMOOTH, 1),
    (SMOOTH, 3),
    (SMOOTH, 6),
    (Matern(LENGTH, AMPLITUDE, 2.5), 1),
    (Matern(LENGTH, AMPLITUDE, 1.5), 1),
    (Matern(LENGTH, AMPLITUDE, 2.5), 3),
]


def exact_half_widths(prior: Prior, points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """βσ at `places`, by the textbook posterior on every point."""
    lower = cholesky(prior.kernel(points, points) + prior.noise**2 * np.eye(len(points)), lower=True)
    explained = (solve_triangular(lower, prior.kernel(points, places), lower=True) ** 2).sum(axis=0)
    beta = guaranteed_width(prior.rkhs_bound, np.log(lower.diagonal() / prior.noise).sum(), 0.05)
    return beta * np.sqrt(prior.kernel.diagonal(places) - explained)


if __name__ == "__main__":
    for kernel, arguments in CASES:
        points, values = Sharing(2000, 1, arguments).past()
        places = np.random.default_rng(5).uniform(0, MOST, (500, arguments))
        prior = GaussianProcess(kernel, noise=1.0, rkhs_bound=NORM)
        exact = exact_half_widths(prior, points, places)
        for most in (200, 500):
            posterior = replace(prior, max_points=most).condition(points, values)
            ratio = np.median(posterior.width() * posterior.predict(places)[1] / exact)
            size = len(posterior.kernel_sum.centres)
            print(
                f"{kernel}, {arguments} argument(s), max_points={most}: {size} centres, {ratio:.2f} × as wide"
            )
