"""What every solver takes and returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np


@dataclass(frozen=True)
class Solver:
    """A solver by name, with its settings. `options` go to the solver as they are."""

    name: str = "ipopt"
    hessian: str = "exact"
    options: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.hessian not in ("exact", "limited-memory"):
            raise SolverError(f"hessian must be 'exact' or 'limited-memory', not {self.hessian!r}")
        object.__setattr__(self, "options", dict(self.options))


class SolverError(ValueError):
    """The solver does not exist, is not installed, or refuses its settings."""


class Multipliers(NamedTuple):
    rows: np.ndarray
    bounds: np.ndarray  # positive on an upper bound


class Start(NamedTuple):
    """How good a start is, which decides how far an interior-point method may leave it."""

    warm: bool  # it comes with multipliers
    settled: bool  # its states are solved
    exploring: bool = False  # it is warm, yet the answer may lie anywhere
    rough: bool = False  # it is warm, yet many bounds and rows may become active or cease to be


@dataclass(frozen=True, eq=False)
class Task:
    """One solve of a scaled program. With multipliers, it is a warm start."""

    u: np.ndarray
    low: np.ndarray
    high: np.ndarray
    deadline: float  # on the clock of time.perf_counter
    row_multipliers: np.ndarray | None = None
    bound_multipliers: np.ndarray | None = None  # positive on an upper bound
    settled: bool = False
    exploring: bool = False
    rough: bool = False
    near_a_minimum: bool = False  # by its curvature, and by the signs of the multipliers

    @property
    def start(self) -> Start:
        warm = self.row_multipliers is not None
        return Start(warm, self.settled, warm and self.exploring, warm and self.rough)


@dataclass(frozen=True, eq=False)
class Answer:
    u: np.ndarray
    converged: bool
    reason: str
    iterations: int = 0
    row_multipliers: np.ndarray | None = None
    bound_multipliers: np.ndarray | None = None
    stalled: bool = False  # it could go no further, as at an optimum with no finite slope


class Backend(Protocol):
    """Made from a `ScaledProgram`, a `Solver` and a time limit."""

    def solve(self, task: Task) -> Answer: ...
