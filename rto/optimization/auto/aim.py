"""The numbers by which one compiled NLP also answers the questions of exploration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Hope:
    """A plant that the data allow: each unknown is `mean + shift + lean × std`, and is known as such.

    Each limit's end keeps a fixed back-off. A point that suits a hope must never become a setpoint unchecked.
    """

    shift: np.ndarray
    estimate_shift: np.ndarray  # further, for an estimate in the objective
    lean: np.ndarray
    backoffs: np.ndarray


@dataclass(frozen=True, eq=False)
class Lesson:
    """What a measurement tells: the sum over the unknowns of `share × asinh(std / noise)`.

    Where the std is large that grows as the information does. Where it is small it grows as the std itself,
    and so as the step by which the safe set widens.
    """

    shares: np.ndarray
    noises: np.ndarray

    def at(self, stds: np.ndarray) -> float:
        return float(self.shares @ np.arcsinh(stds / self.noises))


@dataclass(frozen=True, eq=False)
class Goal:
    """The distance from it is the sum over the decisions of `((decision − setpoint) / step)²`."""

    setpoints: np.ndarray
    steps: np.ndarray


@dataclass(frozen=True, eq=False)
class Aim:
    """The merit is the objective less `price × lesson`, or with a `goal` the distance from that."""

    hope: Hope | None = None
    lesson: Lesson | None = None
    price: float = 0.0
    goal: Goal | None = None
