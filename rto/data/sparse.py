"""Tests and laboratory values: readings that are rare beside those of a history's other meters."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

_SPARSE = 0.5  # of the readings of the meter that is read most
_SELDOM_NEW = 0.2  # of the changes of the meter that changes most
_FLICKER = 0.1  # a coarse sensor repeats itself too, but more of its values than this last for one row
_USUAL_WAIT = 0.75  # the quantile of the times that the plant took to settle


def sparse_among(frame: pd.DataFrame, measured: Sequence[str]) -> list[str]:
    counts = frame[list(measured)].count()
    return [name for name in measured if counts[name] < _SPARSE * counts.max()]


def carried_forward(frame: pd.DataFrame, measured: Sequence[str], among: Collection[str]) -> pd.DataFrame:
    """A mask of the values that a historian has only repeated until the next test.

    The value with which such a tag begins is of unknown age, so it is among them.
    """
    is_new = {name: frame[name].dropna().diff() != 0 for name in measured}
    most = max((own.sum() for own in is_new.values()), default=0)
    repeated = pd.DataFrame(False, frame.index, list(among))
    for name in among:
        lengths = np.diff(np.flatnonzero(is_new[name]), append=len(is_new[name]))
        if 0 < len(lengths) < _SELDOM_NEW * most and np.mean(lengths == 1) <= _FLICKER:
            is_old = frame[name].notna().to_numpy(copy=True)
            is_old[is_old] = ~is_new[name].to_numpy()
            is_old[0] = frame[name].notna().iloc[0]
            repeated[name] = is_old
    return repeated


def in_the_row_before(
    frame: pd.DataFrame, sparse: Sequence[str], arguments: Sequence[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """With each sample that has a time of its own moved to the last whole row, and a mask of those it left.

    That row must be no older than the usual step between whole rows.
    """
    is_whole = frame[list(arguments)].notna().all(axis=1).to_numpy()
    left = np.zeros(len(frame), dtype=bool)
    if not isinstance(frame.index, pd.DatetimeIndex) or is_whole.sum() < 2:
        return frame, left
    frame, times = frame.copy(), frame.index
    before = np.maximum.accumulate(np.where(is_whole, np.arange(len(frame)), -1))
    is_near = (before >= 0) & (times - times[before] < times[is_whole].diff().median())
    for name in sparse:
        values = frame[name].to_numpy(copy=True)
        for row in np.flatnonzero(~is_whole & is_near & ~np.isnan(values)):
            if np.isnan(values[before[row]]):
                values[before[row]], values[row], left[row] = values[row], np.nan, True
        frame[name] = values
    return frame, left


def has_rested(is_calm: pd.DataFrame, is_settled: np.ndarray, own: Collection[str]) -> np.ndarray:
    """Whether the arguments `own` have been calm for as long as the plant usually takes to settle.

    `is_calm` has a column for each argument. A test of one well need not wait for a move of another.
    """
    has_just_settled = is_settled & ~np.roll(is_settled, 1)
    waits = _rows_since_a_move(is_calm)[has_just_settled]
    if not len(waits):
        return is_settled
    own_calm = is_calm[[name for name in is_calm if name in own]]
    return _rows_since_a_move(own_calm) >= max(np.quantile(waits, _USUAL_WAIT), 1)


def _rows_since_a_move(is_calm: pd.DataFrame) -> np.ndarray:
    rows = np.arange(len(is_calm))
    return rows - np.maximum.accumulate(np.where(is_calm.all(axis=1), 0, rows))
