"""Chooses the scales of variables, rows and objective, so that a user's units do not matter."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arteo.solvers.components import stated_sizes
from arteo.solvers.program import UNBOUNDED, Bounds, Program
from arteo.solvers.scaled import ScaledProgram

# The objective's largest first or second derivative after scaling. Rows are scaled to 1.
OBJECTIVE_SIZE = 100.0
# Bounds this many times wider than a variable's size say nothing about its scale.
_WIDE = 1e4
# The longest chain of equalities through which a size is passed on.
_CHAIN = 3
# A power such as x**0.6 bends without limit near zero. This share of its range away, it shows its true size.
_OFF_THE_BOUND = 1e-3
_TINY = 1e-300  # the inverse of less overflows


class ScaledStart(NamedTuple):
    u: np.ndarray
    bounds: Bounds
    stretch: np.ndarray  # each variable's whole range, in units of u
    defined: bool  # whether every value and slope exists there


@dataclass(frozen=True, eq=False)
class _Frame:
    """The scaling that a pair of bounds gives. A variable that cannot move has the scale 0."""

    offset: np.ndarray
    scale: np.ndarray
    step: np.ndarray  # the scale, safe to divide by
    span: np.ndarray  # over which the sizes of the objective and rows are judged
    stretch: np.ndarray
    bounds: Bounds  # of u


class Scaling:
    """Sets the scales of `scaled` before each solve. `size` is each variable's order of magnitude."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.scaled = ScaledProgram(program)
        self._stated = np.array(stated_sizes(program.variables))  # NaN for none
        with np.errstate(all="ignore"):  # the initial values may be where a row has none
            self.size = self._variable_sizes()
        self._frames: dict[bytes, _Frame] = {}

    def rescale(self, x: np.ndarray, bounds: Bounds, *, with_objective: bool = True) -> ScaledStart:
        """Scale everything for a solve from `x` within these bounds."""
        scaled = self.scaled
        x = bounds.clip(x)
        frame = self._frame(bounds)
        moving = frame.scale > 0
        offset = np.where(moving, frame.offset, x)
        u = np.where(moving, (x - offset) / frame.step, 0.5)
        x = offset + frame.scale * u  # to the last bit, so that the kernel sums here serve at u too
        scaled.move_to(x, frame.span)
        self._weigh_rows()
        defined = math.isfinite(np.concatenate(scaled.values.outputs + scaled.slopes.outputs).sum())
        objective = self._objective_size(x, bounds) if with_objective else 0.0
        scaled.objective_weight[0] = OBJECTIVE_SIZE / objective if objective else 1.0

        scaled.offset[:], scaled.scale[:] = offset, frame.scale
        return ScaledStart(u, frame.bounds, frame.stretch, defined)

    def scale_rows(self, x: np.ndarray) -> None:
        """Go to `x`, within bounds or not, and scale the rows there."""
        self.scaled.move_to(x, self.size)
        self._weigh_rows()

    def _weigh_rows(self) -> None:
        sizes = self._row_sizes()
        np.divide(1.0, sizes, out=self.scaled.weight, where=(sizes > _TINY) & (sizes < np.inf))

    def _row_sizes(self) -> np.ndarray:
        """The largest of each row's value and slopes."""
        scaled = self.scaled
        sizes = np.abs(scaled.values()[1])
        np.fmax.at(sizes, scaled.jacobian_entries.rows, np.abs(scaled.slopes()[1]))
        return sizes

    def _objective_size(self, x: np.ndarray, bounds: Bounds) -> float:
        """Its largest first or second derivative. The slopes are those that `_row_sizes` computed."""
        scaled = self.scaled
        scaled.objective_factor[0] = 1.0
        scaled.multipliers[:] = 0.0
        slope, curvature = largest(scaled.slopes.outputs[0]), largest(scaled.hessian()[0])
        if curvature * _OFF_THE_BOUND > slope:
            margin = _OFF_THE_BOUND * np.minimum(scaled.scale, bounds.high - bounds.low)
            inside = Bounds(bounds.low + margin, bounds.high - margin).clip(x)
            if (inside != x).any():
                scaled.u[:] = (inside - x) / scaled.scale
                there = max(largest(scaled.slopes()[0]), largest(scaled.hessian()[0]))
                if 0 < there < curvature * _OFF_THE_BOUND:
                    return there
        return max(slope, curvature)

    def _variable_sizes(self) -> np.ndarray:
        """From a variable's scaling factor, else its bounds, else its initial value or its constraints."""
        program, scaled = self.program, self.scaled
        given = np.abs(np.nan_to_num(program.given))
        low, high = program.bounds()
        width = high - low
        bounds_tell = (width < _WIDE * given) | ((given == 0) & (width < UNBOUNDED))
        size = np.where(bounds_tell, width, given)
        stated = np.isfinite(self._stated)
        size[stated] = np.minimum(np.maximum(self._stated, given), width)[stated]

        scaled.move_to(program.initial, 1.0)
        row, column = scaled.jacobian_entries
        slope = np.abs(scaled.slopes()[1])
        for _ in range(_CHAIN):
            row_size = np.abs(scaled.values()[1])
            np.fmax.at(row_size, row, slope * size[column])
            usable = (slope > 0) & (row_size[row] > 0)
            implied = np.full(len(size), np.inf)
            np.fmin.at(implied, column[usable], row_size[row[usable]] / slope[usable])
            implied = np.maximum(implied, given)
            size = np.where(np.isfinite(implied) & (width > _WIDE * implied) & ~stated, implied, size)
        return np.where(size > 0, size, 1.0)

    def _frame(self, bounds: Bounds) -> _Frame:
        """Kept from one solve to the next, since bounds seldom change."""
        key = bounds.low.tobytes() + bounds.high.tobytes()
        if key not in self._frames:
            with np.errstate(invalid="ignore"):
                self._frames = {key: self._new_frame(*bounds)}
        return self._frames[key]

    def _new_frame(self, low: np.ndarray, high: np.ndarray) -> _Frame:
        unused = self.program.unused
        width = high - low
        boxed = (width <= _WIDE * self.size) | unused
        scale = np.where(unused, 0.0, np.where(boxed, width, self.size))
        offset = np.where(boxed | (low > -_WIDE * self.size), low, 0.0)
        step = np.where(scale > 0, scale, np.inf)
        u_low = np.where(boxed, 0.0, (low - offset) / step)
        u_high = np.where(boxed, 1.0, (high - offset) / step)
        # Sizes come from the whole range, so that a tight move limit does not tighten the tolerances.
        span = np.maximum(scale, self.size)
        return _Frame(offset, scale, step, span, span / step, Bounds(u_low, u_high))


def largest(numbers: np.ndarray) -> float:
    """In size, of those that are finite."""
    sizes = np.abs(numbers)
    return sizes.max(initial=0.0, where=sizes < np.inf)
