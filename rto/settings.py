"""Checks on a controller's keyword arguments."""

from __future__ import annotations

import os
from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np

from arteo.rto.layout import Layout
from arteo.rto.names import UsageError, number, numbers


def check_settings(
    delta: Any, beta: Any, exploration: Any, time_limit: Any, journal: Any, history_limit: Any
) -> None:
    if not 0 < number("delta", delta) < 1:
        raise UsageError(f"delta must lie between 0 and 1, not {delta!r}")
    if beta is not None and not number("beta", beta) >= 0:
        raise UsageError(f"beta must be zero or positive, not {beta!r}")
    if time_limit is not None and not number("time_limit", time_limit) > 0:
        raise UsageError(f"time_limit must be a positive number of seconds, not {time_limit!r}")
    if exploration is not None and not callable(exploration):
        raise UsageError(f"exploration must be a callable such as ExploreOnTarget, not {exploration!r}")
    if journal is not None and not isinstance(journal, str | os.PathLike):
        raise UsageError(f"journal must be the path of a file, not {journal!r}")
    if history_limit is not None and not (isinstance(history_limit, Integral) and int(history_limit) >= 0):
        raise UsageError(f"history_limit must be a whole number of rows, not {history_limit!r}")


def move_limits(layout: Layout, max_move: Mapping[str, float] | None) -> np.ndarray:
    """The largest step of each free variable."""
    limits = np.full(len(layout.variables), np.inf)
    for name, step in numbers(max_move, layout.decisions, "a decision").items():
        if not step >= 0:
            raise UsageError(f"max_move of {name} must be zero or positive, not {step}")
        limits[layout.decision_columns[layout.position[name]]] = step
    return limits
