"""The one assessment of a reading. Whatever judges whether a reading can be believed starts from it."""

from __future__ import annotations

from typing import Any, NamedTuple, TypeAlias

import numpy as np

NOISE_WIDTH = 5.0  # honest noise exceeds this many standard deviations once in two million
LEAST_BETA = 3.0  # a band that the user made narrower than this would raise false alarms
LIKELY_BETA = 4.0  # standard deviations within which a curve nearly always lies, if not provably

Numbers: TypeAlias = Any  # a float, or an array with one for each of several readings


class Assessment(NamedTuple):
    """Of a reading against what was known before it."""

    innovation: Numbers  # the reading less its forecast
    std: Numbers  # of the forecast, for what is not known of the curve there
    beta: float
    drifted: Numbers  # how far a declared drift may have carried the curve there
    noise: Numbers  # the reading's standard deviation, with room for a disturbance and its heavy tails

    @property
    def half_width(self) -> Numbers:
        """Of the band that holds the undisturbed plant, if all that the user stated is right."""
        return self.beta * self.std + self.drifted

    @property
    def is_surprising(self) -> Numbers:
        """Then the prior, the sensor or the plant is not as stated."""
        return abs(self.innovation) > self.half_width + NOISE_WIDTH * self.noise

    @property
    def is_unlikely(self) -> Numbers:
        """On new ground the band is wide enough to hide a failed sensor. This test is narrower."""
        likely = np.hypot(min(self.beta, LIKELY_BETA) * self.std, NOISE_WIDTH * self.noise)
        return abs(self.innovation) > likely + self.drifted

    @property
    def lasting(self) -> Numbers:
        """The error that may last from one reading to the next, and be no sign of a change.

        An error of the curve is soon learned away where the plant has been measured often. So there the
        band's width excuses nothing, and a slow change is found before it has used that width up.
        """
        gain = self.std**2 / (self.std**2 + self.noise**2)
        return gain * self.beta * self.std + self.drifted

    def times(self, scale: float) -> Assessment:
        """In another unit."""
        innovation, std, beta, drifted, noise = self
        return Assessment(scale * innovation, scale * std, beta, scale * drifted, scale * noise)

    def each(self) -> list[Assessment]:
        """One for each of several readings."""
        columns = self.innovation.tolist(), self.std.tolist(), self.drifted.tolist(), self.noise.tolist()
        rows = zip(*columns, strict=True)
        return [Assessment(innovation, std, self.beta, *rest) for innovation, std, *rest in rows]
