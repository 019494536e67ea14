"""Checks on a controller's keyword arguments."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from numbers import Integral

from arteo.rto.errors import UsageError, not_one_of
from arteo.rto.problem.description import Description
from arteo.rto.problem.numbers import number, numbers

AUTO = "auto"  # the exploration that needs no weight


def check_settings(
    *,
    delta: object,
    beta: object,
    exploration: object,
    time_limit: object,
    journal: object,
    history_limit: object,
) -> None:
    if not 0 < number("delta", delta) < 1:
        raise UsageError(f"delta must lie between 0 and 1, not {delta!r}")
    if beta is not None and not number("beta", beta) >= 0:
        raise UsageError(f"beta must be zero or positive, not {beta!r}")
    if time_limit is not None and not number("time_limit", time_limit) > 0:
        raise UsageError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    is_auto = isinstance(exploration, str) and exploration == AUTO
    if not (exploration is None or is_auto or callable(exploration)):
        raise UsageError(
            f"exploration must be a callable such as ExploreOnTarget, or {AUTO!r}, not {exploration!r}"
        )
    if journal is not None and not isinstance(journal, str | os.PathLike):
        raise UsageError(f"journal must be the path of a file, not {journal!r}")
    if history_limit is not None and not (isinstance(history_limit, Integral) and int(history_limit) >= 0):
        raise UsageError(f"history_limit must be a whole number of rows, not {history_limit!r}")


def exploration_caps(exploration: object, a_trigger: object, in_all: object) -> list[float]:
    """Infinite where none is given."""
    caps = {"max_exploration_cost": a_trigger, "exploration_budget": in_all}
    for name, cap in caps.items():
        if cap is not None and exploration != AUTO:
            raise UsageError(f"{name} needs exploration={AUTO!r}, since no other rule counts its cost")
        if cap is not None and not number(name, cap) >= 0:
            raise UsageError(f"{name} must be zero or positive, not {cap!r}")
    return [math.inf if cap is None else number(name, cap) for name, cap in caps.items()]


def move_limits(description: Description, max_move: Mapping[str, float] | None) -> dict[str, float]:
    """The largest step of every decision."""
    given = numbers(description.spellings.respelt(max_move), description.applied, "a decision")
    for name, step in given.items():
        if not step >= 0:
            raise UsageError(f"max_move of {name} must be zero or positive, not {step}")
    return {name: given.get(name, math.inf) for name in description.decisions}


def ranges_of(
    description: Description, within: Mapping[str, tuple[float, float]] | None
) -> dict[int, tuple[float, float]]:
    """By each decision's position in a point."""
    ranges = {}
    for name, ends in description.spellings.respelt(within or {}).items():
        if name not in description.applied:
            raise not_one_of(name, description.applied, "a decision")
        try:
            low, high = map(float, ends)
        except (TypeError, ValueError):
            low = high = math.nan
        if not low <= high:
            raise UsageError(f"the range of {name} must be a pair (lowest, highest), not {ends!r}")
        ranges[description.position[name]] = low, high
    return ranges
