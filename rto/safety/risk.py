"""The width that each limit with a risk needs for the next reading, by the errors on record.

A limit without a risk has the band's own width, whatever the other limits state.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from arteo.rto.learning.belief.band import Band, Bands, Interval, Width
from arteo.rto.learning.belief.calibration import combined, multiplier
from arteo.rto.learning.model import Given, Model
from arteo.rto.problem.declaration import EITHER, LOWER, UPPER, Limit
from arteo.rto.problem.description import Description
from arteo.rto.safety.plants_within import PlantsWithin

Widths = Mapping[int, Mapping[int, Width]]  # by limit's end, and then by unknown's position


def with_widths(bands: Bands, widths: Mapping[int, Width] | None) -> Bands:
    if not widths:
        return bands
    return tuple(replace(band, width=widths[i]) if i in widths else band for i, band in enumerate(bands))


def at_risk(bands: Sequence[Band], weights: Sequence[np.ndarray], risk: float) -> list[Width]:
    """Widths at which a weighted sum of the next readings passes its upper bound at this risk.

    The sum has one multiplier, since its unknowns often share a disturbance.
    The worst of the `weights` counts.
    """
    moves = min(len(band.moves.scores) for band in bands)
    times = max(multiplier(combined([band.errors for band in bands], own), risk, moves) for own in weights)
    widths = []
    for band, sides in zip(bands, np.sign(weights).T.tolist(), strict=True):
        guaranteed, for_drift = band.width.beta, band.curve.drift_width
        first = guaranteed - for_drift
        calibrated = max(band.moves.beta(side or 1.0, risk, first, band.errors) for side in sides)
        beta = min(calibrated + for_drift, band.errors.stretch * guaranteed)
        further = max(guaranteed**2 - beta**2, 0.0)
        spread = times * band.scatter
        widths.append(band.width._replace(beta=beta, spread=spread, further=further, reach=band.moves.reach))
    return widths


class Risks:
    """The `varying` ends weigh their unknowns by where the plant runs, and the `fixed` ones do not."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._description = description = model.description
        limits = description.limits
        stated = [end for end, limit in enumerate(limits) if limit.risk is not None and limit.worse]
        stated = [end for end in stated if end not in description.joint_ends]  # `JointSums` has those
        self.varying = [end for end in stated if _weighs_by_place(description, description.limits[end])]
        self.fixed = [end for end in stated if end not in self.varying]
        self._counts = {side: _ends_that_count(description, side) for side in (LOWER, UPPER)}

    def widths(self, ends: list[int], bands: Bands, given: Given, x: np.ndarray) -> Widths:
        widths = {}
        for end in ends:
            limit = self._description.limits[end]
            positions = [self._description.unknown_position[name] for name in limit.worse]
            own = [bands[i] for i in positions]
            assert limit.risk is not None
            found = at_risk(own, self._weights(end, positions, bands, given, x), limit.risk)
            widths[end] = dict(zip(positions, found, strict=True))
        return widths

    def widest(self, by_end: Sequence[Interval], plain: Interval, positions: slice | list[int]) -> Interval:
        """The bounds that the limits use, of the unknowns at these positions. One in no limit has `plain`."""
        if not (self.fixed or self.varying):
            return plain
        lowers = np.array([interval.lower for interval in (*by_end, plain)])
        uppers = np.array([interval.upper for interval in (*by_end, plain)])
        lower = np.where(self._counts[LOWER][:, positions], lowers, np.inf).min(axis=0)
        upper = np.where(self._counts[UPPER][:, positions], uppers, -np.inf).max(axis=0)
        return plain._replace(lower=lower, upper=upper)

    def _weights(
        self, end: int, positions: list[int], bands: Bands, given: Given, x: np.ndarray
    ) -> list[np.ndarray]:
        """How far each unknown's scatter moves the limit. Where that is not known, they count alike."""
        sides = np.array(list(self._description.limits[end].worse.values()), dtype=float)
        scatters = np.array([bands[i].scatter for i in positions])
        if end in self._description.states.routes:
            plants = PlantsWithin(self._model, end, bands, given, x)
            shifts = np.vstack([np.zeros(len(scatters)), np.diag(scatters)])
            excess = plants.excess(plants.solved(np.zeros(shifts.shape), shifts))
            with np.errstate(invalid="ignore"):
                effects = excess[1:] - excess[0]
            alike = [np.ones(len(sides)), -np.ones(len(sides))]
        elif len(positions) > 1:
            effects = sides * self._effects(end, positions, sides * scatters, bands, given, x)
            alike = [sides]
        else:
            return [sides]
        return [effects] if np.isfinite(effects).all() and effects.any() else alike

    def _effects(
        self, end: int, positions: list[int], steps: np.ndarray, bands: Bands, given: Given, x: np.ndarray
    ) -> np.ndarray:
        algebra = self._model.algebra
        forecast = self._model.forecast(bands, given, x).forecast
        means = np.nan_to_num(forecast.mean)
        stepped = means + steps[:, None] * np.eye(len(means))[positions]
        at_means = algebra.margin_within(end, means.tolist(), means.tolist())
        margins = [algebra.margin_within(end, own, own) for own in stepped.tolist()]
        return forecast.running[positions] * np.abs(np.array(margins) - at_means)


def _ends_that_count(description: Description, side: int) -> np.ndarray:
    """A row for each end, and a last for none. A side that no limit uses has the width of the other."""
    ends = description.limits
    counts = np.zeros((len(ends) + 1, len(description.unknowns)), dtype=bool)
    for position, name in enumerate(description.unknowns):
        using = [end for end, limit in enumerate(ends) if name in limit.worse]
        on_this_side = [end for end in using if ends[end].worse[name] in (side, EITHER)]
        counts[on_this_side or using or [len(ends)], position] = True
    return counts


def _weighs_by_place(description: Description, limit: Limit) -> bool:
    if EITHER in limit.worse.values():
        return True
    if len(limit.worse) < 2:
        return False
    switched = any(description.unknowns[name].when for name in limit.worse)
    return switched or limit.excess.polynomial_degree() != 1
