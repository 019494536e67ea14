"""Checks on the numbers that users pass, singly, by name or as a column."""

import math
from collections.abc import Collection, Mapping
from difflib import get_close_matches

import numpy as np
import pandas as pd

from arteo.rto.errors import UsageError, listed, not_one_of

# Beyond this a value is a sentinel, not a measurement, and its square would overflow.
LARGEST = 1e100


def number(name: str, value: object) -> float:
    """`value` as a float, with NaN for one that is missing."""
    if value is None or value is pd.NA:
        return math.nan
    try:
        if isinstance(value, str | bytes | complex):
            raise TypeError
        found = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"{name} must be a number, not {value!r}") from None
    if abs(found) > LARGEST:
        raise UsageError(f"{name} must be finite and below {LARGEST:g} in size, not {found!r}")
    return found


def numbers(values: Mapping[str, object] | None, known: Collection[str], kind: str) -> dict[str, float]:
    if values is None:
        return {}
    if not hasattr(values, "items"):
        raise UsageError(f"expected a mapping from names to numbers, not {type(values).__name__}")
    found = {}
    for name, value in values.items():
        if name not in known:
            raise not_one_of(name, known, kind)
        found[name] = number(name, value)
    return found


def required(values: Mapping[str, object] | None, names: Collection[str], kind: str) -> list[float]:
    """A number for each of `names`, in their order."""
    article = "an" if kind[0] in "aeiou" else "a"
    given = numbers(values, names, f"{article} {kind}")
    if missing := [name for name in names if math.isnan(given.get(name, math.nan))]:
        raise UsageError(f"{kind} {listed(missing)} is missing or NaN")
    return [given[name] for name in names]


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


def checked_risk(risk: object, what: str = "risk") -> float:
    """A half is refused too: a limit that is broken every other time is none."""
    share = number(what, risk)
    if not 0 < share < 1 / 2:
        raise UsageError(f"{what} must be a share above 0 and below 0.5, such as 0.01 for 1 %, not {risk!r}")
    return share
