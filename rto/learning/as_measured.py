"""The plant as one row of readings shows it, to tell whether that row broke a limit."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.band import Bands
from arteo.rto.learning.belief.joint import joint_band
from arteo.rto.learning.model import Given, Model
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.response import Response
from arteo.rto.problem.groups import Group

_ROUNDS = 3  # of Gauss and Newton's method, where a meter is not linear
_ALIKE = 1e-6  # of the largest singular value: meters that differ by less read the same
UNMETERED = 0.02  # of a limit's prior standard deviation; meters that leave less than this tell of it


class AsMeasured(NamedTuple):
    margins: list[float]  # of each limit's end. An unknown that no reading tells of is at its mean
    untold: set[int]  # the ends on a joint band of which the readings do not tell


def as_measured(model: Model, bands: Bands, seen: Observation, x: np.ndarray) -> AsMeasured:
    description, untold = model.description, set()
    for group in description.tied_groups:
        bands, own = _reconciled(model, group, bands, seen, x)
        untold |= own
    measured, previous = (
        np.where(description.is_tied, np.nan, seen.values),
        model.given(seen.point, seen.states).previous,
    )
    solution = model.solve(bands, Given(seen.point, measured, previous=previous), x)
    return AsMeasured(model.algebra.margins(solution.values.tolist()), untold)


def _reconciled(
    model: Model, group: Group, bands: Bands, seen: Observation, x: np.ndarray
) -> tuple[Bands, set[int]]:
    """Bands whose means meet the readings by weighted least squares, and the ends that those leave untold."""
    joint, given = joint_band(bands, group), model.given(seen.point, seen.states, is_whole=False)
    tie, values = joint.tie, seen.values[group.unknowns]
    (read,) = np.nonzero(~np.isnan(values) & ~joint.metering.standing.set_aside)
    shifted, untold = list(bands), set(tie.ends)
    for _ in range(0 if not len(read) else 1 if tie.is_linear else _ROUNDS):
        response = Response(model, group, tuple(shifted), given, model.solve(tuple(shifted), given, x))
        slopes = response.slopes * tie.sizes
        if not np.isfinite(slopes).all():
            return bands, set(tie.ends)
        metered = slopes[read] / group.noises[read, None]
        inverse = np.linalg.pinv(metered, rcond=_ALIKE)
        shifts = tie.sizes * (inverse @ ((values[read] - response.centre[read]) / group.noises[read]))
        for i, shift in zip(tie.latents.tolist(), shifts.tolist(), strict=True):
            shifted[i] = replace(shifted[i], offset=shifted[i].offset + shift)
        of_ends = slopes[len(values) :]
        left = np.linalg.norm(of_ends - of_ends @ inverse @ metered, axis=1)
        is_untold = left > UNMETERED * np.linalg.norm(of_ends, axis=1)
        untold = {end for end, own in zip(tie.ends, is_untold, strict=True) if own}
    return tuple(shifted), untold
