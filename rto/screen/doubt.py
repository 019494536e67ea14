"""A doubt about one sensor, and what ends it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from arteo.rto.learning.belief.assessment import LEAST_BETA, NOISE_WIDTH, Assessment

_SOUND_IN_A_ROW = 2  # readings that end a confirmed doubt
_LEAST_SIZE = 2.0  # in units of the noise, for a doubt that many small errors have raised


@dataclass(frozen=True)
class Doubt:
    """A sensor `reads` one value where another is `expected`. It is `confirmed` once it has done so again.

    Later readings are held against what was known at the trigger `step`, as if no time had passed.
    A band that widens with time would excuse any reading in the end.
    """

    reads: float
    expected: float
    confirmed: bool
    size: float  # of the error at first, with its sign
    step: int
    time: float | None = None
    usual: float = 0.0  # the innovation that the sensor would have had, were it sound
    error: float = 1.0  # of the last reading, as a share of `size`
    jumped: float = 1.0  # the part of such errors that came and went in jumps
    sound: int = 0  # readings in a row

    @classmethod
    def arising(
        cls, reads: float, found: Assessment, unaged: Assessment, step: int, time: float | None
    ) -> Doubt:
        size = math.copysign(max(abs(found.innovation), _LEAST_SIZE * found.noise), found.innovation)
        confirmed = not found.is_unlikely  # then a whole run of readings has raised it
        usual = unaged.innovation - found.innovation
        return cls(reads, reads - found.innovation, confirmed, size, step, time, usual)

    def after(self, reads: float, unaged: Assessment, *, plant_wanders: bool) -> Doubt | None:
        """None once the sensor reads as it did before."""
        off = unaged.innovation - self.usual
        error = off / self.size
        jump = error - self.error
        doubt = replace(self, error=error, jumped=self.jumped + jump if abs(jump) > 0.5 else self.jumped)
        if error > 0.5:
            return replace(doubt, reads=reads, expected=reads - off, confirmed=True, sound=0)
        if not doubt._is_shown_sound(reads, unaged, plant_wanders):
            return replace(doubt, confirmed=True, sound=0)
        if self.confirmed and self.sound + 1 < _SOUND_IN_A_ROW:
            return replace(doubt, sound=self.sound + 1)
        return None

    def _is_shown_sound(self, reads: float, unaged: Assessment, plant_wanders: bool) -> bool:
        """A reading that looks right again may still come from a failed sensor, in three ways."""
        size, noise_width = abs(self.size), NOISE_WIDTH * unaged.noise
        # The plant has moved to where too little is known to tell.
        if LEAST_BETA * unaged.std > max(size, noise_width):
            return False
        if size <= noise_width:  # the two others cannot be told from noise
            return True
        # The sensor is dead, and the plant has come to what it reads.
        if abs(reads - self.reads) < min(noise_width, size / 2):
            return False
        # The plant has drifted by as much as the sensor is off. One that is mended comes back in a jump.
        return self.jumped <= 0.5 or not plant_wanders

    def __str__(self) -> str:
        return f"reads {self.reads:.4g} where {self.expected:.4g} is expected"
