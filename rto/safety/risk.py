"""The width that each limit with a risk needs for the next reading, by the errors on record.

A limit without a risk has the band's own width, whatever the other limits state.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from arteo.rto.learning.belief.band import Band, Bands, Forecast, Interval, Width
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
        calibrated = max(band.moves.beta(side or 1.0, risk, guaranteed - for_drift) for side in sides)
        beta = min(calibrated + for_drift, guaranteed)
        further = guaranteed**2 - beta**2
        widths.append(
            band.width._replace(
                beta=beta, spread=times * band.scatter, further=further, reach=band.moves.reach
            )
        )
    return widths


class Risks:
    """The `varying` ends weigh their unknowns by where the plant runs, and the `fixed` ones do not."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._description = description = model.description
        stated = [
            end for end, limit in enumerate(description.limits) if limit.risk is not None and limit.worse
        ]
        self.varying = [end for end in stated if _weighs_by_place(description, description.limits[end])]
        self.fixed = [end for end in stated if end not in self.varying]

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

    def widest(self, bands: Bands, widths: Widths, forecast: Forecast) -> Interval:
        """Of every unknown."""
        if not widths:
            return Width(*np.array([band.width for band in bands]).reshape(-1, len(Width._fields)).T).around(
                forecast
            )
        return Interval(
            *np.array([self.widest_of(i, band, widths, forecast.of(i)) for i, band in enumerate(bands)]).T
        )

    def widest_of(self, position: int, band: Band, widths: Widths, forecast: Forecast) -> Interval:
        """The bounds that the limits use. A side that none uses has the width of the other."""
        name, by_side = list(self._description.unknowns)[position], []
        for end, limit in enumerate(self._description.limits):
            if name in limit.worse:
                width = widths[end][position] if end in widths else band.width
                by_side.append((limit.worse[name], width.around(forecast)))
        every = [interval for _, interval in by_side] or [band.width.around(forecast)]
        lower, upper = ([own for side, own in by_side if side != other] or every for other in (UPPER, LOWER))
        least, most = (
            np.min([own.lower for own in lower], axis=0),
            np.max([own.upper for own in upper], axis=0),
        )
        return Interval(forecast.mean, forecast.std, least, most)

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
            effects, alike = sides * self._effects(end, positions, sides * scatters, bands, given, x), [sides]
        else:
            return [sides]
        return [effects] if np.isfinite(effects).all() and effects.any() else alike

    def _effects(
        self, end: int, positions: list[int], steps: np.ndarray, bands: Bands, given: Given, x: np.ndarray
    ) -> np.ndarray:
        algebra = self._model.algebra
        forecast = self._model.forecast(bands, given, x).forecast
        means = dict(zip(positions, np.nan_to_num(forecast.mean[positions]).tolist(), strict=True))
        margins = [
            algebra.margin_at(end, means | {i: means[i] + step})
            for i, step in zip(positions, steps, strict=True)
        ]
        return np.asarray(forecast.running)[positions] * np.abs(
            np.array(margins) - algebra.margin_at(end, means)
        )


def _weighs_by_place(description: Description, limit: Limit) -> bool:
    if EITHER in limit.worse.values():
        return True
    if len(limit.worse) < 2:
        return False
    switched = any(description.unknowns[name].when for name in limit.worse)
    return switched or limit.excess.polynomial_degree() != 1
