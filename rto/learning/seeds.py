"""A controller's first data: checks the table, learns it, and finds the first safe point."""

from __future__ import annotations

import math
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from arteo.rto.layout import Layout
from arteo.rto.names import LARGEST, Dated, UsageError, hours, listed, number
from arteo.rto.optimization.evaluation import evaluate
from arteo.solvers.program import leaves


@dataclass(frozen=True, eq=False)
class Seeds:
    points: np.ndarray
    values: np.ndarray
    times: np.ndarray  # NaN where not given
    dated: bool


def column(frame: pd.DataFrame, name: str, what: str, *, complete: bool = True) -> np.ndarray:
    """A column of finite floats; with `complete` false it may have gaps."""
    if name not in frame:
        close = get_close_matches(name, [str(c) for c in frame.columns], n=1)
        raise UsageError(
            f"{what} lack the column {name!r}" + (f"; is {close[0]!r} misspelt?" if close else "")
        )
    series = frame[name]
    if series.ndim > 1:
        raise UsageError(f"{what} have the column {name!r} twice")
    if pd.api.types.is_numeric_dtype(series):
        values = series.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.array([number(f"{name} in {what}", value) for value in series], dtype=float)
    bad = (np.abs(values) > LARGEST) | (np.isnan(values) & complete)
    if bad.any():
        raise UsageError(f"{name} in {what} is NaN or infinite in row {series.index[bad][0]}")
    return values


def points_of(
    layout: Layout, frame: pd.DataFrame, needed: set[str], what: str, default: np.ndarray
) -> np.ndarray:
    """A point for each row. Names that are neither needed nor given come from `default`."""
    points = np.repeat(default[None], len(frame), axis=0)
    for i, name in enumerate(layout.point_names):
        if name in needed or name in frame:
            given = column(frame, name, what, complete=name in needed)
            points[:, i] = np.where(np.isnan(given), default[i], given)
    return points


def names_needed(layout: Layout, unknown: int) -> set[str]:
    """The decisions and inputs on which an unknown depends, through its nominal model too."""
    nominal, needed = layout.unknowns[unknown].nominal, set(layout.unknowns[unknown].of)
    if nominal is not None:
        balances = [layout.rows[i].expression for i in layout.balances] if layout.states_in(nominal) else []
        for expression in (nominal, *balances):
            needed |= {leaf.name for leaf in leaves(expression)} & layout.position.keys()
    return needed


def read_seeds(layout: Layout, seeds: Any) -> Seeds:
    try:
        frame = seeds if isinstance(seeds, pd.DataFrame) else pd.DataFrame(seeds)
    except (TypeError, ValueError):
        raise UsageError(f"seeds must be a DataFrame, not {type(seeds).__name__}") from None
    if not len(frame):
        raise UsageError("there are no seeds: give at least one measured row that is within the limits")
    known = {*layout.position, *layout.unknown_position}
    absent = [name for name in layout.inputs if name not in frame]
    for name in frame.columns if len(absent) < 1000 else ():
        if name not in known and (close := get_close_matches(str(name), absent, n=1, cutoff=0.8)):
            raise UsageError(f"the seeds' column {name!r} is not in the problem; did you mean {close[0]!r}?")
    needed = set(layout.decisions).union(*(names_needed(layout, i) for i in range(len(layout.unknowns))))
    default = [math.nan] * len(layout.decisions) + [
        evaluate(item) for item in layout.problem._inputs.values()
    ]
    points = points_of(layout, frame, needed, "the seeds", np.array(default))
    values = np.empty((len(frame), len(layout.unknowns)))
    for name, i in layout.unknown_position.items():
        values[:, i] = column(frame, name, "the seeds", complete=False)
    if empty := [p.name for p in layout.processes if np.isnan(values[:, p.unknowns]).all()]:
        raise UsageError(f"the seeds hold no value of {listed(empty)}")
    given: list[float | None] = [None] * len(frame)
    if "time" in frame or isinstance(frame.index, pd.DatetimeIndex):
        try:
            given = [hours(time) for time in frame.get("time", frame.index)]
        except UsageError as error:
            if layout.drifts:
                raise UsageError(f"the seeds' {error}") from None
    times = np.array(given, dtype=float)
    if layout.drifts and np.isnan(times).any():
        raise UsageError("an unknown drifts, so the seeds need a column 'time' or a DatetimeIndex")
    return Seeds(_with_stand_ins(layout, points), values, times, isinstance(given[-1], Dated))


def _with_stand_ins(layout: Layout, points: np.ndarray) -> np.ndarray:
    """Some value for each input that has none yet. No unknown depends on these."""
    limits = [limit.excess for limit in layout.problem._limits]
    for i in np.flatnonzero(np.isnan(points).any(axis=0)):
        item = layout.problem._inputs[layout.point_names[i]]
        if any(leaf is item for e in limits for leaf in leaves(e)):
            raise UsageError(
                f"the seeds need a value of {item.name} in each row, since a limit depends on it"
            )
        low, high = item.bounds if item.is_variable_type() else item.parent_component().domain.bounds()
        points[np.isnan(points[:, i]), i] = np.clip(1.0, low, high) if (low, high) != (None, None) else 1.0
    return points
