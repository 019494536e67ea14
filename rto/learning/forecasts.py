"""An unknown's band at given setpoints, where its arguments may first have to be worked out."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import root

from arteo.rto.learning.learner import Band, Learner, Learners
from arteo.rto.learning.nominal import Known, Located, NominalModel
from arteo.rto.problem.description import Description

_DIFFERENCE = 1e-5  # of an unknown, for slopes in the search for the means; above a kernel sum's rounding
_MET = 1e-6  # of an unknown
_CHUNK = 4096  # rows predicted at once, which bounds the memory


class Forecasts:
    """`x` is a start for the model's states."""

    def __init__(self, description: Description, model: NominalModel) -> None:
        self._description, self._model = description, model

    def located(self, learners: Learners, points: np.ndarray, known: Known, x: np.ndarray) -> Located:
        """The arguments and nominal values at these points. An unknown that is not `known` is at its mean."""
        values = np.full((len(points), len(self._description.unknowns)), math.nan)
        for row, point in enumerate(points if len(self._description.feeding) else ()):
            own = {name: np.broadcast_to(given, len(points))[row] for name, given in known.items()}
            values[row] = self.means_before(learners, point, own, x)
        return self._model.located(points, values, known, x)

    def means_before(self, learners: Learners, point: np.ndarray, known: Known, x: np.ndarray) -> np.ndarray:
        """Of the unknowns on which others depend, and NaN for the rest. In a recycle they are a root."""
        description, names = self._description, list(self._description.unknowns)
        values = np.array([known.get(name, math.nan) for name in names], dtype=float)
        missing = [i for i in description.feeding.tolist() if math.isnan(values[i])]

        def errors(guess: np.ndarray) -> np.ndarray:
            values[missing] = guess
            located = self._model.located(point[None], values[None], known, x)
            own = [learners[description.place_of(names[i]).process] for i in missing]
            means = [
                self.band(learner, names[i], located).mean[0] for i, learner in zip(missing, own, strict=True)
            ]
            return guess - means

        if missing:
            first = self._model.typical_values[missing]
            found = root(errors, first, options={"eps": _DIFFERENCE**2})
            is_root = np.abs(found.fun) <= _MET * np.maximum(np.abs(found.x), np.abs(first))
            values[missing] = found.x if found.success or is_root.all() else math.nan
        return values

    def band(self, learner: Learner, name: str, at: Located) -> Band:
        """One unknown's band at many points, by a learner that is accurate there."""
        description = self._description
        arguments = description.arguments_of(name, at.full_points)
        site = description.place_of(name).site
        nominal = at.nominals[:, description.unknown_position[name]]
        chunks = [slice(start, start + _CHUNK) for start in range(0, len(nominal) or 1, _CHUNK)]
        fields = np.hstack([learner.band(arguments[rows], nominal[rows], site) for rows in chunks])
        if when := description.unknowns[name].when:
            fields[:, at.full_points[:, description.position[when]] == 0] = 0.0
        return Band(*fields)
