"""What conditioning on a subset costs in width, beside the exact GP: python benchmarks/subset.py"""

from dataclasses import replace

import numpy as np
from sharing import AMPLITUDE, LENGTH, MOST, NORM, Sharing

from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.models.width import guaranteed_width

SMOOTH = SquaredExponential(LENGTH, AMPLITUDE)
CASES = [
    (SMOOTH, 1),
    (SMOOTH, 3),
    (SMOOTH, 6),
    (Matern(LENGTH, AMPLITUDE, 2.5), 1),
    (Matern(LENGTH, AMPLITUDE, 1.5), 1),
]

if __name__ == "__main__":
    for kernel, arguments in CASES:
        points, values = Sharing(2000, 1, arguments).past()
        places = np.random.default_rng(5).uniform(0, MOST, (500, arguments))
        prior = GaussianProcess(kernel, noise=1.0, rkhs_bound=NORM)
        ours = prior.condition(points, values)
        # The textbook posterior on every point.
        lower = np.linalg.cholesky(kernel(points, points) + np.eye(len(points)))
        std = np.sqrt(AMPLITUDE**2 - (np.linalg.solve(lower, kernel(points, places)) ** 2).sum(axis=0))
        beta = guaranteed_width(NORM, np.log(lower.diagonal()).sum(), 0.05)
        for posterior in (ours, replace(prior, max_points=500).condition(points, values)):
            ratio = np.median(posterior.width() * posterior.predict(places)[1] / (beta * std))
            size, most = len(posterior.kernel_sum.centres), posterior.most_centres
            print(
                f"{kernel}, {arguments} argument(s), max_points={most}: {size} centres, {ratio:.2f} × as wide"
            )
