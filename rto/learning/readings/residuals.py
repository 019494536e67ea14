"""What measurements teach: each unknown's difference from its nominal model, at its arguments."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from itertools import compress
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from arteo.rto.errors import listed
from arteo.rto.learning.belief.estimator import Readings
from arteo.rto.learning.model import Known, Model
from arteo.rto.problem.description import Description
from arteo.rto.problem.groups import Group
from arteo.rto.problem.times import Moment

logger = logging.getLogger(__name__)


class Residuals(NamedTuple):
    """Each field has a row for each point. The masks are over the unknowns."""

    full_points: np.ndarray
    values: np.ndarray  # NaN for one that cannot be learned
    unplaced: np.ndarray  # measured, but not all that it depends on was
    unsolved: np.ndarray  # measured, and the model has no solution there
    own: Mapping[str, Readings] = MappingProxyType({})  # of the first point, for groups with a tie or a lag

    def of(self, chosen: np.ndarray, misplaced: np.ndarray | bool = False) -> Residuals:
        values = np.where(chosen & ~np.asarray(misplaced), self.values, np.nan)
        unplaced = (self.unplaced | misplaced) & chosen
        return Residuals(self.full_points, values, unplaced, self.unsolved & chosen, self.own)

    def readings(self, group: Group, row: int, moment: Moment) -> Readings:
        values = self.values[row, group.unknowns]
        if group.tie or group.name in self.own:
            own = (self.own.get(group.name) or Readings.joined([], 0, moment))._replace(moment=moment)
            return own if group.tie else own.rows(np.flatnonzero(~np.isnan(values[own.sites])))
        (sites,) = (~np.isnan(values)).nonzero()
        return Readings.at(moment, self.full_points[row, group.arguments[sites]], values[sites], sites)


def residuals_of(
    model: Model, points: np.ndarray, values: np.ndarray, known: Known, start: np.ndarray
) -> Residuals:
    """No mean stands in for an argument, since the curve would then be learned at the wrong place."""
    description = model.description
    full_points, nominals = model.located(points, values, known, start)
    residuals = values - nominals
    gaps = np.isnan(full_points[:, len(description.full_position) - len(description.unknowns) :])
    unplaced = np.zeros(values.shape, dtype=bool)
    for name, i in description.unknown_position.items() if description.has_inner_arguments else ():
        residuals[np.isnan(description.arguments_of(name, full_points)).any(axis=1), i] = np.nan
        unplaced[:, i] = gaps[:, description.unknowns_before(name)].any(axis=1)
    lost = np.isnan(residuals) & ~np.isnan(values) & ~description.is_tied
    for name, i in description.unknown_position.items() if description.tied_groups else ():
        if (
            description.is_tied[i] and description.unknowns_before(name).any()
        ):  # only a linearization can tell
            residuals[:, i] = np.nan
    return Residuals(full_points, residuals, lost & unplaced, lost & ~unplaced)


def warn_of_unsolved(description: Description, unsolved: np.ndarray) -> None:
    for name, count in zip(description.unknowns, unsolved.sum(axis=0).tolist(), strict=True):
        if count:
            why = description.externals.last_failure() or "the nominal model has no solution there"
            logger.warning("%d value(s) of %s are not learned: %s", count, name, why)


def warn_of_unplaced(description: Description, unplaced: np.ndarray) -> None:
    for name, count in zip(description.unknowns, unplaced.sum(axis=0).tolist(), strict=True):
        if count:
            before = listed(compress(description.unknowns, description.unknowns_before(name)))
            message = "%d value(s) of %s are not learned: that needs %s measured too, and believed"
            logger.warning(message, count, name, before)
