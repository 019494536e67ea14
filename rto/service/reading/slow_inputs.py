"""Tells an input that moves slowly from one that has stepped, and whether the plant keeps up with it."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping

import numpy as np

from arteo.rto.data import SteadyStateDetector

_TIME_CONSTANTS = 4  # in a settling time
_SPANS = 3  # of one time constant each, over which a measurement's pace is taken
_POINTS = 16  # that are read off a trend in each span
# An input may speed up by this factor from one settling time to the next. More could hide in the dead time.
_SPEED_UP = 2


class _Trend:
    """A tag's values over the last `length` seconds."""

    def __init__(self, length: float) -> None:
        self._length = length
        self._samples: deque[tuple[float, float]] = deque()

    def add(self, value: float, now: float) -> None:
        self._samples.append((now, value))
        while len(self._samples) > 1 and self._samples[1][0] <= now - self._length:
            self._samples.popleft()

    def spans(self, count: int) -> np.ndarray:
        """A row of values for each of `count` equal spans, the latest last."""
        times, values = np.array(self._samples).T
        edges = np.linspace(times[-1] - self._length, times[-1], count + 1)
        return np.interp(np.linspace(edges[:-1], edges[1:], _POINTS, axis=1), times, values)


class SlowInputs:
    """`bands` has the range within which each input counts as still, and `tolerance` each measurement's."""

    def __init__(
        self, bands: Mapping[str, float], tolerance: Mapping[str, float], settle: float, window: int
    ):
        self._bands, self._tolerance = bands, tolerance
        self._detectors = {
            name: SteadyStateDetector([name], window=window, tolerance={name: band}, arguments=[name])
            for name, band in bands.items()
        }
        self._trends = {name: _Trend(2 * settle) for name in bands}
        self._trends |= {name: _Trend(_SPANS * settle / _TIME_CONSTANTS) for name in tolerance}
        self._calm: set[str] = set()

    def add(self, values: Mapping[str, float], now: float) -> None:
        for name in self._trends.keys() & values.keys():
            self._trends[name].add(values[name], now)
        self._calm = {name for name, detector in self._detectors.items() if detector.update(values)}

    def is_slow(self, name: str) -> bool:
        """Whether this is an input that goes on as it did, so that its effect shows already."""
        if name not in self._calm:
            return False
        moves = np.ptp(self._trends[name].spans(2 * _TIME_CONSTANTS), axis=1)
        earlier, latest = np.split(moves, 2)
        return bool(latest.max() <= _SPEED_UP * np.median(earlier) + self._bands[name])

    def keeps_up(self, name: str) -> bool:
        """A measurement trails its steady value by as much as it moves in one time constant."""
        means = self._trends[name].spans(_SPANS).mean(axis=1)
        return bool(np.abs(np.diff(means)).max() <= self._tolerance[name] / 2)
