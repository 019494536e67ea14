"""What the data behind a fitted prior covered, and the ranges that a user stated for one."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_ROUNDING = 1e-13  # values that differ by less than this share of their size are the same
_EACH, _ONE = "a (low, high) pair for each argument", "one (low, high) pair of values"


@dataclass(frozen=True)
class Coverage:
    """A (low, high) pair for each argument, and one for the values. Both are None if they were not kept."""

    arguments: tuple[tuple[float, float], ...] | None = None
    values: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.arguments is None and self.values is None:
            return
        object.__setattr__(self, "arguments", _pairs(self.arguments, f"covered needs {_EACH}"))
        object.__setattr__(self, "values", _pairs([self.values], f"covered needs {_ONE}")[0])

    @classmethod
    def of(cls, points: np.ndarray, values: np.ndarray) -> Coverage:
        arguments = tuple(zip(points.min(axis=0), points.max(axis=0), strict=True))
        return cls(arguments, (values.min(), values.max()))


@dataclass(frozen=True)
class Ranges:
    """What `from_ranges` was given."""

    arguments: tuple[tuple[float, float], ...]
    values: tuple[float, float]

    def __post_init__(self) -> None:
        object.__setattr__(self, "arguments", _pairs(self.arguments, f"ranges needs {_EACH}"))
        object.__setattr__(self, "values", _pairs([self.values], f"ranges needs {_ONE}")[0])


def as_names(columns: object) -> tuple[str, ...] | None:
    """None unless there is a text for each."""
    names = tuple(columns) if isinstance(columns, Iterable) and not isinstance(columns, str) else ()
    return names if names and all(isinstance(name, str) for name in names) else None


def is_constant(values: np.ndarray) -> bool:
    return bool(np.ptp(values) <= _ROUNDING * np.abs(values).max())


def _pairs(
    given: ArrayLike | list[tuple[float, float] | None] | None, expected: str
) -> tuple[tuple[float, float], ...]:
    try:
        pairs = np.array(given)
    except ValueError:  # rows of different lengths
        pairs = np.empty(0)
    numbers = pairs.dtype.kind in "iuf" and pairs.ndim == 2 and pairs.shape[1] == 2 and len(pairs) > 0
    if not numbers or not np.isfinite(pairs).all() or (pairs[:, 0] > pairs[:, 1]).any():
        raise ValueError(f"{expected}, finite and in order")
    return tuple((float(low), float(high)) for low, high in pairs)
