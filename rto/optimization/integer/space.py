"""A trigger's combinations, and the bounds on all variables that a choice among them implies."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import permutations, product

import numpy as np

from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.units import Load
from arteo.rto.safety.allowed import Allowed
from arteo.solvers.program import Bounds

_ROUNDING = 1e-9  # of a bound on an integer decision


class Space:
    """A `box` is bounds on the integer decisions alone. `root` is the widest, or None if none is allowed.

    The model's own expressions must be loaded with the trigger's inputs.
    """

    def __init__(self, allowed: Allowed, x: np.ndarray) -> None:
        description, bounds, max_move = allowed.description, allowed.bounds, allowed.max_move
        units = description.units
        self._column_of = description.decision_columns
        self._place = {position: i for i, position in enumerate(units.integers.tolist())}
        self._caps = [([self._place[i] for i in cap.switches.tolist()], cap.most) for cap in allowed.caps]
        self._model = bounds
        self.columns = self._column_of[units.integers]
        self.present = x[self.columns]
        self.loads = [load for load in units.loads if load.switch in self._place]
        columns = self._column_of.tolist()
        self.switch_columns = {columns[load.position]: columns[load.switch] for load in self.loads}

        max_move = max_move.copy()
        binaries = self.columns[units.is_binary]
        max_move[binaries] = np.where(max_move[binaries] > 0, np.inf, 0.0)
        self._near = Bounds(np.maximum(bounds.low, x - max_move), np.minimum(bounds.high, x + max_move))
        self._running = [self._running_range(load) for load in self.loads]
        self.root = self.narrowed(self._widest(allowed))
        # The present combination, but for units that must change.
        self.nearest = self.root and self.only(self.root.clip(self.present))

    def _running_range(self, load: Load) -> tuple[float, float]:
        """A unit that starts may do so at any load. One that runs on keeps to its move limit."""
        bounds = self._near if self.present[self._place[load.switch]] else self._model
        column = self._column_of[load.position]
        lows = [evaluate(link.end) for link in load.links if not link.is_upper]
        highs = [evaluate(link.end) for link in load.links if link.is_upper]
        return np.max([bounds.low[column], *lows]), np.min([bounds.high[column], *highs])

    def _widest(self, allowed: Allowed) -> Bounds:
        low = np.ceil(self._near.low[self.columns] - _ROUNDING) + 0.0  # which turns -0 into 0
        high = np.floor(self._near.high[self.columns] + _ROUNDING)
        for position, held in allowed.held.items():
            i = self._place[position]
            low[i], high[i] = max(low[i], held.value), min(high[i], held.value)
        for load, (lowest, highest) in zip(self.loads, self._running, strict=True):
            i = self._place[load.switch]
            if not lowest <= highest:
                high[i] = 0.0
            # A clamp that keeps a running unit's load from zero keeps it from stopping.
            if load.zero_when_off and self.present[i] and self._model.low[self._column_of[load.position]] > 0:
                low[i] = max(low[i], high[i])
        return Bounds(low, high)

    def narrowed(self, box: Bounds) -> Bounds | None:
        """The box with all else held once a cap on switches is reached; None if it holds no combination."""
        low, high = box.low.copy(), box.high.copy()
        nearest = box.clip(self.present)
        for members, most in self._caps:
            switches = np.count_nonzero(nearest[members] != self.present[members])
            if switches > most:
                return None
            if switches == most:
                low[members] = high[members] = nearest[members]
        return Bounds(low, high) if (low <= high).all() else None

    def only(self, combination: np.ndarray) -> Bounds | None:
        """The box of one combination, if that is allowed."""
        if self.root is None or not np.array_equal(self.root.clip(combination), combination):
            return None
        return self.narrowed(Bounds(combination, combination))

    def combinations(self) -> Iterator[Bounds]:
        """The box of each one that is allowed."""
        if self.root is not None:
            choices = (np.arange(low, high + 1) for low, high in zip(*self.root, strict=True))
            yield from filter(None, (self.only(np.array(each)) for each in product(*choices)))

    def neighbours(self, combination: np.ndarray) -> list[Bounds]:
        """The boxes of the allowed combinations that are one step away, stops before starts."""
        steps = np.eye(len(combination))
        boxes = (self.only(other) for other in (*(combination - steps), *(combination + steps)))
        return [box for box in boxes if box is not None]

    def changeovers(self, combination: np.ndarray) -> Iterator[Bounds]:
        """The boxes of the allowed combinations in which one unit stops and another starts."""
        pairs = permutations(np.eye(len(combination)), 2)
        return filter(None, (self.only(combination - stop + start) for stop, start in pairs))

    def bounds(self, box: Bounds) -> Bounds:
        """On all of x."""
        low, high = self._near.low.copy(), self._near.high.copy()
        low[self.columns], high[self.columns] = box
        for load, running in zip(self.loads, self._running, strict=True):
            i, column = self._place[load.switch], self._column_of[load.position]
            may_run, may_rest = box.high[i] == 1, box.low[i] == 0
            if may_run and (load.is_scaled or not may_rest):
                low[column], high[column] = running
            elif load.zero_when_off and not may_run:
                low[column] = high[column] = 0.0
            elif may_run or self.present[i]:  # it may start or stop
                low[column], high[column] = self._model.low[column], self._model.high[column]
        return Bounds(low, high)
