"""Which control loops follow their setpoints, and where the plant really stands."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from statistics import fmean

from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.settings import Tags, Timing

Values = Mapping[str, float]
_TOLERANCE = 0.02  # of a decision's range: how near a loop must come to its setpoint, by default


class Loops:
    """`held` has the cause for each loop that does not follow. The others are optimized around them."""

    def __init__(self, tags: Tags, timing: Timing, bounds: Mapping[str, tuple[float, float]]) -> None:
        self._tags = tags
        self._settle = timing.settle
        self._tolerance = {
            name: _TOLERANCE * (bounds[name][1] - bounds[name][0]) if tag.tolerance is None else tag.tolerance
            for name, tag in tags.decisions.items()
        }
        # A measured value is noisy, so the mean of the latest counts.
        self._recent = {
            name: deque[float](maxlen=timing.window) for name, tag in tags.decisions.items() if tag.actual
        }
        self._setpoints: dict[str, float] = {}
        self._sent_at: dict[str, float] = {}  # for a loop that is on its way to a new setpoint
        self.held: dict[str, str] = {}
        self.stuck_at: Values = {}  # loops without an actual tag, to whose last move nothing responded
        self.unplaced: set[str] = set()  # not following, and nothing tells where they stand

    def update(self, sample: Sample, now: float) -> bool:
        """Take a sample without faults, and say whether a loop has changed on its own."""
        values, before = sample.values, self.held.keys()
        for name in self._tags.moved(values, self._setpoints):
            self._sent_at[name] = now
            self._setpoints[name] = values[name]
        self._setpoints = self._setpoints or {name: values[name] for name in self._tags.decisions}

        jumped = [name for name, value in sample.actual.items() if self._jumps_to(name, value)]
        held = dict.fromkeys(self.stuck_at, "has not responded to its last move")
        for name, value in sample.actual.items():
            had_time = name in before or now - self._sent_at.get(name, -math.inf) >= self._settle
            if had_time and abs(fmean(self._recent[name]) - values[name]) > self._tolerance[name]:
                held[name] = f"stands at {value:.4g}, not at its setpoint {values[name]:.4g}"
        self.held = held | sample.manual
        self.unplaced = set(sample.manual) - sample.actual.keys()
        return self.held.keys() != before or any(name in self.held for name in jumped)

    def measured(self, values: Values) -> dict[str, float]:
        """`values`, with each loop that has an actual tag at the mean of its latest."""
        return {**values, **{name: fmean(last) for name, last in self._recent.items() if last}}

    def standing(self, values: Values) -> dict[str, float]:
        """`values`, with each held loop where it stands. The others will reach their setpoints."""
        actual = self.measured({**values, **self.stuck_at})
        return {**values, **{name: actual[name] for name in self.held if name in actual}}

    def slack(self, name: str) -> float:
        """How far a held loop's measured value may lie beyond a bound, and count as on it."""
        return self._tolerance[name] if name in self.held and name in self._recent else 0.0

    @property
    def summary(self) -> str:
        return "; ".join(f"{name} {cause}" for name, cause in self.held.items())

    def _jumps_to(self, name: str, value: float) -> bool:
        recent = self._recent[name]
        if jumped := bool(recent) and abs(value - fmean(recent)) > self._tolerance[name]:
            recent.clear()
        recent.append(value)
        return jumped
