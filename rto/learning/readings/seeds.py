"""A controller's first data, from the table that a user passes."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import cached_property

import numpy as np
import pandas as pd

from arteo.rto.errors import UsageError, listed
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.past import Past
from arteo.rto.learning.readings.running import Rows, as_run, implied_by_loads
from arteo.rto.problem.declaration import METER
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.numbers import column
from arteo.rto.problem.times import Dated, Moment, hours
from arteo.solvers.components import domain_bounds, leaves

logger = logging.getLogger(__name__)

_MOST_NAMES_TO_MATCH = 1000  # looking for misspellings costs the square of this


@dataclass(frozen=True, eq=False)
class Seeds:
    points: np.ndarray
    values: np.ndarray
    times: np.ndarray  # NaN where not given
    dated: bool
    states: Mapping[str, np.ndarray] = field(default_factory=dict)  # the measured ones of those in some `of`

    @property
    def latest(self) -> Moment:
        return Moment(float(np.fmax.reduce(self.times)), self.dated)

    def typical_values(self, description: Description) -> np.ndarray:
        """Each unknown's last measured value. One in a tie may have none, and is then as the model has it."""
        latest = pd.DataFrame(self.values).ffill().to_numpy()[-1]
        uses = description.unknowns.values()
        nominals = np.nan_to_num([0.0 if use.nominal is None else evaluate(use.nominal) for use in uses])
        expected = (nominals + [use.prior.mean for use in uses]) * description.is_tied
        return np.where(np.isnan(latest), expected, latest)

    def repeated(self) -> np.ndarray:
        """A mask of the values that an earlier row has at the same time and point."""
        repeated, is_timed = np.zeros(self.values.shape, dtype=bool), ~np.isnan(self.times)
        if len(np.unique(self.times[is_timed])) < is_timed.sum():
            for i, own in enumerate(self.values.T):
                rows = pd.DataFrame(np.column_stack([self.times, self.points, own]))
                repeated[:, i] = rows.duplicated().to_numpy() & is_timed & ~np.isnan(own)
        if repeated.any():
            logger.warning(
                "%d value(s) stand in the seeds again, at the same time, and count once", repeated.sum()
            )
        return repeated

    @cached_property
    def _starts(self) -> np.ndarray:
        """For each row, the first of its history. A row that is no later than the one before was at rest."""
        follows = np.diff(self.times, prepend=math.nan) > 0
        return np.maximum.accumulate(np.where(follows, 0, np.arange(len(follows))))

    @cached_property
    def _gaps(self) -> np.ndarray:
        read_at = pd.DataFrame(np.where(np.isnan(self.values), math.nan, self.times[:, None]))
        gaps = self.times[:, None] - read_at.ffill().shift().to_numpy()
        return np.where(gaps > 0, gaps, math.inf)

    def past(self, row: int, memory: float) -> Past:
        """A row's decisions and inputs have held since the row before."""
        start = int(self._starts[row])
        start += max(int(np.searchsorted(self.times[start:row], self.times[row] - memory)) - 1, 0)
        rows = np.arange(row, start - 1, -1)
        return Past(self.points[rows], np.nan_to_num(self.times[row] - self.times[rows]), self._gaps[row])

    def row(self, i: int) -> Observation:
        time = float(self.times[i])
        given = None if math.isnan(time) else Dated(time) if self.dated else time
        states = {name: float(own[i]) for name, own in self.states.items() if not math.isnan(own[i])}
        return Observation(self.points[i], self.values[i], given, states=states)


def points_of(
    description: Description, frame: pd.DataFrame, needed: set[str], what: str, default: np.ndarray
) -> np.ndarray:
    """A point for each row. Names that are neither needed nor given come from `default`."""
    points = np.repeat(default[None], len(frame), axis=0)
    for name, i in description.position.items():
        if name in needed or name in frame:
            given = column(frame, name, what, complete=name in needed)
            points[:, i] = np.where(np.isnan(given), default[i], given)
    return points


def columns_among(frame: pd.DataFrame, names: Iterable[str], what: str) -> dict[str, np.ndarray]:
    return {name: column(frame, name, what, complete=False) for name in names if name in frame}


def read_seeds(description: Description, seeds: object) -> Seeds:
    try:
        frame = seeds if isinstance(seeds, pd.DataFrame) else pd.DataFrame(seeds)
    except (TypeError, ValueError):
        raise UsageError(f"seeds must be a DataFrame, not {type(seeds).__name__}") from None
    if not len(frame):
        raise UsageError("there are no seeds: give at least one measured row that is within the limits")
    frame = description.spellings.respelt(frame)
    _refuse_misspelt_inputs(description, frame)
    points, values = _points_and_values(description, frame)
    times = _times(description, frame)
    dated = isinstance(times[-1], Dated)
    if times[-1] is not None and times[0] is not None and times[-1] < times[0]:
        logger.warning("the last seed row is older than the first, yet the first move counts from it")
    states = columns_among(frame, description.given_arguments, "the seeds")
    for name, i in description.argument_previous.items():  # by default, each row follows the one before it
        before = np.append(points[0, i], points[:-1, i])
        states[name] = np.where(np.isnan(states.get(name, math.nan)), before, states.get(name, before))
    return Seeds(_with_stand_ins(description, points), values, np.array(times, dtype=float), dated, states)


def _points_and_values(description: Description, frame: pd.DataFrame) -> Rows:
    """A switch may be missing where its load tells, and a load where its unit is off."""
    names, loads = description.point_names, description.units.loads
    needed = {*description.applied, *description.causes_of(*description.measured)}
    lenient = {names[load.position] for load in loads} & set(frame.columns)
    lenient = (lenient | implied_by_loads(description, lenient)).difference(description.planned)
    given = points_of(description, frame, needed - lenient, "the seeds", np.full(len(names), math.nan))
    usual = {name: evaluate(item) for name, item in description.inputs.items()} | description.first_plan
    default = [math.nan if name in needed else usual[name] for name in names]
    rows = as_run(description, given, _values(description, frame), np.array(default))
    for name in (name for name in names if name in lenient):
        alone = pd.DataFrame({name: rows.points[:, description.position[name]]}, frame.index)
        column(alone, name, "the seeds")
    return rows


def _refuse_misspelt_inputs(description: Description, frame: pd.DataFrame) -> None:
    absent = [name for name in (*description.inputs, *description.named(METER)) if name not in frame]
    if len(absent) >= _MOST_NAMES_TO_MATCH:
        return
    for name in frame.columns:
        known = name in description.full_position
        if not known and (close := get_close_matches(str(name), absent, n=1, cutoff=0.8)):
            raise UsageError(f"the seeds' column {name!r} is not in the problem; did you mean {close[0]!r}?")


def _values(description: Description, frame: pd.DataFrame) -> np.ndarray:
    values = np.full((len(frame), len(description.unknowns)), math.nan)
    for name in description.measured:
        if name in frame or name in description.always_metered:
            values[:, description.unknown_position[name]] = column(frame, name, "the seeds", complete=False)
    # A unit may never have run. Its prior must then show that a start is safe.
    always = [p for p in description.groups if not np.isin(p.unknowns, description.units.switched).all()]
    always = [p for p in always if p.tie is None or set(p.tie.names) & set(description.measured)]
    if empty := [p.name for p in always if np.isnan(values[:, p.unknowns]).all()]:
        raise UsageError(f"the seeds hold no value of {listed(empty)}")
    return values


def _times(description: Description, frame: pd.DataFrame) -> list[float | None]:
    times: list[float | None] = [None] * len(frame)
    if "time" in frame or isinstance(frame.index, pd.DatetimeIndex):
        try:
            times = [hours(time) for time in frame.get("time", frame.index)]
        except UsageError as error:
            if description.drifts or description.lags:
                raise UsageError(f"the seeds' {error}") from None
    if description.drifts and None in times:
        raise UsageError("an unknown drifts, so the seeds need a column 'time' or a DatetimeIndex")
    return times


def _with_stand_ins(description: Description, points: np.ndarray) -> np.ndarray:
    """Some value for each input that has none yet. No unknown depends on these."""
    for i in np.flatnonzero(np.isnan(points).any(axis=0)):
        name = description.point_names[i]
        item = description.inputs[name]
        if any(
            leaf is item for limit in description.limits if not limit.later for leaf in leaves(limit.excess)
        ):
            raise UsageError(f"the seeds need a value of {name} in each row, since a limit depends on it")
        low, high = domain_bounds(item)
        points[np.isnan(points[:, i]), i] = np.clip(1.0, low, high) if (low, high) != (None, None) else 1.0
    return points
