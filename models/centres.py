"""Where to put a basis's centres, so that they explain a set of measured points. Values play no part."""

from __future__ import annotations

import numpy as np

from arteo.models.kernels import Kernel

_TRIED = 6  # points tried for each centre; more gain little


def explaining_rows(
    kernel: Kernel, points: np.ndarray, known: np.ndarray, limit: int, tolerance: float
) -> list[int]:
    """Up to `limit` rows that leave no more than `tolerance` of any point's prior variance unexplained.

    `known` holds the points' features under the centres that there already are. Each step draws a few
    points by their unexplained variance, and takes the one that explains most of all the others'. Taking
    the worst explained point would spend the centres on outliers, and not where the plant runs.
    """
    rng = np.random.default_rng(0)  # the same data must give the same basis
    before = known.shape[1]
    columns = np.empty((before + max(limit, 0), len(points)))
    columns[:before] = known.T
    left = kernel.diagonal(points) - np.vecdot(known, known)
    rows: list[int] = []
    for done in range(before, len(columns)):
        running = np.cumsum(left * (left > tolerance))
        if not running[-1] > 0:
            break
        tried = np.searchsorted(running, rng.random(_TRIED) * running[-1], side="right")
        covariances = kernel(points[tried], points) - columns[:done, tried].T @ columns[:done]
        features = covariances / np.sqrt(left[tried, None])
        best = int(np.vecdot(features, features).argmax())
        columns[done] = features[best]
        left -= features[best] ** 2
        rows.append(int(tried[best]))
    return rows
