"""What a belief says of one unknown at one moment. The NLP and the check both work from these numbers.

    bound = curve + offset ± √(spread² + β² × the variance of what a move adds) ± an allowance

Where no disturbance is followed there is no offset, no spread and no anchor, and this is the curve ± β σ.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arteo.models.kernel_sum import KernelSum
from arteo.models.kernels import Term
from arteo.rto.learning.belief.calibration import Errors, Moves

_RUNNING = np.array(True)


class Forecast(NamedTuple):
    """Each field has a value for each place that was asked for."""

    mean: np.ndarray
    std: np.ndarray  # of the curve
    move_std: np.ndarray  # of what a move from the anchor adds
    running: np.ndarray  # while its unit is off, an unknown is exactly zero


class Interval(NamedTuple):
    mean: np.ndarray
    std: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Width(NamedTuple):
    beta: float
    spread: float = 0.0  # for what cannot be foreseen if the plant stays at the anchor
    below: float = 0.0  # allowances, for what is in doubt and for drift since the last reading
    above: float = 0.0
    further: float = 0.0  # is added to β² as the standard deviation of a move passes `reach`
    reach: float = 1.0

    def half(self, move_variance: Term) -> Term:
        """Of numbers or of Pyomo expressions."""
        beyond = (move_variance / self.reach**2) ** 2
        return (self.spread**2 + (self.beta**2 + self.further * beyond / (1 + beyond)) * move_variance) ** 0.5

    def around(self, forecast: Forecast) -> Interval:
        mean, std, move_std, running = forecast
        half = self.half(move_std**2)
        return Interval(mean, std, mean - running * (half + self.below), mean + running * (half + self.above))


class Anchor(NamedTuple):
    """Where an unknown was last measured. Its covariance with the curve elsewhere is a kernel sum too."""

    point: np.ndarray
    share: float  # 1, or 0 if it has never been measured
    variance: float
    weights: np.ndarray

    @classmethod
    def at(cls, curve: KernelSum, point: np.ndarray, share: float) -> Anchor:
        explained = curve.factor @ curve.prior.kernel(point[None], curve.centres)[0]
        variance = float(curve(point[None])[1][0]) ** 2
        return cls(point, share, share * variance, share * explained @ curve.factor)


@dataclass(frozen=True, eq=False)
class Band:
    """`width` is that of a limit without a risk. One with a risk gets its own from the records."""

    curve: KernelSum
    width: Width
    scatter: float  # the standard deviation of the next reading, if the plant stays where it is
    noise: float  # the same as an `Assessment` takes it, with heavy tails allowed for
    offset: float = 0.0
    anchor: Anchor | None = None
    errors: Errors = Errors()
    moves: Moves = Moves()

    def at(self, arguments: np.ndarray, nominal: np.ndarray | float) -> Forecast:
        mean, std = self.curve(arguments)
        return Forecast(mean + (nominal + self.offset), std, self.move_std(arguments, std), _RUNNING)

    def move_std(self, arguments: np.ndarray, std: np.ndarray) -> np.ndarray:
        anchor, kernel = self.anchor, self.curve.prior.kernel
        if anchor is None:
            return std
        a_priori = anchor.share * kernel(arguments, anchor.point[None])[:, 0]
        covariance = a_priori - kernel(arguments, self.curve.centres) @ anchor.weights
        return np.sqrt(np.maximum(std**2 + anchor.variance - 2 * covariance, 0.0))


Bands = tuple[Band, ...]  # one for each of a problem's unknowns


def intervals(bands: Bands, forecast: Forecast) -> Interval:
    """Of every unknown at one point."""
    widths = np.array([band.width for band in bands]).reshape(len(bands), len(Width._fields))
    return Width(*widths.T).around(forecast)
