"""The band of every unknown of a problem at one point."""

from __future__ import annotations

import numpy as np

from arteo.rto.learning.learner import Band, Learners
from arteo.rto.problem.algebra import Algebra


def load_bands(
    algebra: Algebra, learners: Learners, x: np.ndarray, point: np.ndarray, previous: np.ndarray | None = None
) -> Band:
    """Loads `x`, `point` and the standard deviations there. Each field of the result follows the unknowns."""
    algebra.load(x, point, previous)
    nominals = np.array(algebra.nominals())
    fields = np.empty((len(Band.__annotations__), len(nominals)))
    for process, learner in zip(algebra.description.processes, learners, strict=True):
        sites = np.arange(len(process.unknowns))
        own = learner.band(point[process.arguments], nominals[process.unknowns], sites)
        fields[:, process.unknowns] = own
    units = algebra.description.units
    if len(units.switched):
        fields[:, units.switched[units.off(point)]] = 0.0
    band = Band(*fields)
    algebra.load_stds(band.std.tolist())
    return band
