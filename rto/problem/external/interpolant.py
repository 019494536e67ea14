"""A smooth curve through some of a function's results: cubic radial terms on a plane.

It has no length scale to choose, so it serves results that lie far apart and close together alike.
Distances are in shares of each argument's scale.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from arteo.solvers.calls import Taylor
from arteo.solvers.components import Expression

_FLAT = 1e-10  # draws a slope that no result shows towards zero
_ROUNDING = 1e-14
_ROUGH_SLOPE = 3.0  # in steps: the error at which a slope counts as not known. One step away gives 2
_ANY_SLOPE = 100.0  # the same error without any result


@dataclass(frozen=True, eq=False)
class Interpolant:
    """With u = (x − origin) / scale, it is level + u·tilt + Σ weights × |u − node|³."""

    origin: np.ndarray
    scale: np.ndarray
    nodes: np.ndarray
    weights: np.ndarray  # a column for each output, as in `tilt`
    tilt: np.ndarray
    level: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray, values: np.ndarray, scale: np.ndarray) -> Interpolant:
        """It is exact at the first point, to the last digit."""
        nodes = (points - points[0]) / scale
        plane = np.column_stack([np.ones(len(nodes)), nodes])
        radial = _distances(nodes, nodes) ** 3 + _ROUNDING * np.eye(len(nodes))
        system = np.block([[radial, plane], [plane.T, -_FLAT * np.diag(np.arange(plane.shape[1]) > 0)]])
        targets = np.vstack([values - values[0], np.zeros((plane.shape[1], values.shape[1]))])
        solution = np.linalg.solve(system, targets)
        weights, tilt = solution[: len(nodes)], solution[len(nodes) + 1 :]
        return cls(points[0], scale, nodes, weights, tilt, values[0] - radial[0] @ weights)

    @classmethod
    def zero(cls, arguments: int, outputs: int) -> Interpolant:
        return cls.through(np.zeros((1, arguments)), np.zeros((1, outputs)), np.ones(arguments))

    def with_slopes(self, slopes: np.ndarray) -> Interpolant:
        """Tilted so that it has these at its origin."""
        missing = slopes - self.taylor(self.origin).slopes
        return replace(self, tilt=self.tilt + (missing * self.scale).T)

    def values(self, points: np.ndarray) -> np.ndarray:
        u = (points - self.origin) / self.scale
        return self.level + u @ self.tilt + _distances(u, self.nodes) ** 3 @ self.weights

    def taylor(self, point: np.ndarray) -> Taylor:
        u = (point - self.origin) / self.scale
        away = u - self.nodes
        distance = np.linalg.norm(away, axis=1)
        values = self.level + u @ self.tilt + distance**3 @ self.weights
        slopes = self.tilt.T + 3 * (self.weights.T * distance) @ away
        along = (self.weights.T / np.where(distance > 0, distance, 1.0))[:, None, :] * away.T
        curvatures = 3 * (along @ away + (distance @ self.weights)[:, None, None] * np.eye(len(u)))
        return Taylor(values, slopes / self.scale, curvatures / np.outer(self.scale, self.scale))

    def algebra(self, arguments: Sequence[Expression]) -> list[Expression]:
        scaled = zip(arguments, self.origin.tolist(), self.scale.tolist(), strict=True)
        u = [(argument - origin) / scale for argument, origin, scale in scaled]
        # Without the tiny term, a solver's chain rule would divide by zero at a node.
        squares = (sum((a - b) ** 2 for a, b in zip(u, node, strict=True)) for node in self.nodes.tolist())
        terms = [1.0, *u, *((square + _ROUNDING**2) ** 1.5 for square in squares)]
        factors = np.vstack([self.level, self.tilt, self.weights]).T.tolist()
        return [sum(factor * term for factor, term in zip(own, terms, strict=True)) for own in factors]


def thinned(points: np.ndarray, centres: np.ndarray, spacing: float, most: int) -> list[int]:
    """The points nearest to the centres, beginning at the first centre, with none close to an earlier one.

    A simulator's last digits are rough, and would decide the slope between two close results.
    """
    from_centres = _distances(points, centres)
    distance = from_centres.min(axis=1)
    chosen: list[int] = []
    is_left = np.ones(len(points), dtype=bool)
    i = int(from_centres[:, 0].argmin())
    while is_left[i] and len(chosen) < most:
        chosen.append(i)
        is_left &= np.linalg.norm(points - points[i], axis=1) >= np.maximum(spacing, distance / 4)
        i = int(np.where(is_left, distance, np.inf).argmin())
    return chosen


def unknown_slopes(offsets: np.ndarray, step: float) -> np.ndarray:
    """For each argument, how poorly results at these offsets show its slope. Above 1, it wants a call.

    A result counts less with the square of its distance, since the curve bends.
    """
    rows = offsets / (step**2 + (offsets**2).sum(axis=1, keepdims=True))
    precision = rows.T @ rows + np.eye(offsets.shape[1]) / _ANY_SLOPE**2
    return np.sqrt(np.linalg.inv(precision).diagonal()) / (_ROUGH_SLOPE * step)


def _distances(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.linalg.norm(points[:, None] - others, axis=2)
