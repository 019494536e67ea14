"""Clamps on setpoints that no tag states, and that only the answer to a write has shown."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from arteo.rto.service.settings import Tags, Timing

Values = Mapping[str, float]
Ranges = Mapping[str, tuple[float, float]]

_LONGEST_TRUST = 3600.0  # seconds, for a site that has few timed triggers or none


@dataclass(frozen=True)
class Clamp:
    name: str
    value: float
    side: int  # 1 for a high limit, and -1 for a low one
    tried_at: float
    obeyed: bool = False  # by a decision since then, so that tries cannot crowd out the real decisions


class Clamps:
    """Nothing tells when such a clamp is lifted. So once it is old, a small move tries it."""

    def __init__(self, tags: Tags, timing: Timing, clock: Callable[[], float]) -> None:
        self._tags, self._clock = tags, clock
        self._trusted_for = min(timing.every, _LONGEST_TRUST)
        self._known: dict[tuple[str, int], Clamp] = {}

    def add(self, name: str, *, asked: float, shown: float) -> None:
        side = 1 if asked > shown else -1
        self._known[name, side] = Clamp(name, shown, side, self._clock())

    def explains(self, name: str, values: Values) -> bool:
        return any(clamp.name == name and self._stands_at(clamp, values) for clamp in self._known.values())

    def forget_passed(self, values: Values) -> bool:
        """Whether a setpoint was seen beyond its clamp."""
        passed = [
            key
            for key, clamp in self._known.items()
            if clamp.side * (values[clamp.name] - clamp.value) > 0 and not self._stands_at(clamp, values)
        ]
        for key in passed:
            del self._known[key]
        return bool(passed)

    def take_those_to_try(self, values: Values) -> list[Clamp]:
        """For one decision: the old ones at which a setpoint stands. Those are then trusted anew."""
        now, due = self._clock(), []
        for key, clamp in self._known.items():
            if clamp.obeyed and now - clamp.tried_at >= self._trusted_for and self._stands_at(clamp, values):
                due.append(clamp)
                self._known[key] = replace(clamp, tried_at=now, obeyed=False)
            else:
                self._known[key] = replace(clamp, obeyed=True)
        return due

    def narrowed(self, ranges: Ranges, past: Mapping[Clamp, float]) -> dict[str, tuple[float, float]]:
        """`past` has the distance by which a setpoint may go beyond a clamp that is tried."""
        beyond = {(clamp.name, clamp.side): distance for clamp, distance in past.items()}
        found = dict(ranges)
        for key, clamp in self._known.items():
            low, high = found[clamp.name]
            end = min(max(clamp.value + clamp.side * beyond.get(key, 0.0), low), high)
            found[clamp.name] = (low, end) if clamp.side > 0 else (end, high)
        return found

    def _stands_at(self, clamp: Clamp, values: Values) -> bool:
        return not self._tags.moved(values, {clamp.name: clamp.value})
