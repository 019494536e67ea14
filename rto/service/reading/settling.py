"""Waits for the plant to come to rest."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping

from arteo.rto.data import SteadyStateDetector
from arteo.rto.service.reading.quality import Sample
from arteo.rto.service.reading.slow_inputs import SlowInputs
from arteo.rto.service.settings import Tags, Timing

# The default tolerance, in standard deviations. Ten readings of pure noise span about three.
_NOISE_RANGE = 4


class Settling:
    """At rest means that no cause has moved for `settle` seconds, and the measurements since then are steady.

    The wait covers dead time, in which a plant looks steady at its old values. An input that moves
    slowly does not start it again, but the measurements must then keep up with it.
    `noise` names the measurements that are waited for.
    """

    def __init__(self, tags: Tags, timing: Timing, causes: Collection[str], noise: Mapping[str, float]):
        self._tags = tags
        self._timing = timing
        self.causes = set(causes)
        self._tolerance = {
            name: _NOISE_RANGE * noise[name] if tag.tolerance is None else tag.tolerance
            for name, tag in tags.unknowns.items()
            if name in noise
        }
        # A deadband reaches to either side.
        self._bands = {name: 2 * (tag.deadband or 0) for name, tag in tags.inputs.items() if name in causes}
        ranges = {name: max(size, _NOISE_RANGE * noise[name]) for name, size in self._tolerance.items()}
        self._slow = SlowInputs(self._bands, ranges, timing.settle, timing.window)
        self._drifted_at = -math.inf  # when an input last left its deadband slowly
        self._detectors: dict[str, SteadyStateDetector] = {}
        self._trailing: list[str] = []
        self.restart()

    def restart(self) -> None:
        """The plant has moved, or may have."""
        self._rest: dict[str, float] = {}  # where the causes stand, once all are known
        self._moved: list[str] = []
        self._since = 0.0
        self._moving = True
        self.learned = False  # at this point of rest
        self._clear()

    def take(self) -> None:
        """The sample was learned. The next one comes from a window of its own."""
        self.learned = True
        self._clear()

    def update(self, sample: Sample, now: float) -> bool:
        """Whether the plant is at rest."""
        moved = self._tags.moved(sample.values, self._rest)
        self._slow.add(sample.values, now)
        if moved and all(self._slow.is_slow(name) for name in moved):
            self._rest |= {name: sample.values[name] for name in moved}
            self._drifted_at = now
        elif moved or not self._rest:
            self.restart()
            self._moved = moved
            if all(name in sample.values for name in self.causes):
                self._rest = {name: sample.values[name] for name in self.causes}
                self._since = now
        self._moving = not self._rest or now - self._since < self._timing.settle
        if self._moving or sample.faults:
            self._clear()
            return False
        # Each has its own detector, since a slow analyser repeats its value between samples.
        for name in sample.new & self._detectors.keys():
            self._steady[name] = self._detectors[name].update(sample.values)
        drifting = now - self._drifted_at < self._timing.settle
        measured = [name for name in self._tolerance if name in sample.values]
        self._trailing = [name for name in measured if drifting and not self._slow.keeps_up(name)]
        return (
            all(steady or name in sample.spared for name, steady in self._steady.items())
            and not self._trailing
        )

    @property
    def waiting_for(self) -> str:
        if self._moving and self._moved:
            return f"waiting for {', '.join(self._moved)} to stay within the deadband"
        if self._moving:
            return "waiting for the settling time to pass"
        if self._trailing:
            return f"waiting for {', '.join(self._trailing)} to catch up with the moving inputs"
        unsteady = [name for name, steady in self._steady.items() if not steady]
        return f"waiting for steady values of {', '.join(unsteady)}"

    def _clear(self) -> None:
        self._steady = dict.fromkeys(self._tolerance, False)
        self._trailing = []
        self._detectors = {
            name: SteadyStateDetector(
                [*self._bands, name],
                window=self._timing.window,
                tolerance={**self._bands, name: tolerance},
                arguments=self._bands,
            )
            for name, tolerance in self._tolerance.items()
        }
