"""Limits and estimates on a tie's joint band."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.band import Bands, Interval
from arteo.rto.learning.belief.joint import joint_band
from arteo.rto.learning.model import Given, Model, Solution
from arteo.rto.learning.response import Response
from arteo.rto.problem.groups import Group
from arteo.rto.safety.ellipsoid import Ellipsoid, Worst
from arteo.rto.safety.joint_sums import JointSum, JointSums

_MOST_STRETCH = 4.0  # of a linearized band. What a limit's bend asks beyond that is kept free as it is
_LEAST_PULL = 1e-3  # of the largest


class JointFinding(NamedTuple):
    margin: float  # NaN if some plant within the band has no steady state
    shifts: np.ndarray  # of the worst plant
    as_a_sum: JointSum  # the limit linearized, with a band that leaves the same margin


class TieAt:
    """One tie at one steady state, which is that of the means."""

    def __init__(self, model: Model, group: Group, bands: Bands, given: Given, steady: Solution) -> None:
        self._model, self._group, self._bands, self._given = model, group, bands, given
        self._joint = joint_band(bands, group)
        self._tie, self._sites = self._joint.tie, len(group.unknowns)
        self.response = Response(model, group, bands, given, steady)
        self._sums = JointSums(self._joint, self.response)
        self._at_anchors: dict[bytes, Response] = {}

    def meter_sums(self) -> dict[int, JointSum]:
        """What each site's meter reads, by its position among the unknowns."""
        plain, slopes = JointSum.plain(self._joint), np.nan_to_num(self.response.slopes)
        return {
            i: plain._replace(slopes=slopes[site]) for site, i in enumerate(self._group.unknowns.tolist())
        }

    def intervals(self, risk: float | None) -> Interval:
        """Of every site, linearized. A parameter is never disturbed, and stays within its range."""
        return Interval(*np.array([self.interval(site, risk) for site in range(self._sites)]).T)

    def interval(self, site: int, risk: float | None) -> tuple[float, float, float, float]:
        sums, slopes = self._sums, self.response.slopes[site]
        mean, std = self.response.centre[site], sums.std(slopes, sums.covariance)
        if site < len(self._tie.latents) and self._tie.is_parameter[site]:
            below, above = (self._joint.width.beta * std + self._joint.allowance(s * slopes) for s in (-1, 1))
            low, high = (ends[site] for ends in self._room())
            return mean, std, mean + max(-below, low), mean + min(above, high)
        lower, upper = (sums.of(side * slopes, risk) for side in (-1, 1))
        return (
            mean + upper.offset,
            std,
            mean - lower.offset - sums.half(lower),
            mean + upper.offset + sums.half(upper),
        )

    def worst(self, end: int) -> JointFinding:
        """The plant within the band that is worst for this end of a limit."""
        sums, row = self._sums, self._sites + self._tie.ends.index(end)
        slopes = self.response.slopes[row]
        if not np.isfinite(slopes).all():
            return JointFinding(math.nan, np.zeros(len(slopes)), JointSum.plain(self._joint))
        linear = sums.of(slopes, self._model.description.limits[end].risk)
        width, moving = linear.width, sums.moving(linear)
        std = sums.std(slopes, moving)
        if_linear = width._replace(spread=0.0).half(std**2)

        worst = Worst(np.zeros(len(slopes)), if_linear)
        is_bent = end in self._model.description.states.routes
        is_searched = is_bent or self._tie.is_parameter.any()
        if is_searched:
            beta = if_linear / std if std else width.beta
            worst = self._searched(row, self._ellipsoid(beta**2 * moving, moving), is_bent=is_bent)
        back_off = math.hypot(width.spread, worst.rise) + width.above
        margin = -(self.response.centre[row] + linear.offset + back_off)
        if not math.isfinite(worst.rise):
            return JointFinding(math.nan, worst.shifts, linear)

        stretch = min(worst.rise / if_linear, _MOST_STRETCH) if if_linear else 1.0
        left = back_off - math.hypot(width.spread, stretch * if_linear)
        stretched = width._replace(beta=stretch * width.beta, further=stretch**2 * width.further, above=left)
        is_plain = not (is_searched or self._group.disturbed or width.above)
        return JointFinding(margin, worst.shifts, linear._replace(width=stretched, holds_everywhere=is_plain))

    def _room(self) -> tuple[np.ndarray, np.ndarray]:
        """From each latent's mean to the ends of its range. One that the mean has passed is void."""
        low, high = (self._tie.ranges - self.response.centre[: len(self._tie.latents), None]).T
        return np.where(low > 0, -np.inf, low), np.where(high < 0, np.inf, high)

    def _ellipsoid(self, band: np.ndarray, moving: np.ndarray) -> Ellipsoid:
        """A long move can multiply a parameter's error, and its range with it."""
        tiny = np.finfo(float).tiny
        times = np.sqrt(
            np.maximum(moving.diagonal() / np.maximum(self._sums.covariance.diagonal(), tiny), 1.0)
        )
        low, high = self._room()
        return Ellipsoid(band, self._tie.sizes, times * low, times * high)

    def _searched(self, row: int, ellipsoid: Ellipsoid, *, is_bent: bool) -> Worst:
        response = self.response
        slopes = response.slopes[row]
        if not is_bent:
            shifts = ellipsoid.furthest(slopes)
            return Worst(shifts, float(slopes @ shifts))
        pulls = self._pulls(slopes)

        def rise(shifts: np.ndarray) -> float:
            """The readings were linearized too. What that left out of them has gone into the estimate."""
            learned = sum(np.nan_to_num(at.remainder(shifts)[: self._sites]) @ own for at, own in pulls)
            return float(response.at(shifts)[row] - response.centre[row] - learned)

        return ellipsoid.worst(rise, slopes, self._tie.steps)

    def _pulls(self, slopes: np.ndarray) -> list[tuple[Response, np.ndarray]]:
        """The places of the last readings, and how far the limit follows each meter that was read there."""
        if self._tie.is_linear or not self._joint.meters:
            return []
        pulls = self._sums.pulls(slopes)
        counts = np.abs(pulls) > _LEAST_PULL * np.abs(pulls).max()
        points = self._joint.anchors[:, len(self._tie.latents) :][:, : len(self._given.point)]
        found = []
        for point in np.unique(points[counts], axis=0):
            own = counts & (points == point).all(axis=1)
            found.append((self._response_at(point), own * pulls / self._group.noises))
        return found

    def _response_at(self, point: np.ndarray) -> Response:
        if np.array_equal(point, self._given.point):
            return self.response
        if point.tobytes() not in self._at_anchors:
            given = replace(self._given, point=point, previous=None, is_whole=False)
            steady = self._model.solve(self._bands, given, self.response.steady.x)
            self._at_anchors[point.tobytes()] = Response(self._model, self._group, self._bands, given, steady)
        return self._at_anchors[point.tobytes()]


def with_ties(separate: Interval, ties: Mapping[Group, TieAt], model: Model) -> Interval:
    """The bands of all unknowns, with those in a tie from its joint band."""
    if not ties:
        return separate
    fields = np.array(separate)
    for group, tie in ties.items():
        fields[:, group.unknowns] = tie.intervals(least_risk(model, group))
    return Interval(*fields)


def least_risk(model: Model, group: Group) -> float | None:
    """That of the widest band that a limit on this tie uses. None is the guaranteed width."""
    assert group.tie
    risks = [model.description.limits[end].risk for end in group.tie.ends]
    return None if None in risks or not risks else min(risk for risk in risks if risk)
