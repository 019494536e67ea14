"""What happened, as a table in memory."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arteo.rto.decision import Decision
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.trail import Footprint, Trail
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import Jump, Moment

_PARTS = ("", "_mean", "_std", "_lower", "_upper")


@dataclass(slots=True)
class _Row:
    step: int
    time: float | None
    status: str
    explored: bool
    cautious: bool
    seconds: float
    numbers: np.ndarray  # the point, then for each unknown its measurement and prediction
    flags: Mapping[str, str] | None = None
    exploration_cost: float | None = None


class History:
    """A row for each trigger, which its first observation completes, and one for each other observation."""

    def __init__(self, description: Description, limit: int | None, trail: Trail) -> None:
        self._description = description
        self.limit = limit
        self._rows: deque[_Row] = deque(maxlen=None if limit is None else int(limit))
        self._waiting: _Row | None = None  # the last trigger's row, until its observation comes
        self.trail = trail

    def add_decision(
        self, step: int, time: float | None, point: np.ndarray, decision: Decision, jump: Jump | None
    ) -> None:
        parts = [
            n for p in decision.predictions.values() for n in (math.nan, p.mean, p.std, p.lower, p.upper)
        ]
        numbers = np.concatenate([point, parts])
        row = _Row(
            step, time, decision.status, decision.explored, decision.cautious, decision.seconds, numbers
        )
        row.exploration_cost = decision.exploration_cost
        self._rows.append(row)
        self._waiting = row
        self.trail.add(Footprint(Moment.of(time, step), point, jump=jump))

    def add_observation(self, step: int, seen: Observation, flags: Mapping[str, str]) -> None:
        self.trail.add(Footprint(seen.moment(step), seen.point, seen))
        size = len(seen.point)
        if self.limit == 0 or np.isnan(seen.values).all():
            return
        row = None if seen.late else self._waiting
        if row is None:
            numbers = np.full(size + len(_PARTS) * len(seen.values), np.nan)
            row = _Row(step, seen.time, "observed", False, False, math.nan, numbers)
            self._rows.append(row)
        else:
            self._waiting = None
        if not np.array_equal(row.numbers[:size], seen.point):
            row.numbers[size:] = np.nan  # the predictions were for another point
        row.numbers[:size] = seen.point
        row.numbers[size :: len(_PARTS)] = seen.values
        row.flags = flags or None

    def frame(self) -> pd.DataFrame:
        description, rows = self._description, self._rows
        unknowns = description.unknowns
        names = [*description.point_names, *(name + part for name in unknowns for part in _PARTS)]
        heads = ["step", "time", "status", "explored", "cautious", "seconds"]
        if "time" in names or all(row.time is None for row in rows):
            heads.remove("time")
        head = pd.DataFrame({name: [getattr(row, name) for row in rows] for name in heads})
        if "exploration_cost" not in names and any(row.exploration_cost is not None for row in rows):
            head["exploration_cost"] = [row.exploration_cost or 0.0 for row in rows]
        numbers = pd.DataFrame(
            np.reshape([row.numbers for row in rows], (len(rows), len(names))), columns=names
        )
        flags = [[(row.flags or {}).get(name, "") for name in unknowns] for row in rows]
        frame = pd.concat(
            [head, numbers, pd.DataFrame(flags, columns=[f"{n}_flag" for n in unknowns])], axis=1
        )
        later = [name + part for name, use in unknowns.items() if use.later for part in (*_PARTS, "_flag")]
        return frame.drop(columns=[*description.planned, *later])
