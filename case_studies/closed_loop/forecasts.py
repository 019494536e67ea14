"""What a planning controller is told of its inputs, beside what then happens."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arteo.rto import Decision, Problem
from arteo.rto.problem.indexed import indexed_among
from arteo.rto.problem.numbers import column
from arteo.rto.problem.steps import chains_of

FORECAST = "_forecast"  # ends the name of a column that the controller is told in place of the true one


def series_of(problem: Problem) -> dict[str, list[str]]:
    """The indexed inputs that one column may give, a row for each step."""
    return indexed_among(problem.inputs) if problem.planned else {}


def rows_ahead(problem: Problem, frame: pd.DataFrame | None = None) -> int:
    """How many rows the last trigger looks beyond its own."""
    lengths = [len(own) for name, own in series_of(problem).items() if frame is None or name in frame]
    return max(lengths, default=1) - 1


def column_names(problem: Problem) -> list[str]:
    """All that a table of inputs may have."""
    names = [*problem.inputs, *series_of(problem)]
    return [*names, *(name + FORECAST for name in names if name + FORECAST not in names)]


def by_trigger(problem: Problem, frame: pd.DataFrame, steps: int, *, as_told: bool) -> pd.DataFrame:
    """A column for each input, and a row for each trigger."""

    def source(name: str) -> str:
        has_one = name + FORECAST in frame and name + FORECAST not in problem.inputs
        return name + FORECAST if as_told and has_one else name

    values: dict[str, np.ndarray] = {}
    for name, members in series_of(problem).items():
        if name in frame:
            series = column(frame.iloc[: steps + len(members) - 1], source(name), "the inputs")
            values |= {own: series[i : i + steps] for i, own in enumerate(members) if own not in frame}
    rest = [name for name in problem.inputs if name not in values]
    values |= {name: column(frame.iloc[:steps], source(name), "the inputs") for name in rest}
    return pd.DataFrame({name: values[name] for name in problem.inputs}, index=range(steps))


@dataclass(frozen=True)
class Plan:
    """One trigger's, from that trigger on: by applied decision, and by the first member of each forecast."""

    setpoints: Mapping[str, list[float]]
    forecasts: Mapping[str, list[float]]

    @classmethod
    def of(cls, problem: Problem, decision: Decision, told: Mapping[str, float]) -> Plan:
        chosen = {**decision.setpoints, **decision.plan}
        chains = [chain for chain in chains_of(problem.declared) if chain[0] in decision.setpoints]
        return cls(
            {chain[0]: [chosen[name] for name in chain] for chain in chains},
            {members[0]: [told[name] for name in members] for members in series_of(problem).values()},
        )


def later_inputs(problem: Problem) -> set[str]:
    """The members of a forecast but its first. A table of steps has them in its later rows."""
    steps = max(map(len, chains_of(problem.declared)), default=0) if problem.planned else 0
    return {
        name for members in series_of(problem).values() if len(members) >= steps > 1 for name in members[1:]
    }
