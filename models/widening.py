"""Opens a fitted prior's band beyond its data.

The likelihood sees only the range of the data. Outside it, a fitted kernel alone would return to the data's
mean with a band as small as their spread. Two broad terms are added, which the data pin down where they lie.
docs/reference/priors.md gives the reasons, and benchmarks/fitted_priors.py the evidence for the constants.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from arteo.models.coverage import Coverage
from arteo.models.kernels import Kernel, Matern, SquaredExponential
from arteo.models.points import Bounds, as_box
from arteo.models.prior import Prior

_AnyPrior = TypeVar("_AnyPrior", bound=Prior)

# The trend, in units of the data's width and of their variation. Near the data it acts as a free quadratic.
_TREND_LENGTH, _TREND_AMPLITUDE = 12.5, 125.0
_VARIATION = 1 / 3  # of the values' range; about a standard deviation, yet a few far rows count in full
_NEARLY_COVERED = 0.8  # of an argument's bounds; the trend alone then serves for the rest
_NARROWEST = 0.01  # of an argument's bounds; less would take amplitudes that rounding cannot bear
# Where the covered range was not kept, this many rows stand in for it. They may not be the ones that were
# fitted, so they count for half of the bounds at most. With fewer, the history is taken to have been narrow.
_STAND_IN_ROWS, _STAND_IN_SHARE, _NARROW_SHARE = 20, 0.5, 0.04


class _Seen(NamedTuple):
    centre: np.ndarray
    widths: np.ndarray  # of the data, along each argument
    variation: float | None  # of the values


def widened(prior: _AnyPrior, bounds: Bounds | None, points: np.ndarray, values: np.ndarray) -> _AnyPrior:
    """The prior in effect within `bounds`. One that was not fitted comes back as it is.

    `points` and `values` are the first data that it will be given.
    """
    if prior.covered is None:
        return prior
    count = points.shape[1]
    prior.kernel.check_arguments(count)
    low, high = as_box(bounds, count)
    spans = np.maximum(high - low, 0.0)  # zero without bounds
    if not len(points):  # only a place is needed of them, and nothing is taken to be covered there
        points = np.array([[(a + b) / 2 if a <= b else 0.0 for a, b in zip(low, high, strict=True)]])
    seen = _seen(prior.covered, spans, points, values)
    # An argument that has no bounds and never moved has only its own size as a scale.
    scales = np.where(spans > 0, spans, np.where(seen.centre == 0, 1.0, np.abs(seen.centre)))
    widths = np.maximum(seen.widths, _NARROWEST * scales * ((spans > 0) | (seen.widths == 0)))
    along = _variations(prior, seen, widths)

    lengths = np.maximum(_TREND_LENGTH * widths, spans / 2)
    kernel: Kernel = prior.kernel + SquaredExponential(lengths.tolist(), _TREND_AMPLITUDE * along.max())
    # Data may lie partly or wholly outside the bounds, so the way to go counts from the data.
    ends = np.maximum(high, seen.centre + widths / 2) - np.minimum(low, seen.centre - widths / 2)
    if (widths < _NEARLY_COVERED * ends).any():
        kernel += _bends(along, widths, np.minimum(ends / widths, 1 / _NARROWEST))
    return replace(prior, kernel=kernel, covered=None)


def _seen(covered: Coverage, spans: np.ndarray, points: np.ndarray, values: np.ndarray) -> _Seen:
    if covered.arguments is not None and covered.values is not None:
        if len(covered.arguments) != len(spans):
            raise ValueError(
                f"the prior was fitted to {len(covered.arguments)} argument(s), not {len(spans)}"
            )
        ranges = np.array(covered.arguments)
        return _Seen(ranges.mean(axis=1), np.ptp(ranges, axis=1), _VARIATION * np.ptp(covered.values))
    enough = len(points) >= _STAND_IN_ROWS
    widest = np.where(spans > 0, spans * (_STAND_IN_SHARE if enough else _NARROW_SHARE), np.inf)
    widths = np.minimum(np.ptp(points, axis=0), widest)
    return _Seen(np.median(points, axis=0), widths, _VARIATION * np.ptp(values) if enough else None)


def _variations(prior: Prior, seen: _Seen, widths: np.ndarray) -> np.ndarray:
    """How much the curve varied along each argument. The noise could have hidden as much as itself."""
    first, last = seen.centre - np.diag(widths) / 2, seen.centre + np.diag(widths) / 2
    kernel = prior.kernel
    variance = kernel.diagonal(first) + kernel.diagonal(last) - 2 * kernel(first, last).diagonal()
    along = np.sqrt(np.maximum(variance / 2, np.finfo(float).tiny))
    if seen.variation is not None:  # the data give the size, and the kernel only each argument's share
        along = seen.variation * along / along.max()
    return np.maximum(along, prior.noise)


def _bends(along: np.ndarray, widths: np.ndarray, reach: np.ndarray) -> Kernel:
    """As large as the curve could grow, had the data shown the vertex of a parabola.

    `reach` is each argument's range, in widths of the data. A rough kernel is used, since a smooth one would
    infer the far curve from the near one.
    """
    amplitude = float((along * (reach - 1) ** 2).max())
    # Each length is that at which this amplitude gives the curvature that the data allow along its argument.
    lengths = widths * (1 + np.sqrt(amplitude / along))
    return Matern(lengths.tolist(), amplitude)
