"""Steady-state detection by the variance-ratio test of Cao and Rhinehart (1995)."""

import math
from collections import deque
from collections.abc import Iterable, Mapping
from datetime import datetime, timedelta

import numpy as np
import pandas as pd

# The filter factors usual for the test: for the mean, and for the two variances.
_MEAN_FACTOR = 0.2
_VARIANCE_FACTOR = 0.1
# On the very sample of a step the ratio is at most 2 − 0.2, so steps need a test of their own.
_JUMP_SIGMAS = 4.0
_GAP_STEPS = 3


class _Signal:
    """Compares a signal's variance about its filtered mean with that of its successive differences."""

    def __init__(self, threshold: float, window: int, tolerance: float) -> None:
        self._threshold, self._tolerance = threshold, tolerance
        self._recent: deque[float] = deque(maxlen=window)
        self._time = self._mean = self._deviation = self._difference = 0.0

    def update(self, value: float, time: float, max_gap: float) -> bool:
        if not math.isfinite(value):
            return False
        recent = self._recent
        gap, self._time = time - self._time, time
        if not recent or not 0 <= gap <= max_gap:
            recent.clear()
            recent.append(value)
            self._mean, self._deviation, self._difference = value, 0.0, 0.0
            return False

        step, error = value - recent[-1], value - self._mean
        jumped = step * step > _JUMP_SIGMAS**2 * self._difference
        self._deviation += _VARIANCE_FACTOR * (error * error - self._deviation)
        self._difference += _VARIANCE_FACTOR * (step * step - self._difference)
        self._mean += _MEAN_FACTOR * error
        recent.append(value)
        if not math.isfinite(self._deviation + self._difference):  # an overflow would never decay
            recent.clear()
        if len(recent) != recent.maxlen:
            return False
        if not jumped and (2 - _MEAN_FACTOR) * self._deviation < self._threshold * self._difference:
            return True
        # Without noise both variances decay together, and their ratio never forgets the last move.
        return max(recent) - min(recent) <= self._tolerance * (1 + 1e-9) + 1e-12 * abs(value)


def _signals(
    names: Iterable[str], threshold: float, window: int, tolerance: Mapping[str, float] | None
) -> dict[str, _Signal]:
    names, tolerance = list(names), tolerance or {}
    if not 1 < threshold < math.inf:
        raise ValueError(f"threshold must be above 1, the ratio of a steady signal, not {threshold}")
    if window < 2:
        raise ValueError(f"window must be at least 2 samples, not {window}")
    for name, value in tolerance.items():
        if name not in names:
            raise ValueError(f"a tolerance is given for {name!r}, which is not among {names}")
        if not value >= 0:
            raise ValueError(f"the tolerance of {name!r} must not be negative, but is {value}")
    return {name: _Signal(threshold, window, tolerance.get(name, 0.0)) for name in names}


def _seconds(max_gap: timedelta) -> float:
    if max_gap <= timedelta(0):
        raise ValueError(f"max_gap must be positive, not {max_gap}")
    return max_gap.total_seconds()


class SteadyStateDetector:
    """Says, one sample at a time, whether all the named signals have settled.

    A signal has settled when its variance ratio is under `threshold`, or when its last `window` samples
    lie within its `tolerance` of each other (a name → range mapping; 0 if not given). It starts afresh,
    and needs `window` samples again, after a gap of over `max_gap`, or else of over two missing samples.
    """

    def __init__(
        self,
        names: Iterable[str],
        *,
        threshold: float = 2.0,
        window: int = 10,
        tolerance: Mapping[str, float] | None = None,
        max_gap: timedelta | None = None,
    ) -> None:
        self._signals = _signals(names, threshold, window, tolerance)
        self._max_gap = None if max_gap is None else _seconds(max_gap)
        self._samples = 0
        self._unsettled = tuple(self._signals)

    @property
    def unsettled(self) -> tuple[str, ...]:
        """The signals that were moving or missing at the last sample."""
        return self._unsettled

    def update(self, values: Mapping[str, float | None], time: datetime | None = None) -> bool:
        """Take the next sample. A signal that is absent, None or NaN has not settled."""
        if self._max_gap is None:
            now, max_gap = float(self._samples), float(_GAP_STEPS)
        elif time is None:
            raise ValueError("a detector with max_gap needs each sample's time")
        else:
            now, max_gap = pd.Timestamp(time).timestamp(), self._max_gap
        sample = {name: math.nan if (x := values.get(name)) is None else float(x) for name in self._signals}
        self._samples += 1
        self._unsettled = tuple(
            name for name, signal in self._signals.items() if not signal.update(sample[name], now, max_gap)
        )
        return not self._unsettled


def steady_rows(
    frame: pd.DataFrame,
    *,
    threshold: float = 2.0,
    window: int = 10,
    tolerance: Mapping[str, float] | None = None,
    max_gap: timedelta | None = None,
) -> pd.Series:
    """For each row, whether every column has settled, as `SteadyStateDetector` would have said then.

    With times and no `max_gap`, a gap is over three times a column's median step.
    """
    timed = isinstance(frame.index, pd.DatetimeIndex)
    if timed and not frame.index.is_monotonic_increasing:
        raise ValueError("steady-state detection needs the rows in order of time")
    if max_gap is not None and not timed:
        raise ValueError("max_gap needs a table with times")
    times = frame.index.as_unit("us").asi8 / 1e6 if timed else np.arange(len(frame), dtype=float)
    steady = np.ones(len(frame), dtype=bool)
    for name, signal in _signals(frame.columns, threshold, window, tolerance).items():
        if not pd.api.types.is_numeric_dtype(frame[name]):
            raise ValueError(f"{name!r} holds text, which cannot be tested for steady state")
        values = frame[name].to_numpy(dtype=float, na_value=np.nan)
        steps = np.diff(times[np.isfinite(values)])
        usual = float(np.median(steps)) if timed and len(steps) else 1.0
        limit = _GAP_STEPS * usual if max_gap is None else _seconds(max_gap)
        samples = zip(values.tolist(), times.tolist(), strict=True)
        steady &= np.array([signal.update(value, time, limit) for value, time in samples], dtype=bool)
    return pd.Series(steady, index=frame.index)
