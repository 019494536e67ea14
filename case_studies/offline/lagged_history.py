"""A history for a problem with lags: one run of the plant, with times that rise."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from arteo.case_studies.offline.felt import after_a_gap, clock_of
from arteo.rto.data import TableError
from arteo.rto.data.selection import Rows
from arteo.rto.problem.description import Description

_ONE_MOMENT = 1e-6  # hours. A journal parts the rows of one moment by a microsecond each


def behind_lags(description: Description, rows: Rows, *, is_journal: bool) -> Rows:
    """Without the readings that show a time of which the rows do not tell."""
    seeds = _seeds_at_rest(rows.frame) if is_journal else 0
    rows = _one_row_a_time(
        description, replace(rows, frame=_set_apart(rows.frame, seeds, description.memory))
    )
    run = replace(rows, usable=rows.usable & (np.arange(len(rows.frame)) >= seeds))
    is_early = {
        name: after_a_gap(run, sorted(description.causes_of(name)), lag.stated, may_begin_at_rest=not seeds)
        for name in description.measured
        if (lag := description.lags.get(description.unknown_position[name]))
    }
    return rows.without_values(pd.DataFrame(is_early, rows.frame.index), "follow a start or a gap too soon")


def _seeds_at_rest(frame: pd.DataFrame) -> int:
    """A journal's first rows of one moment, but for the last, which may be its first observation."""
    times = clock_of(frame)
    tolerance = _ONE_MOMENT if isinstance(frame.index, pd.DatetimeIndex) else 0.0
    return max(int(np.sum(times - times[0] <= tolerance)) - 1, 0)


def _set_apart(frame: pd.DataFrame, count: int, time: float) -> pd.DataFrame:
    """With each of the first rows this much before the next, so that none shows in another."""
    earlier = time * np.maximum(count - np.arange(len(frame)), 0)
    if isinstance(frame.index, pd.DatetimeIndex):
        return frame.set_axis(frame.index - pd.to_timedelta(np.ceil(3600 * earlier), "s"))
    return frame.assign(time=frame["time"] - earlier)


def _one_row_a_time(description: Description, rows: Rows) -> Rows:
    """A controller would take a row that is no later than the one before for one at rest."""
    frame, (usable,) = rows.frame.copy(), np.nonzero(rows.usable)
    causes, meters = sorted(description.causes_of(*description.unknowns)), list(description.measured)
    times, is_repeated = clock_of(frame)[usable], np.zeros(len(frame), dtype=bool)
    for i in np.flatnonzero(np.diff(times) == 0)[::-1]:
        first, second = frame.iloc[usable[i]], frame.iloc[usable[i + 1]]
        if not first[causes].equals(second[causes]):
            raise TableError(
                f"two rows at time {times[i]:g} have different arguments. A reading has a lag, so the rows "
                "must be one run of the plant; choose it with --where"
            )
        frame.iloc[usable[i], frame.columns.get_indexer(meters)] = first[meters].fillna(second[meters])
        is_repeated[usable[i + 1]] = True
    return replace(rows, frame=frame).without(is_repeated, "count for an earlier row of the same time")
