"""Limits on the way to a steady state, where their unknowns follow a move at different speeds.

At each of a few moments, an unknown with a lag has come part of the way from where it is to its new steady
value. A limit that the plant would pass anyway, were nothing moved, may be passed by no more than that.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.band import Bands, Interval, intervals
from arteo.rto.learning.model import Given, Model
from arteo.rto.learning.readings.past import Past
from arteo.rto.problem.declaration import UPPER
from arteo.rto.problem.description import Description
from arteo.rto.safety.risk import Widths, with_widths

_SLACK = 1e-3  # of a limit's back-off. Staying where it is must leave a solver some room


class WayNumbers(NamedTuple):
    """The mappings go by a limit's end."""

    starts: Mapping[int, Mapping[str, float]]  # where each unknown with a lag comes from
    excused: Mapping[int, float]  # the excess that is allowed
    slack: Mapping[int, float]  # by which the NLP keeps within that


def is_on_bounds(description: Description, end: int) -> bool:
    """Otherwise the way is that of the means, with the back-off of the steady state."""
    return end not in description.states.routes and end not in description.joint_ends


def starts_of(
    model: Model, bands: Bands, widths: Widths, past: Past, x: np.ndarray
) -> dict[int, dict[str, float]]:
    """Each is the worst of where it is and where its dead time takes it, for any lag that may be true."""
    description = model.description
    starts: dict[int, dict[str, float]] = {}
    for end, names in {way.end: way.left.keys() for way in description.ways}.items():
        own, starts[end] = with_widths(bands, widths.get(end)), {}
        for name in names:
            i, side = description.unknown_position[name], description.limits[end].worse[name]
            lag = description.lags[i]
            responses = (lag.stated, lag.quickest, lag.slowest)
            points = [
                past.passed_through(dynamics, description.discrete, ahead)
                for dynamics in responses
                for ahead in (0.0, dynamics.delay)
            ]
            found = []
            for point in np.unique(points, axis=0) if side else points[:1]:
                band = intervals(own, model.solve(bands, Given(point, is_whole=False), x).forecast)
                found.append(_values(description, end, band)[i])
            starts[end][name] = float(np.max(found) if side == UPPER else np.min(found))
    return starts


def excesses_on_the_way(
    model: Model,
    starts: Mapping[int, Mapping[str, float]],
    bands: Sequence[Interval],
    margins: Sequence[float],
) -> list[float]:
    """For each way, with the new steady state loaded in the algebra. The last two follow the ends."""
    description, algebra, excesses = model.description, model.algebra, []
    for end, left in description.ways:
        new = _values(description, end, bands[end])
        on_the_way = list(new)
        for name, share in left.items():
            i = description.unknown_position[name]
            on_the_way[i] = (1 - share) * new[i] + share * starts[end][name]
        change = algebra.margin_within(end, on_the_way, on_the_way) - algebra.margin_within(end, new, new)
        excesses.append(-(margins[end] + change))
    return excesses


def excusing(
    description: Description,
    starts: Mapping[int, Mapping[str, float]],
    excesses: Sequence[float],
    margins: Sequence[float],
    backoffs: Sequence[float],
) -> WayNumbers:
    """From what the present setpoints would bring."""
    excused, slack = {}, {}
    for end in starts:
        own = [excess for way, excess in zip(description.ways, excesses, strict=True) if way.end == end]
        slack[end] = _SLACK * abs(float(np.nan_to_num(backoffs[end], posinf=0.0, neginf=0.0)))
        worst = np.nan_to_num([*own, -margins[end]], nan=-np.inf, posinf=-np.inf).max()
        excused[end] = max(float(worst) + 2 * slack[end], 0.0)
    return WayNumbers(starts, excused, slack)


def _values(description: Description, end: int, band: Interval) -> list[float]:
    values = band.mean.tolist()
    for name, side in description.limits[end].worse.items() if is_on_bounds(description, end) else ():
        i = description.unknown_position[name]
        values[i] = float(band.upper[i] if side == UPPER else band.lower[i])
    return values
