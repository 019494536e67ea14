"""Covariance functions, each in NumPy and as a Pyomo expression."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import TypeAlias, TypeVar

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import NumericValue
from scipy.spatial.distance import cdist

# Keeps the Matérn distance differentiable on a data point; it moves the kernel by less than rounding does.
_DISTANCE_FLOOR = 1e-18
_FEW = 1000  # up to this many differences, NumPy alone is quicker than a call of cdist
_IN_CACHE = 16_000  # and up to this many, one array of them all is quicker than one for each argument

Term: TypeAlias = NumericValue | float  # a Pyomo variable, parameter or expression, or a plain number
_Distance = TypeVar("_Distance", np.ndarray, Term)


def positive(name: str, value: object, *, or_zero: bool = False) -> float:
    """`value` as a float, refused by name unless it is finite and positive."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number) or number < 0 or (number == 0 and not or_zero):
        raise ValueError(f"{name} must be {'zero or ' * or_zero}a positive finite number, not {value!r}")
    return number


class Kernel(ABC):
    """A covariance function. Kernels add with `+`."""

    @abstractmethod
    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """The covariance of each row of `a` with each row of `b`."""

    @abstractmethod
    def diagonal(self, points: np.ndarray) -> np.ndarray:
        """The prior variance at each row."""

    @abstractmethod
    def expression(self, a: Sequence[Term], b: Sequence[Term]) -> Term:
        """The covariance of two points whose coordinates are Pyomo terms."""

    def check_arguments(self, count: int) -> None:  # noqa: B027 (most kernels have a scale to check)
        """Refuse a number of arguments that the length scales do not fit."""

    @property
    def summands(self) -> tuple[Kernel, ...]:
        return (self,)

    def __add__(self, other: Kernel) -> Sum:
        if not isinstance(other, Kernel):
            return NotImplemented
        return Sum(self.summands + other.summands)


@dataclass(frozen=True)
class _Scaled(Kernel):
    length_scale: float | Sequence[float] = 1.0
    amplitude: float = 1.0

    def __post_init__(self) -> None:
        scales = tuple(positive("length_scale", s) for s in np.ravel(self.length_scale).tolist())
        if not scales:
            raise ValueError("length_scale is empty")
        object.__setattr__(self, "length_scale", scales if np.ndim(self.length_scale) else scales[0])
        object.__setattr__(self, "amplitude", positive("amplitude", self.amplitude))

    @cached_property
    def _scales(self) -> np.ndarray:
        return np.array(self.length_scale)

    def _scale_list(self, count: int) -> list[float]:
        return np.broadcast_to(self._scales, count).tolist()

    def check_arguments(self, count: int) -> None:
        if self._scales.ndim and len(self._scales) != count:
            raise ValueError(
                f"length_scale has {len(self._scales)} values for {count} argument(s); "
                "give one for each argument, or with from_ranges a (low, high) pair for each"
            )


@dataclass(frozen=True)
class _Stationary(_Scaled):
    @abstractmethod
    def _correlation(self, squared_distance: _Distance, maths: ModuleType) -> _Distance:
        """`maths` is NumPy or Pyomo, so that one formula serves both."""

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        if a.size * len(b) <= _FEW:  # a trigger's own case, where each call costs more than its arithmetic
            apart = (a[:, None] - b) / self._scales
            squared = np.vecdot(apart, apart)
        else:  # shifting first keeps the digits of an argument that is large beside its length scale
            squared = cdist((a - b[0]) / self._scales, (b - b[0]) / self._scales, "sqeuclidean")
        return self.amplitude**2 * self._correlation(squared, np)

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        return np.zeros(len(points)) + self.amplitude**2

    def expression(self, a: Sequence[Term], b: Sequence[Term]) -> Term:
        if a is b:
            return self.amplitude**2
        squared = sum(((p - q) / s) ** 2 for p, q, s in zip(a, b, self._scale_list(len(a)), strict=True))
        return self.amplitude**2 * self._correlation(squared, pyo)


@dataclass(frozen=True)
class SquaredExponential(_Stationary):
    """For smooth curves. `amplitude` is a standard deviation in the unknown's units."""

    def _correlation(self, squared_distance: _Distance, maths: ModuleType) -> _Distance:
        return maths.exp(-0.5 * squared_distance)


@dataclass(frozen=True)
class Matern(_Stationary):
    """For rougher curves: once differentiable with `nu` 1.5, twice with 2.5."""

    nu: float = 2.5

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nu not in (1.5, 2.5):
            raise ValueError(f"nu must be 1.5 or 2.5, not {self.nu!r}")

    def _correlation(self, squared_distance: _Distance, maths: ModuleType) -> _Distance:
        r = maths.sqrt(2 * self.nu * squared_distance + _DISTANCE_FLOOR)
        polynomial = 1 + r if self.nu == 1.5 else 1 + r + 5 / 3 * squared_distance
        return polynomial * maths.exp(-r)


@dataclass(frozen=True)
class Additive(_Scaled):
    """For arguments that do not interact: a sum of smooth curves, one of each, with `amplitude` together."""

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        a, b = a / self._scales, b / self._scales
        if a.size * len(b) <= _IN_CACHE:
            total = np.exp(-0.5 * (a.T[:, :, None] - b.T[:, None]) ** 2).sum(axis=0)
        else:
            total = sum(np.exp(-0.5 * (p[:, None] - q) ** 2) for p, q in zip(a.T, b.T, strict=True))
        return self.amplitude**2 / a.shape[1] * total

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        return np.zeros(len(points)) + self.amplitude**2

    def expression(self, a: Sequence[Term], b: Sequence[Term]) -> Term:
        if a is b:
            return self.amplitude**2
        axes = zip(a, b, self._scale_list(len(a)), strict=True)
        return self.amplitude**2 / len(a) * sum(pyo.exp(-0.5 * ((p - q) / s) ** 2) for p, q, s in axes)


@dataclass(frozen=True)
class Linear(_Scaled):
    """For planes that are zero at `origin`, with slopes of about `amplitude / length_scale`."""

    origin: float | Sequence[float] = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            origin = np.array(self.origin, dtype=float)
        except (TypeError, ValueError):
            origin = np.array(math.nan)
        if origin.ndim > 1 or not origin.size or not np.isfinite(origin).all():
            raise ValueError(f"origin must be a finite number, or one for each argument, not {self.origin!r}")
        object.__setattr__(self, "origin", tuple(origin.tolist()) if origin.ndim else origin.item())

    @cached_property
    def _origin(self) -> np.ndarray:
        return np.array(self.origin)

    def _from_origin(self, points: np.ndarray) -> np.ndarray:
        return (points - self._origin) / self._scales

    def check_arguments(self, count: int) -> None:
        super().check_arguments(count)
        if self._origin.ndim and len(self._origin) != count:
            raise ValueError(f"origin has {len(self._origin)} values for {count} argument(s)")

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.amplitude**2 * self._from_origin(a) @ self._from_origin(b).T

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        return self.amplitude**2 * (self._from_origin(points) ** 2).sum(axis=1)

    def expression(self, a: Sequence[Term], b: Sequence[Term]) -> Term:
        origin = np.broadcast_to(self._origin, len(a)).tolist()
        axes = zip(a, b, origin, self._scale_list(len(a)), strict=True)
        return sum((self.amplitude / s) ** 2 * (p - o) * (q - o) for p, q, o, s in axes)


@dataclass(frozen=True)
class Constant(Kernel):
    """For an unknown offset of about `amplitude`."""

    amplitude: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "amplitude", positive("amplitude", self.amplitude))

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.full((len(a), len(b)), self.amplitude**2)

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        return np.zeros(len(points)) + self.amplitude**2

    def expression(self, a: Sequence[Term], b: Sequence[Term]) -> Term:
        return self.amplitude**2


@dataclass(frozen=True)
class Sum(Kernel):
    parts: tuple[Kernel, ...]

    @property
    def summands(self) -> tuple[Kernel, ...]:
        return self.parts

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.sum([part(a, b) for part in self.parts], axis=0)

    def diagonal(self, points: np.ndarray) -> np.ndarray:
        return np.sum([part.diagonal(points) for part in self.parts], axis=0)

    def expression(self, a: Sequence[Term], b: Sequence[Term]) -> Term:
        return sum(part.expression(a, b) for part in self.parts)

    def check_arguments(self, count: int) -> None:
        for part in self.parts:
            part.check_arguments(count)
