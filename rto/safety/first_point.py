"""Where a controller starts: at a seed row that is known to have kept the limits."""

from __future__ import annotations

import numpy as np

from arteo.rto.errors import UsageError, listed
from arteo.rto.learning.as_measured import as_measured
from arteo.rto.learning.belief.band import Bands, intervals
from arteo.rto.learning.model import Given, Model
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.safety.joint_limits import TieAt
from arteo.rto.safety.plants_within import PlantsWithin
from arteo.rto.safety.worst_plant import worst_plant


def first_point(model: Model, seeds: Seeds, bands: Bands, *, must_be_safe: bool) -> np.ndarray:
    """That of the last seed row within the bounds and limits, or else, if allowed, of the last of all."""
    broken: dict[str, None] = {}
    for i in reversed(range(len(seeds.points))):
        own = _not_kept(model, bands, seeds.row(i))
        if not own:
            return seeds.points[i]
        broken |= dict.fromkeys(own)
    if must_be_safe:
        raise UsageError(f"no seed row is within the limits: they break {listed(broken)}")
    return seeds.points[-1]


def _not_kept(model: Model, bands: Bands, row: Observation) -> list[str]:
    """The limits and bounds that a row is not known to keep. A missing value is at its worse bound."""
    description, algebra = model.description, model.algebra
    joint = _on_joint_bands(model, bands, row)
    steady = model.solve(
        bands, Given(row.point, np.where(description.is_tied, np.nan, row.values)), model.initial
    )
    is_missing, band, found = np.isnan(row.values), intervals(bands, steady.forecast), []
    lower, upper = (np.where(is_missing, bound, row.values).tolist() for bound in (band.lower, band.upper))
    for end, limit in enumerate(description.limits):
        if limit.later:
            continue
        margin = algebra.margin_within(end, lower, upper)
        if end in joint:
            margin = joint[end]
        elif end in description.states.routes and is_missing[description.states.routes[end].unknowns].any():
            margin = -worst_plant(PlantsWithin(model, end, bands, Given(row.point), steady.x)).excess
        if not margin >= 0:
            found.append(f"limit {limit.name}")
    low, high = algebra.bounds(row.point)
    for name, column in zip(description.applied, description.decision_columns, strict=False):
        if not low[column] <= steady.x[column] <= high[column]:
            found.append(f"the bounds of {name}")
    return found


def _on_joint_bands(model: Model, bands: Bands, row: Observation) -> dict[int, float]:
    """The margins of those ends: as measured where the readings tell, and else on the band."""
    joint_ends, given = model.description.joint_ends, Given(row.point)
    if not joint_ends:
        return {}
    margins, untold = as_measured(model, bands, row, model.initial)
    for end in untold:
        steady = model.solve(bands, given, model.initial)
        margins[end] = TieAt(model, joint_ends[end], bands, given, steady).worst(end).margin
    return {end: margins[end] for end in joint_ends}
