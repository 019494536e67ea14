"""The order of a plan's steps, read from the variables' indices, so that a plan can be moved on."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
from pyomo.core.base.var import VarData

from arteo.rto.problem.declaration import Declaration
from arteo.rto.problem.indexed import indexed_among


def chains_of(declared: Declaration) -> list[list[str]]:
    """For each quantity that is planned, the names of its steps. An applied one comes first."""
    families: dict[tuple[str, ...], dict[str, tuple]] = {}
    for name, variable in declared.decisions.items():
        path, index = _address(variable)
        families.setdefault(path, {})[name] = index
    planned, chains = set(declared.planned), []
    for members in families.values():
        later = [index for name, index in members.items() if name in planned]
        if not later or not later[0] or len({len(index) for index in members.values()}) > 1:
            continue
        now = [index for name, index in members.items() if name not in planned]
        place = _place_of_time(now, later)
        by_unit: dict[Hashable, list[str]] = {}
        for name, index in members.items():
            by_unit.setdefault(index[:place] + index[place + 1 :], []).append(name)
        chains += [chain for chain in by_unit.values() if chain[-1] in planned]
    return chains


def _address(variable: VarData) -> tuple[tuple[str, ...], tuple]:
    """Its components' names from the model down, and all their indices, since a step may be a block."""
    path, index, part = [], (), variable
    while part.parent_block() is not None:
        own = part.index()
        path.append(part.parent_component().local_name)
        index = (() if own is None else own if isinstance(own, tuple) else (own,)) + index
        part = part.parent_block()
    return tuple(path), index


def _place_of_time(now: list[tuple], later: list[tuple]) -> int:
    """The part of the index in which no planned member is like an applied one, or else the longest."""

    def likeness(place: int) -> tuple[bool, int]:
        steps = {index[place] for index in later}
        return steps.isdisjoint(index[place] for index in now), len(steps)

    return max(reversed(range(len(later[0]))), key=likeness)


class Steps:
    """Its methods take points: the decisions, planned ones included, and then the inputs."""

    def __init__(self, declared: Declaration) -> None:
        position = {name: i for i, name in enumerate((*declared.decisions, *declared.inputs))}
        self.chains = chains_of(declared) if declared.planned else []
        self._chains = [np.array([position[name] for name in chain]) for chain in self.chains]
        self._applied = len(declared.applied)
        longest = max(map(len, self.chains), default=0)
        indexed = indexed_among(declared.inputs).values()
        self._forecasts = [np.array([position[n] for n in own]) for own in indexed if len(own) >= longest > 1]

    def moved_on(self, last: np.ndarray, now: np.ndarray) -> np.ndarray:
        """`now` with the plan of `last`, less the steps that have passed. Its setpoints stay."""
        moved = self.as_planned(last, now)
        moved[: self._applied] = now[: self._applied]
        return moved

    def as_planned(self, last: np.ndarray, now: np.ndarray) -> np.ndarray:
        """The same with the setpoints that were planned for now. The final step is repeated."""
        moved, passed = now.copy(), self.passed(last, now)
        for own in self._chains:
            moved[own] = last[own[np.minimum(np.arange(len(own)) + passed, len(own) - 1)]]
        return moved

    def passed(self, last: np.ndarray, now: np.ndarray) -> int:
        """Triggers need not come once a step. The forecasts show how far time has gone on."""
        if not self._forecasts:
            return 1

        def misfit(passed: int) -> float:
            pairs = ((last[own[passed:]], now[own[: len(own) - passed]]) for own in self._forecasts)
            return sum(np.abs(old - new).mean() / (np.ptp([old, new]) or 1.0) for old, new in pairs)

        return min(range(min(map(len, self._forecasts)) // 2 + 1), key=misfit)
