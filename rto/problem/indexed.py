"""An indexed input, such as a forecast, given as a whole."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pyomo.core.base.component_namer import index_repr

from arteo.rto.errors import UsageError, listed


def indexed_among(names: Iterable[str]) -> dict[str, list[str]]:
    """The members of each indexed one in their order, under its name without the index."""
    found: dict[str, list[str]] = {}
    for name in names:
        if name.endswith("]") and "[" in name:
            found.setdefault(name.rpartition("[")[0], []).append(name)
    return found


def written_out(given: Any, indexed: Mapping[str, Sequence[str]]) -> Any:
    """A mapping by name, with a value for each member in place of each whole. Anything else is left alone."""
    if not isinstance(given, Mapping) or indexed.keys().isdisjoint(given):
        return given
    found = {}
    for name, value in given.items():
        is_whole = name in indexed and not (len(indexed[name]) == 1 and np.isscalar(value))
        for member, own in _members(name, value, indexed[name]).items() if is_whole else [(name, value)]:
            if member in found:
                raise UsageError(f"{member} is given twice: by itself, and with all of its kind")
            found[member] = own
    return found


def _members(name: str, value: Any, members: Sequence[str]) -> dict[str, Any]:
    if isinstance(value, pd.Series):
        labels = [_member(name, label) for label in value.index]
        if sorted(labels) == sorted(members):
            return dict(zip(labels, value.tolist(), strict=True))
        _refuse_uneven_steps(name, value.index)
        value = value.tolist()
    if isinstance(value, Mapping):
        named = {_member(name, key): own for key, own in value.items()}
        if extra := [member for member in named if member not in members]:
            raise UsageError(
                f"input {name} runs from {members[0]} to {members[-1]}, and has no {listed(extra)}"
            )
        if missing := [member for member in members if member not in named]:
            raise UsageError(f"input {name} lacks {listed(missing)}")
        return named
    is_flat = isinstance(value, Sequence) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if isinstance(value, str | bytes) or not is_flat:
        kind = type(value).__name__
        raise UsageError(
            f"input {name} takes a sequence, a Series or a mapping of {len(members)}, not a {kind}"
        )
    if len(value) != len(members):
        raise UsageError(
            f"input {name} needs {len(members)} values, {members[0]} to {members[-1]}, not {len(value)}"
        )
    return dict(zip(members, value, strict=True))


def _member(name: str, key: Hashable) -> str:
    plain = tuple(map(_plain, key)) if isinstance(key, tuple) else _plain(key)
    return name + index_repr(plain)


def _plain(part: Any) -> Any:
    return part.item() if isinstance(part, np.generic) else part


def _refuse_uneven_steps(name: str, index: pd.Index) -> None:
    """A Series that goes by position must not have lost a row, or each later value would come too early."""
    is_time = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    if not (is_time or pd.api.types.is_numeric_dtype(index)):
        raise UsageError(
            f"the Series for input {name} has neither its index, nor times or numbers for labels"
        )
    steps = np.diff(index.asi8 if is_time else index.to_numpy(dtype=float))
    if len(steps):
        is_odd = ~(steps > 0) if not (steps > 0).all() else ~np.isclose(steps, steps.min())
        if is_odd.any():
            i = int(is_odd.argmax())
            raise UsageError(
                f"input {name} has a gap, or is out of order, between {index[i]} and {index[i + 1]}"
            )
