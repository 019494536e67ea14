"""An unknown's band at rows that a user asks about, as its limits use it. It has no part in any decision."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from arteo.models.kernel_sum import CHUNK
from arteo.rto.errors import UsageError, not_one_of
from arteo.rto.learning.belief.band import Band, Bands, Forecast, Interval
from arteo.rto.learning.belief.belief import Belief
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.belief.joint import joint_band
from arteo.rto.learning.learning import Learning
from arteo.rto.learning.model import Given, Located
from arteo.rto.learning.readings.seeds import points_of
from arteo.rto.learning.readings.trail import Trail
from arteo.rto.learning.watch.seed_sequence import follow_quietly
from arteo.rto.problem.description import Description
from arteo.rto.problem.groups import Group
from arteo.rto.problem.numbers import checked_risk, column
from arteo.rto.problem.times import Moment
from arteo.rto.safety.joint_limits import TieAt, least_risk
from arteo.rto.safety.risk import Risks, at_risk

_ROWS = "the rows to predict"


class Present(NamedTuple):
    """What is known at the moment that is asked about, and where the plant is."""

    bands: Bands
    x: np.ndarray
    point: np.ndarray
    moment: Moment


def forecast_at(description: Description, name: str, band: Band, at: Located) -> Forecast:
    arguments = description.arguments_of(name, at.full_points)
    nominal = at.nominals[:, description.unknown_position[name]]
    chunks = [slice(start, start + CHUNK) for start in range(0, len(nominal) or 1, CHUNK)]
    fields = np.hstack([band.at(arguments[rows], nominal[rows])[:3] for rows in chunks])
    running = np.ones(len(nominal), dtype=bool)
    if when := description.unknowns[name].when:
        running = at.full_points[:, description.position[when]] != 0
    mean, std, move_std = np.where(running, fields, 0.0)
    return Forecast(mean, std, move_std, running)


def interval_at_risk(band: Band, forecast: Forecast, risk: float) -> Interval:
    """With bounds that the next reading passes at this risk, each of them."""
    (below,), (above,) = (at_risk([band], [np.array([side])], risk) for side in (-1.0, 1.0))
    return above.around(forecast)._replace(lower=below.around(forecast).lower)


class Predictor:
    def __init__(self, learning: Learning, risks: Risks, trail: Trail) -> None:
        self._learning, self._risks, self._trail = learning, risks, trail
        self._followed: dict[str, tuple[Belief, int]] = {}  # with the trail's count at the last update

    def interval(self, name: str, frame: pd.DataFrame, present: Present, risk: float | None) -> Interval:
        description, risks, bands = self._learning.description, self._risks, present.bands
        if name not in description.unknowns:
            raise not_one_of(name, description.unknowns, "an unknown")
        given = [inner for inner in description.inner_arguments(name) if inner in frame]
        # A move starts from the present setpoints, as at a trigger.
        known = {
            inner: np.full(len(frame), present.point[i]) for inner, i in description.argument_previous.items()
        }
        known |= {inner: column(frame, inner, _ROWS) for inner in given}
        points = points_of(description, frame, description.causes_of(name, given=known), _ROWS, present.point)
        position = description.unknown_position[name]
        band, (number, site) = bands[position], description.places[position]
        if description.is_tied[position]:
            return self._tied(name, points, known, present, risk and checked_risk(risk))

        located = self._learning.model.expected(bands, points, known, present.x)
        if risk is None:
            widths = risks.widths(risks.fixed + risks.varying, bands, Given(present.point), present.x)
            forecast = forecast_at(description, name, band, located)
            own = [widths.get(end, {}).get(position, band.width) for end in range(len(description.limits))]
            by_end = [width.around(forecast) for width in own]
            return risks.widest(by_end, band.width.around(forecast), [position])
        if not description.groups[number].disturbed:
            band = self._following(description.groups[number], present.x).at(present.moment).band(site)
        return interval_at_risk(band, forecast_at(description, name, band, located), checked_risk(risk))

    def _tied(
        self,
        name: str,
        points: np.ndarray,
        known: Mapping[str, np.ndarray],
        present: Present,
        risk: float | None,
    ) -> Interval:
        model, description, bands = self._learning.model, self._learning.description, present.bands
        group, site = description.group_of(name), description.place_of(name).site
        is_a_curve_alone = name not in description.parameters and not description.unknowns_before(name).any()
        if is_a_curve_alone and not (risk or group.disturbed):  # which is far quicker
            band, joint = bands[group.unknowns[site]], joint_band(bands, group)
            below, above = (joint.allowance(side * np.eye(len(joint.tie.latents))[site]) for side in (-1, 1))
            located = model.expected(bands, points, known, present.x)
            return band.width._replace(below=below, above=above).around(
                forecast_at(description, name, band, located)
            )
        if tied := [inner for inner in known if inner in description.unknowns]:
            raise UsageError(
                f"{name} shares a meter or a parameter with {tied[0]}, so {_ROWS} must not give that"
            )
        found = np.empty((len(points), len(Interval._fields)))
        for row, point in enumerate(points):
            given = model.given(point, {inner: own[row] for inner, own in known.items()}, is_whole=False)
            tie = TieAt(model, group, bands, given, model.solve(bands, given, present.x))
            found[row] = tie.interval(site, risk or least_risk(model, group))
        return Interval(*found.T)

    def _following(self, group: Group, x: np.ndarray) -> Belief:
        """For a group whose disturbance no limit has asked to be followed."""
        learning = self._learning
        belief, count = self._followed.get(group.name) or (learning.first.seeded(group, disturbed=True), 0)
        past: list[Readings] = []
        for moment, _, seen, jump in self._trail.after(count):
            if jump:
                belief, past = follow_quietly(belief, past).after(jump), []
            if seen:
                residuals = learning.residuals(seen.with_repeats(), x).of(~np.isnan(seen.values))
                readings = residuals.readings(group, 0, moment)
                past += [readings] if len(readings.values) else []
        belief = follow_quietly(belief, past)
        self._followed[group.name] = belief, self._trail.count
        return belief
