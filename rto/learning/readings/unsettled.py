"""Readings of a plant that has not settled.

Each is learned at its arguments passed through the lag. What that may be off by, if the lag is wrong or the
curve bends on the way, is added to its noise. So it counts for less the further the plant is from rest.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.band import Bands
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.belief.joint import joint_band
from arteo.rto.learning.model import Given, Model, Solution
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.past import Places
from arteo.rto.problem.description import Description
from arteo.rto.problem.groups import Group
from arteo.rto.problem.lags import Lag

# Of the most that a wrong lag can do, as a standard deviation. A band is at least four of those wide.
_SHARE_OF_THE_WORST = 0.5
_SWITCHED = 0.005  # of the response: while more may stem from before a start or a stop, nothing is learned


class Piece(NamedTuple):
    """The readings of one observation that have one lag. `seen` is at the point that they are learned at."""

    row: int  # the observation's number
    seen: Observation
    lag: Lag | None = None  # None if they are at rest
    places: Places | None = None
    present: Observation | None = None


class Predicted(NamedTuple):
    """Of some readings, had they been taken at rest at each of some points. The last axes follow those."""

    means: np.ndarray
    arguments: np.ndarray  # of the group's kernel; one more axis


def pieces_of(description: Description, group: Group, seen: Sequence[Observation]) -> list[Piece]:
    positions_by_lag: dict[Lag | None, list[int]] = {}
    for i in group.unknowns.tolist():
        positions_by_lag.setdefault(description.lags.get(i), []).append(i)
    pieces = []
    for row, one in enumerate(seen):
        for lag, positions in positions_by_lag.items():
            values = one.values.copy()
            values[np.setdiff1d(group.unknowns, positions)] = np.nan
            if np.isnan(values[positions]).all():
                continue
            places = one.past.places(lag, description.discrete) if lag and one.past else None
            if not (places and lag and one.past):
                pieces.append(Piece(row, replace(one, values=values)))
                continue
            switched = description.discrete & (one.past.unsettled(lag) > _SWITCHED)
            values[[i for i in positions if (description.causes[i] & switched).any()]] = np.nan
            pieces.append(Piece(row, replace(one, point=places.likeliest, values=values), lag, places, one))
    return pieces


class Unsettled:
    """`x` is a start for the states."""

    def __init__(self, model: Model, bands: Bands, x: np.ndarray) -> None:
        self._model, self._bands, self._x = model, bands, x
        self._solutions: dict[bytes, Solution] = {}

    def blurs(self, group: Group, piece: Piece, readings: Readings) -> np.ndarray:
        """For each of a piece's readings. It is NaN where the model has no solution on the way."""
        assert piece.places and piece.lag and piece.present and piece.present.past
        description, (*points, share) = self._model.description, piece.places
        positions = group.unknowns[readings.sites]
        # An argument that is measured is taken as it is now, and not as it was.
        is_measured = [
            not group.tie and description.inner_arguments(list(description.unknowns)[i]) for i in positions
        ]
        points += [piece.present.point] if any(is_measured) else []
        means, arguments = self.predicted(group, readings, np.array(points))

        # The errors are these sums over the points: of the two other lags, of a bend, and of that argument.
        sums = np.eye(len(points))[1:] - np.eye(len(points))[0]
        sums = np.vstack([sums[:2], share * sums[2] + (1 - share) * sums[3], sums[4:]])
        curve = joint_band(self._bands, group).curve if group.tie else self._bands[positions[0]].curve
        variances = np.array([np.vecdot(sums @ curve.covariance(own), sums) for own in arguments])
        squares = (means @ sums.T) ** 2 + np.maximum(variances, 0.0)
        worst = squares[:, :2].max(axis=1) + squares[:, 2:].sum(axis=1)

        alike = np.maximum(
            piece.lag.span / np.maximum(piece.present.past.gaps[positions], 1e-6 * piece.lag.span), 1.0
        )
        return _SHARE_OF_THE_WORST * np.sqrt(alike * worst)

    def predicted(self, group: Group, readings: Readings, points: np.ndarray) -> Predicted:
        """The same `points` serve every reading. A tie's rows keep their slopes."""
        description, positions = self._model.description, group.unknowns[readings.sites]
        solutions = [self._solution(point) for point in points]
        means = np.array(
            [own.values[positions] if own.solved else np.full(len(positions), np.nan) for own in solutions]
        ).T
        full = [
            description.full_point(p, own.x, own.values) for p, own in zip(points, solutions, strict=True)
        ]
        if group.tie is None:
            return Predicted(
                means, np.stack([each[group.arguments[readings.sites]] for each in full], axis=1)
            )
        slopes = readings.points[:, : len(group.tie.latents)]
        rows = np.stack([group.tie.rows(slopes, each) for each in full], axis=1)
        return Predicted(means / group.noises[readings.sites, None], rows)

    def _solution(self, point: np.ndarray) -> Solution:
        if point.tobytes() not in self._solutions:
            self._solutions[point.tobytes()] = self._model.solve(
                self._bands, Given(point, is_whole=False), self._x
            )
        return self._solutions[point.tobytes()]
