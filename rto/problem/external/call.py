"""A function at some arguments in the model. Its values are the function's own, and never an estimate."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from pyomo.common.numeric_types import native_types
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from arteo.rto.problem.evaluation import Evaluator, evaluate
from arteo.rto.problem.external.function import Failure, Key, Memory, described, key_of
from arteo.rto.problem.external.interpolant import Interpolant, thinned, unknown_slopes
from arteo.solvers.calls import Taylor
from arteo.solvers.components import Expression, domain_bounds, leaves
from arteo.solvers.program import Bounds

STEP = 0.02  # of an argument's scale, for a slope: far above a simulator's roughness
_ROUNDING = 1e-7  # of an argument's size. A solver may pass a bound by this much, and is put back on it
_RECENT = 1000  # results among which those near a point are sought
_MOST_NODES = 20, 6  # of an interpolant: so many, and so many more for each argument


class _Results(NamedTuple):
    points: np.ndarray
    values: np.ndarray
    scale: np.ndarray  # of each argument


class Call:
    """`arguments` are those in a description's own model, which holds the inputs that bounds may follow.

    `is_decision` says which of them are. While each of the switches `when` is 0, nothing needs its outputs.
    """

    def __init__(self, memory: Memory, arguments: Sequence[Expression], is_decision: Sequence[bool]) -> None:
        self.memory, self.function, self.count = memory, memory.function, memory.function.count
        self.arguments = tuple(arguments)
        self.when: tuple[Expression, ...] = ()
        self.last_failure = ""
        self.is_decision = np.array(is_decision, dtype=bool)
        self.is_whole = np.array([_is_variable(each) and each.is_integer() for each in arguments], dtype=bool)
        self._loaded = [Evaluator(argument) for argument in arguments]
        self._ranges = [None if _is_leaf(each) else _range_of(each) for each in arguments]
        self._derivatives: tuple[Key, int, Taylor | None] = (), 0, None  # the last that were asked for

    def __deepcopy__(self, _memo: dict) -> Call:
        return self

    def bounds(self) -> Bounds:
        ends = [own or domain_bounds(each) for each, own in zip(self.arguments, self._ranges, strict=True)]
        low, high = np.array(ends, dtype=float).T
        return Bounds(np.fmax(low, -math.inf), np.fmin(high, math.inf))

    def at(self, point: np.ndarray) -> np.ndarray | Failure:
        within = self._within_bounds(point)
        found = within if isinstance(within, Failure) else self.memory.at(within)
        if isinstance(found, Failure):
            self.last_failure = f"{described(self.function.name, point.tolist())} {found.what}"
        return found

    def knows(self, point: np.ndarray) -> bool:
        """Whether it has a result there already."""
        return key_of(self.bounds().clip(point)) in self.memory.results

    def loaded_point(self) -> np.ndarray:
        """The arguments as the model is loaded now."""
        return np.array([argument() for argument in self._loaded])

    def is_needed(self) -> bool:
        """As the model is loaded now."""
        return not self.when or any(switch.value != 0 for switch in self.when)

    def values(self, points: np.ndarray) -> np.ndarray:
        found = map(self.at, points)
        return np.array([np.full(self.count, math.nan) if isinstance(own, Failure) else own for own in found])

    def taylor(self, point: np.ndarray, moving: np.ndarray) -> Taylor:
        """For Newton's method on the states, which needs the true values, and slopes that are about right."""
        if own := self.derivatives(point, order=1):
            return own
        values = self.values(point[None])[0]
        slopes = np.zeros((self.count, len(point)))
        if moving.any() and np.isfinite(values).all():
            # No state is solved by moving a decision, so one look at each will do.
            is_first = len(self.memory.results) <= moving.sum()
            self.sample_around(point, moving if is_first else moving & ~self.is_decision)
            slopes = self.interpolant(point[None]).taylor(point).slopes
        return Taylor(values, slopes, np.zeros((self.count, len(point), len(point))))

    def algebra(self, arguments: Sequence[Expression]) -> list[Expression]:
        """A surrogate about the arguments' present values."""
        return self.interpolant(np.array([[evaluate(argument) for argument in arguments]])).algebra(arguments)

    def derivatives(self, point: np.ndarray, order: int) -> Taylor | None:
        """By the function itself, where it has them. Curvatures that it lacks are zero."""
        within = self._within_bounds(point)
        if isinstance(within, Failure) or not self.function.order:
            return None
        key, known_order, _ = self._derivatives
        if key != key_of(within) or known_order < order:
            self._derivatives = key_of(within), order, self.memory.derivatives(within, order)
        return self._derivatives[2]

    def sample_around(self, centre: np.ndarray, moving: np.ndarray, step: float = STEP) -> bool:
        """Calls beside `centre` until the slopes by the `moving` arguments show. False if none was needed."""
        untried, calls = moving & ~self.is_whole, self.memory.calls
        while untried.any() and self.memory.results:
            points, _, scale = self._results(centre)
            offsets = (points - centre) / scale
            near = offsets[thinned(offsets, np.zeros((1, len(centre))), step / 2, self._most_nodes)]
            doubt = np.where(untried, unknown_slopes(near, step), 0.0)
            if doubt.max() <= 1:
                break
            i = int(doubt.argmax())
            untried[i] = False
            towards_the_gap = -1.0 if near[:, i].sum() > 0 else 1.0
            self._sample_along(centre, i, towards_the_gap * step * scale[i])
        return self.memory.calls > calls

    def sample_whole_steps(self, centre: np.ndarray, moving: np.ndarray) -> None:
        for i in np.flatnonzero(moving & self.is_whole):
            self._sample_along(centre, int(i), 1.0)

    def interpolant(self, centres: np.ndarray, step: float = STEP) -> Interpolant:
        """Through the results near these points. At the first, it has any slopes that the function gives."""
        centres = centres[np.isfinite(centres).all(axis=1)]
        if not self.memory.results:
            return Interpolant.zero(len(self.arguments), self.count)
        centres = centres if len(centres) else np.array([next(reversed(self.memory.results))])
        points, values, scale = self._results(centres[0])
        chosen = thinned(points / scale, centres / scale, step / 2, self._most_nodes + len(centres))
        curve = Interpolant.through(points[chosen], values[chosen], scale)
        own = self.derivatives(curve.origin, order=1)
        return curve.with_slopes(own.slopes) if own else curve

    @property
    def _most_nodes(self) -> int:
        return _MOST_NODES[0] + _MOST_NODES[1] * len(self.arguments)

    def _sample_along(self, centre: np.ndarray, argument: int, step: float) -> None:
        """On the other side, if that one is out of bounds or fails."""
        for own in (step, -step):
            point = centre.copy()
            point[argument] += own
            if not isinstance(self.at(point), Failure):
                return

    def _results(self, centre: np.ndarray) -> _Results:
        """A decision's scale is its range. Other bounds are often far wider than where the plant runs."""
        results = self.memory.results
        points, values = np.array(list(results)[-_RECENT:]), np.array(list(results.values())[-_RECENT:])
        low, high = self.bounds()
        size = np.fmax(np.abs(points).max(axis=0), np.abs(centre))
        scale = np.where(self.is_decision, high - low, np.fmin(high - low, np.where(size > 0, size, 1.0)))
        return _Results(points, values, np.where(scale > 0, scale, 1.0))

    def _within_bounds(self, point: np.ndarray) -> np.ndarray | Failure:
        within = self.bounds().clip(point)
        within[self.is_whole] = np.round(within[self.is_whole])
        is_inside = np.abs(within - point) <= _ROUNDING * np.maximum(np.abs(within), 1.0)
        if is_inside.all():
            return within
        i = int(is_inside.argmin())
        fault = "has no value" if math.isnan(point[i]) else "is outside its bounds"
        return Failure(f"was not called, since {self.arguments[i]} {fault}")


def _is_leaf(argument: Expression) -> bool:
    return hasattr(argument, "parent_component") and not argument.is_expression_type()


def _is_variable(argument: Expression) -> bool:
    return _is_leaf(argument) and argument.is_variable_type()


def _range_of(argument: Expression) -> tuple[float | None, float | None]:
    """Of an expression. Pyomo would take a parameter for a constant, and an input is none."""
    if type(argument) not in native_types:
        used = leaves(argument)
        ends = [end for leaf in used if _is_variable(leaf) for end in (leaf.lower, leaf.upper)]
        if not any(leaf.is_fixed() for leaf in used) and not any(map(leaves, ends)):
            with suppress(Exception):  # of the many kinds that Pyomo's interval arithmetic raises
                return compute_bounds_on_expr(argument)
    return None, None
