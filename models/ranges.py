"""A prior from what an engineer knows: the ranges of a curve's arguments and of its values."""

import math

import numpy as np
from numpy.typing import ArrayLike

from arteo.models.coverage import Ranges
from arteo.models.kernels import Additive, Constant, Kernel, Linear, Matern, SquaredExponential
from arteo.models.prior import Prior

# Lengths are shares of an argument's range, and amplitudes are shares of half the range of values.
# For up to three arguments, chosen with benchmarks/from_ranges.py:
_FEW = 3
_TREND_LENGTH, _TREND_AMPLITUDE = 0.5, 0.5
_DETAIL_LENGTH, _DETAIL_AMPLITUDE = 0.3, 0.1
# A single argument is soon explored, so sharper curves can be allowed for at the cost of a few moves.
# With several, the same length would cost a tenth of the gain and more.
_TREND_LENGTH_OF_ONE = 0.2
# For more, chosen with benchmarks/wide_ranges.py. Such a curve is mostly a plane, then a bend along each
# argument alone, and least an interaction. With the rule above, no reading would say much of the next step.
_LEVEL_AMPLITUDE, _SLOPE_AMPLITUDE = 0.6, 1.2
_BEND_LENGTH, _BEND_AMPLITUDE = 0.5, 0.3
_INTERACTION_LENGTH, _INTERACTION_AMPLITUDE = 0.5, 0.2  # the length is a share of the ranges' diagonal
_RKHS_BOUND = 4.0


def prior_from_ranges(arguments: ArrayLike, values: ArrayLike, noise: float) -> Prior:
    pairs = _ranges("arguments", arguments, "a (low, high) pair for each argument")
    (low, high), *others = _ranges("values", values, "one (low, high) pair").tolist()
    if others:
        raise ValueError(f"values must be one (low, high) pair, not {values!r}")
    rule = _of_a_few if len(pairs) <= _FEW else _of_many
    kernel = rule(pairs, (high - low) / 2)
    prior = Prior(kernel, noise, (low + high) / 2, _RKHS_BOUND, ranges=Ranges(tuple(pairs), (low, high)))
    if prior.noise >= high - low:
        raise ValueError(
            f"a noise of {noise:g} hides values from {low:g} to {high:g}; are the units the same?"
        )
    return prior


def _of_a_few(pairs: np.ndarray, half_range: float) -> Kernel:
    """For curves that stay within `half_range` of the mean, over these ranges of the arguments."""
    spans = np.ptp(pairs, axis=1)
    length = _TREND_LENGTH_OF_ONE if len(spans) == 1 else _TREND_LENGTH
    trend = SquaredExponential((length * spans).tolist(), _TREND_AMPLITUDE * half_range)
    detail = Matern((_DETAIL_LENGTH * spans).tolist(), _DETAIL_AMPLITUDE * half_range)
    return trend + detail


def _of_many(pairs: np.ndarray, half_range: float) -> Kernel:
    """The arguments share each amplitude, so that the band at a corner does not grow with their number."""
    spans, diagonal = np.ptp(pairs, axis=1), math.sqrt(len(pairs))
    level = Constant(_LEVEL_AMPLITUDE * half_range)
    slopes = Linear((diagonal * spans).tolist(), _SLOPE_AMPLITUDE * half_range, pairs.mean(axis=1).tolist())
    bends = Additive((_BEND_LENGTH * spans).tolist(), _BEND_AMPLITUDE * half_range)
    lengths = _INTERACTION_LENGTH * diagonal * spans
    interactions = Matern(lengths.tolist(), _INTERACTION_AMPLITUDE * half_range)
    return level + slopes + bends + interactions


def _ranges(name: str, given: ArrayLike, expected: str) -> np.ndarray:
    """Rows of (low, high)."""
    try:
        pairs = np.array(given, dtype=float, ndmin=2)
    except (TypeError, ValueError):
        pairs = np.empty(0)
    if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
        raise ValueError(f"{name} must be {expected}, not {given!r}")
    if not np.isfinite(pairs).all() or (pairs[:, 0] >= pairs[:, 1]).any():
        raise ValueError(f"a range in {name} needs a finite low below a finite high, unlike {given!r}")
    return pairs
