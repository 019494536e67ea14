"""A history's arguments as a slow reading feels them. Each row's values have held since the row before."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.linalg import solve_banded

from arteo.rto.data.selection import Rows
from arteo.rto.problem.lags import Dynamics

_GAP = 3  # usual steps between rows, beyond which nobody knows when an argument moved
_UNKNOWN_SHARE = 0.05  # of a reading, that may stem from a time which is not on record
_MOST_LOST_AT_THE_START = 0.25  # of the rows. A shorter history is taken to have begun at rest


def felt(times: np.ndarray, points: np.ndarray, dynamics: Dynamics, at: np.ndarray) -> np.ndarray:
    """The points passed through a lag and a delay, at the times `at`. The first has held from long ago."""
    lag, then = max(dynamics.lag, np.finfo(float).tiny), at - dynamics.delay
    row = np.minimum(np.searchsorted(times, then), len(times) - 1)
    before = np.maximum(row - 1, 0)
    with np.errstate(over="ignore"):
        kept = np.exp(-np.diff(times, prepend=-np.inf) / lag)
        left = np.exp(-np.maximum(then - times[before], 0.0) / lag)
    recursion = np.array([np.ones(len(times)), np.append(-kept[1:], 0.0)])
    at_rows = solve_banded((1, 0), recursion, (1 - kept[:, None]) * points, check_finite=False)
    return points[row] + left[:, None] * (at_rows[before] - points[row])


def clock_of(frame: pd.DataFrame) -> np.ndarray:
    """Hours since the first date, or else the numbers in the column `time`."""
    if isinstance(frame.index, pd.DatetimeIndex):
        return ((frame.index - frame.index.min()) / pd.Timedelta(hours=1)).to_numpy()
    return frame["time"].to_numpy()


def gaps_in(rows: Rows, arguments: list[str]) -> np.ndarray:
    """A mask of the usable rows that follow rows which fail a condition, or a pause with a move in it."""
    (usable,) = np.nonzero(rows.usable)
    found, all_times = np.zeros(len(rows.usable), dtype=bool), clock_of(rows.frame)
    if len(usable) < 2:
        return found
    steps, moves = np.diff(all_times[usable]), np.diff(rows.frame[arguments].to_numpy()[usable], axis=0)
    found[usable[1:]] = (steps > _GAP * np.median(steps)) & moves.any(axis=1)
    if rows.wanted is not None:
        # A row with the time of a usable one is of another run.
        unwanted = ~rows.wanted & ~np.isin(all_times, all_times[usable])
        found[usable[1:]] |= np.diff(np.cumsum(unwanted)[usable]) > 0
    return found


def after_a_gap(
    rows: Rows, arguments: list[str], dynamics: Dynamics, *, may_begin_at_rest: bool = True
) -> np.ndarray:
    """A mask of the usable rows at which a reading still shows a gap, or the time before the first row."""
    times, found = clock_of(rows.frame)[rows.usable], np.zeros(len(rows.usable), dtype=bool)
    if len(times) < 2:
        return found if may_begin_at_rest else rows.usable
    gaps = gaps_in(rows, arguments)[rows.usable]
    share = felt(times, gaps[:, None] * 1.0, dynamics, times)[:, 0]
    from_before = dynamics.left(times - times[0] + np.median(np.diff(times)))
    if not may_begin_at_rest or np.mean(from_before > _UNKNOWN_SHARE) <= _MOST_LOST_AT_THE_START:
        share += from_before
    found[rows.usable] = share > _UNKNOWN_SHARE
    return found
