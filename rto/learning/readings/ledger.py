"""What exploring has cost so far, and how seldom each unknown is read."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from arteo.rto.problem.description import Description


class Budget(NamedTuple):
    """What exploring may cost, in the objective's units."""

    a_trigger: float = math.inf
    in_all: float = math.inf


@dataclass(frozen=True)
class Ledger:
    """The mappings count triggers, by an unknown's name."""

    spent: float = 0.0
    unread_for: Mapping[str, int] = field(default_factory=dict)
    last_gap: Mapping[str, int] = field(default_factory=dict)  # between its last two readings

    def wait(self, unknown: str) -> int:
        """The triggers that its next reading is expected to take."""
        return max(self.last_gap.get(unknown, 1), self.unread_for.get(unknown, 0) + 1)

    def allowance(self, budget: Budget) -> float:
        return max(min(budget.a_trigger, budget.in_all - self.spent), 0.0)

    def decided(self, description: Description, point: np.ndarray, cost: float) -> Ledger:
        """Nothing is read of a unit that is off, so that does not count as waiting."""
        resting = description.units.switched[description.units.off(point)].tolist()
        names = ((i, name) for i, (name, use) in enumerate(description.unknowns.items()) if not use.later)
        unread_for = {name: self.unread_for.get(name, 0) + (i not in resting) for i, name in names}
        return Ledger(self.spent + cost, unread_for, self.last_gap)

    def read(self, unknowns: Iterable[str]) -> Ledger:
        gaps = {name: self.unread_for[name] for name in unknowns if self.unread_for.get(name)}
        return replace(
            self, unread_for={**self.unread_for, **dict.fromkeys(gaps, 0)}, last_gap={**self.last_gap, **gaps}
        )
