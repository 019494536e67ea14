"""The last optimum and its multipliers, moved on in time. A wrong guess here costs only iterations."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.problem.steps import Steps
from arteo.rto.state import State
from arteo.solvers.backend import Multipliers

_NUMBER = re.compile(r"(\d+)")


class WarmStart:
    def __init__(self, nlp: Nlp) -> None:
        self._description, self._steps = nlp.description, Steps(nlp.description)
        least = max(map(len, self._steps.chains), default=0) - 1
        program = nlp.program
        self._next_row = _successors(
            [f"{row.constraint.name} {'+-'[row.sign < 0]}" for row in program.rows], least
        )
        self._next_column = _successors([variable.name for variable in program.variables], least)

    def of(self, state: State, present: np.ndarray) -> State:
        """As it would be had the plant followed the last plan. Only its `x` and `multipliers` count."""
        if state.planned_at is None:
            return state
        multipliers = state.multipliers
        for _ in range(self._steps.passed(state.planned_at, present) if multipliers else 0):
            assert multipliers
            multipliers = Multipliers(multipliers.rows[self._next_row], multipliers.bounds[self._next_column])
        x = self._description.x_at(self._steps.as_planned(state.planned_at, present), states_from=state.x)
        return replace(state, x=x, multipliers=multipliers)


def _successors(names: Sequence[str], least: int) -> np.ndarray:
    """Of each name, the one of the next step, or itself.

    Among names that differ only in their numbers, time is the number with the most values, `least` or more.
    """
    families: dict[tuple[str, ...], dict[tuple[int, ...], int]] = defaultdict(dict)
    for i, name in enumerate(names):
        parts = _NUMBER.split(name)
        families[tuple(parts[::2])][tuple(map(int, parts[1::2]))] = i
    found = np.arange(len(names))
    for members in families.values():
        values = [sorted(set(own)) for own in zip(*members, strict=True)]
        place = max(reversed(range(len(values))), key=lambda place: len(values[place]), default=None)
        if place is not None and len(values[place]) >= least:
            after = dict(zip(values[place], values[place][1:], strict=False))
            for numbers, i in members.items():
                later = (*numbers[:place], after.get(numbers[place], -1), *numbers[place + 1 :])
                found[i] = members.get(later, i)
    return found
