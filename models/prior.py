"""What is believed about an unknown before any data."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field
from numbers import Integral, Real
from typing import ClassVar

import numpy as np

from arteo.models.coverage import Coverage, Ranges, as_names
from arteo.models.kernels import Kernel, positive

_DEFAULT_CENTRES = 200
_DEFAULT_CENTRES_WITH_DRIFT = 64  # the sum is then factorized anew at each trigger
_FEWEST_POINTS = 8  # thinning keeps a quarter and frees an eighth, so each must be a row at least


@dataclass(frozen=True)
class Prior:
    """The checked numbers of a `GaussianProcess`, which are all that a posterior or a file needs of it."""

    MOST_POINTS: ClassVar[int] = 5000  # the Pyomo block grows with the square of this

    kernel: Kernel
    noise: float
    mean: float = 0.0
    rkhs_bound: float = 2.0
    _: KW_ONLY
    drift: float = 0.0
    max_points: int | None = None
    covered: Coverage | None = None  # None unless the numbers were fitted to data
    # Not in the repr, by which a journal tells whether it must learn anew: these change nothing learned.
    ranges: Ranges | None = field(default=None, repr=False)
    names: tuple[str, ...] | None = field(default=None, repr=False, compare=False)  # of a fit's arguments

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, Kernel):
            raise ValueError(f"kernel must be an arteo kernel, not {self.kernel!r}")
        if not isinstance(self.mean, Real) or not math.isfinite(self.mean):
            raise ValueError(f"mean must be a finite number, not {self.mean!r}")
        if not isinstance(self.covered, Coverage | None):
            raise ValueError(f"covered must be that of a fitted prior, or None, not {self.covered!r}")
        if not isinstance(self.ranges, Ranges | None):
            raise ValueError(f"ranges must be those of a prior from_ranges, or None, not {self.ranges!r}")
        object.__setattr__(self, "names", as_names(self.names))
        points = self.max_points
        allowed = isinstance(points, Integral) and _FEWEST_POINTS <= points <= self.MOST_POINTS
        if points is not None and not allowed:
            span = f"from {_FEWEST_POINTS} to {self.MOST_POINTS}"
            raise ValueError(f"max_points must be a whole number {span}, not {points!r}")
        object.__setattr__(self, "mean", float(self.mean))
        object.__setattr__(self, "noise", positive("noise", self.noise))
        object.__setattr__(self, "rkhs_bound", positive("rkhs_bound", self.rkhs_bound))
        object.__setattr__(self, "drift", positive("drift", self.drift, or_zero=True))

    def drift_at(self, points: np.ndarray) -> np.ndarray | float:
        """The most that a reading at each of these points changes per unit of time."""
        return self.drift

    @property
    def resolution(self) -> float:
        """The variance against which it is judged what a basis may leave unexplained."""
        return self.noise**2

    @property
    def most_centres(self) -> int:
        return self.max_points or (_DEFAULT_CENTRES_WITH_DRIFT if self.drift else _DEFAULT_CENTRES)
