"""The readings of a group that has a tie or a lag. What they teach depends on what is believed so far."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from arteo.rto.learning.belief.band import Bands
from arteo.rto.learning.belief.belief import Belief
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.model import Model
from arteo.rto.learning.readings.linearized import Linearized, Linearizer
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.residuals import residuals_of
from arteo.rto.learning.readings.unsettled import Piece, Unsettled, pieces_of
from arteo.rto.problem.groups import Group
from arteo.rto.problem.times import Moment


class Reader:
    """`x` is a start for the states."""

    def __init__(self, model: Model, bands: Bands, x: np.ndarray) -> None:
        self._model, self._bands, self._x = model, bands, x
        self._unsettled = Unsettled(model, bands, x)

    def read(self, group: Group, belief: Belief, seen: Sequence[Observation], moment: Moment) -> Linearized:
        """The observations run from oldest to newest, and `moment` is that of the last."""
        pieces = pieces_of(self._model.description, group, seen)
        if group.tie:
            found = Linearizer(self._model, belief, self._bands, self._x)(
                [each.seen for each in pieces], moment
            )
        else:
            found = self._of_one_curve(group, pieces, moment)
        readings, numbers, unsolved = found
        blurs = readings.blurs.copy()
        for number, piece in enumerate(pieces):
            own = slice(*np.searchsorted(numbers, [number, number + 1]))
            if piece.places and len(blurs[own]):
                blurs[own] = np.hypot(blurs[own], self._unsettled.blurs(group, piece, readings.rows(own)))
        (kept,) = np.nonzero(np.isfinite(blurs))
        rows = np.array([piece.row for piece in pieces], dtype=int)
        return Linearized(
            readings._replace(blurs=blurs).rows(kept), rows[numbers[kept]], rows[unsolved].tolist()
        )

    def _of_one_curve(self, group: Group, pieces: Sequence[Piece], moment: Moment) -> Linearized:
        """The values that cannot be placed or solved have been named at the present points."""
        seen, description = [piece.seen for piece in pieces], self._model.description
        if not seen:
            return Linearized(
                Readings.joined([], group.arguments.shape[1], moment), np.empty(0, dtype=int), []
            )
        points, values = np.array([one.point for one in seen]), np.array([one.values for one in seen])
        known = {
            name: np.array([one.states.get(name, math.nan) for one in seen])
            for name in description.given_arguments
        }
        residuals = residuals_of(self._model, points, values, known, self._x)
        numbers, sites = np.nonzero(~np.isnan(residuals.values[:, group.unknowns]))
        arguments, positions = (
            residuals.full_points[numbers[:, None], group.arguments[sites]],
            group.unknowns[sites],
        )
        readings = Readings.at(moment, arguments, residuals.values[numbers, positions], sites)
        times = np.array([one.time or 0.0 for one in seen])[numbers]
        return Linearized(readings._replace(times=times, raw=values[numbers, positions]), numbers, [])
