"""The band of every unknown of a problem at one point."""

from __future__ import annotations

import numpy as np

from arteo.rto.learning.learner import Band, Learners
from arteo.rto.learning.tracking.clock import Moment
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.description import Description


def learners_at(description: Description, learners: Learners, point: np.ndarray, moment: Moment) -> Learners:
    """What is known as of `moment`, accurate at these inputs. It serves one trigger and is not kept."""
    full_point = description.padded(point)
    pairs = zip(description.processes, learners, strict=True)
    return tuple(learner.at(moment, full_point[process.arguments]) for process, learner in pairs)


def load_bands(
    algebra: Algebra, learners: Learners, x: np.ndarray, point: np.ndarray, previous: np.ndarray | None = None
) -> Band:
    """Loads `x`, `point` and the standard deviations there. Each field of the result follows the unknowns.

    An argument that is itself an unknown is at its mean.
    """
    algebra.load(x, point, previous)
    nominals = np.array(algebra.nominals())
    fields = np.empty((len(Band.__annotations__), len(nominals)))
    description, units = algebra.description, algebra.description.units
    off = units.switched[units.off(point)] if len(units.switched) else None
    full_point = description.full_point(point, x, nominals)
    means = full_point[len(full_point) - len(nominals) :]  # an unknown is the argument of later ones alone
    for process, learner in zip(description.processes, learners, strict=True):
        sites = np.arange(len(process.unknowns))
        own = learner.band(full_point[process.arguments], nominals[process.unknowns], sites)
        fields[:, process.unknowns] = own
        if off is not None:
            fields[:, off] = 0.0
        means[:] = fields[0]
    band = Band(*fields)
    algebra.load_stds(band.std.tolist())
    return band
