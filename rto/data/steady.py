"""Steady-state detection: has the plant caught up with what moves it?"""

import math
from collections.abc import Collection, Iterable, Mapping
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

from arteo.rto.data.steadiness.signal import Signal
from arteo.rto.data.steadiness.watch import Watch

_GAP_STEPS = 3


def _watch(
    gaps: Mapping[str, float],
    threshold: float,
    window: int,
    tolerance: Mapping[str, float] | None,
    arguments: Collection[str] | None,
) -> Watch:
    names, tolerance = list(gaps), tolerance or {}
    if not 1 < threshold < math.inf:
        raise ValueError(f"threshold must be above 1, the ratio of a steady signal, not {threshold}")
    if window < 2:
        raise ValueError(f"window must be at least 2 samples, not {window}")
    for name, value in tolerance.items():
        if name not in names:
            raise ValueError(f"a tolerance is given for {name!r}, which is not among {names}")
        if not value >= 0:
            raise ValueError(f"the tolerance of {name!r} must not be negative, but is {value}")
    if unknown := [name for name in arguments or () if name not in names]:
        raise ValueError(f"arguments holds {unknown[0]!r}, which is not among {names}")
    signals = {
        name: Signal(
            threshold, window, tolerance.get(name, 0.0), gaps[name], responds=name not in (arguments or ())
        )
        for name in names
    }
    return Watch(signals, arguments, window)


def _seconds(max_gap: timedelta) -> float:
    if max_gap <= timedelta(0):
        raise ValueError(f"max_gap must be positive, not {max_gap}")
    return max_gap.total_seconds()


class SteadyStateDetector:
    """Says, one sample at a time, whether all the named signals have settled.

    Slow movement passes. After a step, a bend or a start, a signal has not settled for `window` samples, nor
    until every response to it has died out. A signal moves too fast if its variance ratio is over `threshold`
    and no slow trend explains that. It has settled in any case when its last `window` samples lie within its
    `tolerance` of each other (a name → range mapping; 0 if not given). It starts afresh after a gap of over
    `max_gap`, or else of over two missing samples. `arguments` names the signals that move the others;
    without it, each may be either.
    """

    def __init__(
        self,
        names: Iterable[str],
        *,
        threshold: float = 2.0,
        window: int = 10,
        tolerance: Mapping[str, float] | None = None,
        max_gap: timedelta | None = None,
        arguments: Collection[str] | None = None,
    ) -> None:
        gaps = dict.fromkeys(names, _GAP_STEPS if max_gap is None else _seconds(max_gap))
        self._names = tuple(gaps)
        self._watch = _watch(gaps, threshold, window, tolerance, arguments)
        self._timed = max_gap is not None
        self._samples = 0
        self._unsettled = self._names

    @property
    def unsettled(self) -> tuple[str, ...]:
        """The signals that were moving or missing at the last sample."""
        return self._unsettled

    def update(self, values: Mapping[str, float | None], time: datetime | None = None) -> bool:
        """Take the next sample. A signal that is absent, None or NaN has not settled."""
        if not self._timed:
            now = float(self._samples)
        elif time is None:
            raise ValueError("a detector with max_gap needs each sample's time")
        else:
            now = pd.Timestamp(time).timestamp()
        sample = [math.nan if (x := values.get(name)) is None else float(x) for name in self._names]
        self._samples += 1
        settled = self._watch.update(sample, now)
        self._unsettled = tuple(name for name, ok in zip(self._names, settled, strict=True) if not ok)
        return not self._unsettled


def steady_rows(
    frame: pd.DataFrame,
    *,
    threshold: float = 2.0,
    window: int = 10,
    tolerance: Mapping[str, float] | None = None,
    max_gap: timedelta | None = None,
    arguments: Collection[str] | None = None,
) -> pd.Series:
    """For each row, whether every column has settled, as `SteadyStateDetector` would have said then.

    With times and no `max_gap`, a gap is over three times a column's median step.
    """
    settled = settled_cells(
        frame, threshold=threshold, window=window, tolerance=tolerance, max_gap=max_gap, arguments=arguments
    )
    return settled.all(axis="columns")


def settled_cells(
    frame: pd.DataFrame,
    *,
    threshold: float = 2.0,
    window: int = 10,
    tolerance: Mapping[str, float] | None = None,
    max_gap: timedelta | None = None,
    arguments: Collection[str] | None = None,
) -> pd.DataFrame:
    """As `steady_rows`, for each column."""
    timed = isinstance(frame.index, pd.DatetimeIndex)
    if timed and not frame.index.is_monotonic_increasing:
        raise ValueError("steady-state detection needs the rows in order of time")
    if max_gap is not None and not timed:
        raise ValueError("max_gap needs a table with times")
    times = frame.index.as_unit("us").asi8 / 1e6 if timed else np.arange(len(frame), dtype=float)
    gaps = {}
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            raise ValueError(f"{name!r} holds text, which cannot be tested for steady state")
        steps = np.diff(times[column.notna()])
        usual = float(np.median(steps)) if timed and len(steps) else 1.0
        gaps[name] = _GAP_STEPS * usual if max_gap is None else _seconds(max_gap)
    watch = _watch(gaps, threshold, window, tolerance, arguments)
    settled = np.zeros(frame.shape, dtype=bool)
    for i, values in enumerate(frame.to_numpy(dtype=float, na_value=np.nan)):
        settled[i] = watch.update(values.tolist(), float(times[i]))
    return pd.DataFrame(settled, frame.index, frame.columns)
