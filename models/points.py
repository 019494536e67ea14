"""Arguments and their bounds as checked arrays."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

Bounds = Sequence[Sequence[float | None]] | np.ndarray  # a (low, high) pair for each argument


def as_points(points: ArrayLike, arguments: int | None = None) -> np.ndarray:
    """Rows of arguments. A flat list is one point where several arguments are expected, else a column."""
    array = np.array(points, dtype=float, ndmin=1)
    if array.ndim == 1:
        array = array[None, :] if (arguments or 1) > 1 else array[:, None]
    if array.ndim != 2 or not array.shape[1] or array.shape[1] != (arguments or array.shape[1]):
        raise ValueError(f"points have shape {array.shape}; expected rows of {arguments or 'some'} arguments")
    if not np.isfinite(array).all():
        raise ValueError("points hold NaN or infinity")
    return array


def as_values(values: ArrayLike, count: int) -> np.ndarray:
    """One finite value for each of `count` points."""
    array = np.ravel(np.array(values, dtype=float))
    if len(array) != count:
        raise ValueError(f"there are {len(array)} values for {count} points")
    if not np.isfinite(array).all():
        raise ValueError("values hold NaN or infinity")
    return array


def as_box(bounds: Bounds | None, arguments: int) -> np.ndarray:
    """A row of lowest and a row of highest values. Without both bounds an argument's range is empty."""
    box = np.array([(None, None)] * arguments if bounds is None else bounds, dtype=float).T
    if box.shape != (2, arguments):
        raise ValueError(f"bounds must be {arguments} (low, high) pair(s)")
    box[:, ~np.isfinite(box).all(axis=0)] = [[np.inf], [-np.inf]]
    return box
