"""Checks on the names and numbers that users pass."""

import math
from collections.abc import Collection, Iterable, Mapping
from datetime import UTC, datetime
from difflib import get_close_matches
from typing import Any

import pandas as pd

# Beyond this a value is a sentinel, not a measurement, and its square would overflow.
LARGEST = 1e100


class UsageError(ValueError):
    """Wrong use of a problem or controller. Nothing was changed."""


class Dated(float):
    """A time that was given as a datetime, in hours since 1970."""


def listed(names: Iterable[Any], most: int = 8) -> str:
    names = [str(name) for name in names]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def not_one_of(name: Any, known: Collection[str], kind: str) -> UsageError:
    close = get_close_matches(str(name), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"the problem has: {listed(known) or 'none'}"
    return UsageError(f"{name!r} is not {kind}; {hint}")


def number(name: str, value: Any) -> float:
    """`value` as a float, with NaN for one that is missing."""
    if type(value) is not float:
        if value is None or value is pd.NA:
            return math.nan
        try:
            if isinstance(value, str | bytes | complex):
                raise TypeError
            value = float(value)
        except (TypeError, ValueError, OverflowError):
            raise UsageError(f"{name} must be a number, not {value!r}") from None
    if abs(value) > LARGEST:
        raise UsageError(f"{name} must be finite and below {LARGEST:g} in size, not {value!r}")
    return value


def numbers(values: Mapping[str, Any] | None, known: Collection[str], kind: str) -> dict[str, float]:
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


def required(values: Mapping[str, Any] | None, names: Collection[str], kind: str) -> list[float]:
    """A number for each of `names`, in their order."""
    given = numbers(values, names, f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}")
    if missing := [name for name in names if math.isnan(given.get(name, math.nan))]:
        raise UsageError(f"{kind} {listed(missing)} is missing or NaN")
    return [given[name] for name in names]


def hours(time: Any) -> float | None:
    """A number as it is; a datetime in hours since 1970, taken as UTC if it has no zone."""
    if time is None or isinstance(time, Dated):
        return time
    if isinstance(time, datetime) and time is not pd.NaT:
        return Dated((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp() / 3600)
    if math.isnan(time := number("time", time)):
        raise UsageError("time is NaN")
    return time
