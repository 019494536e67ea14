"""Each limit's value on the plant, from its measurements, and with the advice, from the model."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from statistics import fmean, median

import numpy as np

from arteo.rto.controller import Controller
from arteo.rto.decision import Decision
from arteo.rto.errors import listed
from arteo.rto.problem.declaration import LOWER, UPPER
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.service.page.keeping.bounds import bound_of
from arteo.rto.service.page.keeping.meters import Margin
from arteo.rto.service.page.snapshot import Limit

_RECENT = 10  # looks at the plant
_NOISE_WIDTH = 5.0  # times the usual step between two looks, which is about the noise


@dataclass(frozen=True)
class Level:
    """A limited quantity at one point."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    room: float = math.nan


class Limits:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        limits = controller.description.limits
        ranges = {limit.name for limit in limits if limit.side == LOWER}
        self._ends = [(limit.name, bound_of(limit, limit.name in ranges)) for limit in limits]
        # Those at the later steps of a plan have no value on the plant.
        self._rooms = {limit.name: deque[float](maxlen=_RECENT) for limit in limits if not limit.later}
        self._advised = {name: Limit(name) for name in self._rooms}
        self._largest = dict.fromkeys(self._rooms, 0.0)  # gives the digits where the bound is zero

    def advise(self, point: np.ndarray, at_mean: Sequence[float], decision: Decision | None) -> None:
        """`at_mean` are the margins that are expected at the advised `point`. No decision, no advice."""
        self._advised = {name: Limit(name) for name in self._rooms}
        if decision is None:
            return
        for name, level in self._levels(point, at_mean).items():
            self._advised[name] = Limit(
                name,
                advised=level.value,
                advised_room=level.room,
                backoff=decision.backoffs[name],
                # The reward for exploring would enter the price.
                shadow_price=math.nan if decision.explored else decision.shadow_prices[name],
                binds=name in decision.active,
            )

    def at(self, point: np.ndarray | None, margins: Sequence[Margin]) -> list[Limit]:
        """With the plant at `point`, or out of sight, and with the `margins` that its measurements leave."""
        rooms = [margin.room for margin in margins]
        levels = dict.fromkeys(self._rooms, Level()) if point is None else self._levels(point, rooms)
        by_name = {name: margin for (name, _), margin in zip(self._ends, margins, strict=False)}
        units = self._controller.description.unit_of
        limits = []
        for name, level in levels.items():
            bounds = [abs(end) for end in (level.low, level.high) if not math.isnan(end)]
            self._largest[name] = max(self._largest[name], abs(level.value))
            size = min(max(bounds, default=0.0) or self._largest[name], 10 * (level.high - level.low))
            margin = by_name.get(name, Margin())
            limits.append(
                replace(
                    self._advised[name],
                    **vars(level),
                    unit=units.get(name, ""),
                    size=size,
                    past=self._is_past(name, level.room),
                    estimated=margin.is_estimated,
                    doubted=listed(margin.doubted),
                )
            )
        return limits

    def _levels(self, point: np.ndarray, margins: Sequence[float]) -> dict[str, Level]:
        self._controller.learning.model.algebra.load_inputs(point)
        levels = dict.fromkeys(self._rooms, Level())
        for (name, bound), margin in zip(self._ends, margins, strict=True):
            end = evaluate(bound.value)
            if math.isinf(end) or name not in levels:
                continue
            level = levels[name]
            levels[name] = Level(
                value=end - margin if bound.side == UPPER else end + margin,
                low=end if bound.side == LOWER else level.low,
                high=end if bound.side == UPPER else level.high,
                room=float(np.fmin(margin, level.room)),
            )
        return levels

    def _is_past(self, name: str, room: float) -> bool:
        """A plant that runs at its limit is often read a little beyond it, which must raise no alarm."""
        rooms = self._rooms[name]
        if math.isnan(room):
            return False
        rooms.append(room)
        steps = [abs(after - before) for before, after in pairwise(list(rooms)[:-1])]
        is_far = -room > _NOISE_WIDTH * median(steps or [0.0])
        return room < 0 and (is_far or fmean(rooms) < 0)
