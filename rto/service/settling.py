"""Waits for the plant to come to rest."""

from __future__ import annotations

from collections.abc import Collection, Mapping

from arteo.rto.data import SteadyStateDetector
from arteo.rto.service.quality import Sample
from arteo.rto.service.settings import Tags, Timing

# The default tolerance, in standard deviations. Ten readings of pure noise span about three.
_NOISE_RANGE = 4


class Settling:
    """At rest means that no cause has moved for `settle` seconds, and the measurements since then are steady.

    The wait covers dead time, in which a plant looks steady at its old values.
    """

    def __init__(self, tags: Tags, timing: Timing, causes: Collection[str], noise: Mapping[str, float]):
        self._tags = tags
        self._timing = timing
        self._causes = causes
        self._tolerance = {
            name: _NOISE_RANGE * noise[name] if tag.tolerance is None else tag.tolerance
            for name, tag in tags.unknowns.items()
        }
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
        if moved or not self._rest:
            self.restart()
            self._moved = moved
            if all(name in sample.values for name in self._causes):
                self._rest = {name: sample.values[name] for name in self._causes}
                self._since = now
        self._moving = not self._rest or now - self._since < self._timing.settle
        if self._moving or sample.faults:
            self._clear()
            return False
        # Each has its own detector, since a slow analyser repeats its value between samples.
        for name in sample.new & self._detectors.keys():
            self._steady[name] = self._detectors[name].update(sample.values)
        return all(self._steady.values())

    @property
    def waiting_for(self) -> str:
        if self._moving and self._moved:
            return f"waiting for {', '.join(self._moved)} to stay within the deadband"
        if self._moving:
            return "waiting for the settling time to pass"
        unsteady = [name for name, steady in self._steady.items() if not steady]
        return f"waiting for steady values of {', '.join(unsteady)}"

    def _clear(self) -> None:
        self._steady = dict.fromkeys(self._tolerance, False)
        self._detectors = {
            name: SteadyStateDetector([name], window=self._timing.window, tolerance={name: tolerance})
            for name, tolerance in self._tolerance.items()
        }
