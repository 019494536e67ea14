"""How one signal moves from sample to sample: not at all, slowly, fast, or with a sudden change."""

import math
from collections import deque
from enum import Enum

# The filter factors usual for Cao and Rhinehart's test: for the mean, and for the two variances.
_MEAN_FACTOR = 0.2
_VARIANCE_FACTOR = 0.1
# The filter that follows a slow trend: for its level and its slope.
_LEVEL_FACTOR = 0.35
_SLOPE_FACTOR = 0.06
# The error of that filter, averaged over a few samples, shows a bend that no single sample does.
_BEND_FACTOR = 0.3
# What is usual is learned over some 30 samples, and the signal's spread over some 300.
_USUAL_FACTOR = 0.03
_SPREAD_FACTOR = 0.003
_FEWEST_SAMPLES = 6
_SUDDEN_SIGMAS = 4.5
# Movement is slow if the trend explains all but this share of the signal's variance.
_SLOW_SHARE = 0.1
# Without noise, any wrinkle would be sudden. One under this share of the spread is not.
_NEGLIGIBLE = 0.005
# An instrument's resolution shows as a change that recurs, and is under this share of the value.
_RESOLUTION_REPEATS = 3
_COARSEST_RESOLUTION = 0.02


class Change(Enum):
    START = "the first sample, or the first after a gap"
    STEP = "began with the sample before, and has lasted"
    BEND = "the slope has changed"


class _Mean:
    """A plain mean at first, and then one that forgets."""

    def __init__(self, factor: float) -> None:
        self._factor, self._count = factor, 0
        self.value = 0.0

    def add(self, sample: float) -> None:
        self._count += 1
        self.value += max(self._factor, 1 / self._count) * (sample - self.value)


class _VarianceRatio:
    """A signal's variance about its filtered mean, against that of its successive differences."""

    def __init__(self, first: float) -> None:
        self._mean, self._deviation, self._difference = first, 0.0, 0.0

    def add(self, value: float, step: float) -> None:
        error = value - self._mean
        self._deviation += _VARIANCE_FACTOR * (error * error - self._deviation)
        self._difference += _VARIANCE_FACTOR * (step * step - self._difference)
        self._mean += _MEAN_FACTOR * error

    def is_under(self, threshold: float) -> bool:
        return (2 - _MEAN_FACTOR) * self._deviation < threshold * self._difference


class Movement:
    """Follows one unbroken run of samples."""

    def __init__(self, first: float, threshold: float, window: int, tolerance: float) -> None:
        self._threshold, self._tolerance = threshold, tolerance
        self._recent = deque([first], maxlen=window)
        self._ratio = _VarianceRatio(first)
        self._level, self._slope, self._bend, self._error = first, 0.0, 0.0, 0.0
        self._usual_error, self._usual_bend = _Mean(_USUAL_FACTOR), _Mean(_USUAL_FACTOR)
        self._centre, self._spread = _Mean(_SPREAD_FACTOR), _Mean(_SPREAD_FACTOR)
        self._centre.add(first)
        self._resolution, self._repeats = math.inf, 0
        self._count = 1
        self._since_jump = math.inf
        self._jump = 0.0  # at the last sample, if it may yet prove a spike

    @property
    def is_flat(self) -> bool:
        """Whether a whole window lies within the tolerance."""
        return len(self._recent) == self._recent.maxlen and self._within_tolerance()

    @property
    def is_calm(self) -> bool:
        if len(self._recent) != self._recent.maxlen:
            return False
        slow = self._error < (self._threshold - 1) * _SLOW_SHARE * self._spread.value
        # Without noise both variances decay together, and their ratio never forgets the last move.
        return (self._since_jump > 0 and (slow or self._ratio.is_under(self._threshold))) or self.is_flat

    @property
    def is_broken(self) -> bool:
        """An overflow would never decay."""
        return not math.isfinite(self._error + self._spread.value)

    def add(self, value: float) -> Change | None:
        step = value - self._recent[-1]
        self._recent.append(value)
        self._count += 1
        self._ratio.add(value, step)
        self._learn_resolution(abs(step))
        jump, self._jump = self._jump, 0.0
        error = value - self._level - self._slope
        spike = abs(error + jump) < abs(jump) / 3
        if spike:
            self._level -= jump
            error += jump
        bent = self._follow(value, error)
        offset = value - self._centre.value
        self._centre.add(value)
        self._spread.add(offset * offset)
        if jump and not spike:
            return Change.STEP
        return Change.BEND if bent else None

    def _follow(self, value: float, error: float) -> bool:
        """Moves the trend on, and says whether it has bent."""
        floor = self._least_change(value)
        limit = max(_SUDDEN_SIGMAS * math.sqrt(self._usual_error.value), floor)
        ready = self._count > _FEWEST_SAMPLES
        jumped = ready and abs(error) > limit and not self._within_tolerance()
        lone = jumped and self._since_jump >= _FEWEST_SAMPLES
        self._since_jump = 0 if jumped else self._since_jump + 1
        if lone:  # it says nothing of the noise or the slope
            self._jump, self._level = error, value
            self._usual_error.add(limit * limit / 4)
            return False
        # At first the factors are those of a straight line through all samples.
        count = self._count
        self._level += self._slope + max(_LEVEL_FACTOR, (4 * count - 2) / (count * (count + 1))) * error
        self._slope += max(_SLOPE_FACTOR, 6 / (count * (count + 1))) * error
        self._error += _VARIANCE_FACTOR * (error * error - self._error)
        self._usual_error.add(error * error)
        if count <= _FEWEST_SAMPLES:
            return False
        self._bend += _BEND_FACTOR * (error - self._bend)
        usual = max(self._usual_bend.value, self._usual_error.value * _BEND_FACTOR / 3)
        bent = abs(self._bend) > max(_SUDDEN_SIGMAS * math.sqrt(usual), floor)
        self._usual_bend.add(self._bend * self._bend)
        return (bent or jumped) and not self._within_tolerance()

    def _within_tolerance(self) -> bool:
        recent = self._recent
        return max(recent) - min(recent) <= self._tolerance * (1 + 1e-9) + 1e-12 * abs(recent[-1])

    def _learn_resolution(self, size: float) -> None:
        if math.isclose(size, self._resolution, rel_tol=1e-3):
            self._repeats += 1
        elif 0 < size < self._resolution:
            self._resolution, self._repeats = size, 1

    def _least_change(self, value: float) -> float:
        least = _NEGLIGIBLE * math.sqrt(self._spread.value)
        if self._repeats > _RESOLUTION_REPEATS and self._resolution <= _COARSEST_RESOLUTION * abs(value):
            return max(least, 1.5 * self._resolution)
        return least
