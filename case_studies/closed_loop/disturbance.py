"""What moves a simulated plant besides its setpoints and inputs: an unmeasured offset on each unknown."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

KINDS = ("white", "slow", "heavy", "steps")
_FREEDOM = 3  # the fewest whole degrees of freedom with which Student's t has a variance
_LARGEST = 1e9  # far above any plant's, and far below overflow
_FORM = f"one of {', '.join(KINDS)}, then any of +shared, +size=X and +lasts=N"


@dataclass(frozen=True)
class Disturbance:
    """`size` is its standard deviation, and `lasts` the steps in which its autocorrelation falls to 1/e.

    A white one is new at each step. A slow one wanders, a heavy one wanders by shocks with heavy tails, and
    steps hold a level until they jump to another. If it is `shared`, all unknowns move together.
    """

    kind: str = "slow"
    size: float = 3.0
    lasts: float = 10.0
    shared: bool = False

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"there is no disturbance {self.kind!r}; give {_FORM}")
        for name, value in (("size", self.size), ("lasts", self.lasts)):
            if not 0 < value <= _LARGEST:
                raise ValueError(f"a disturbance's {name} must be above 0 and at most 1e9, not {value:g}")

    def __str__(self) -> str:
        """As `parse_disturbance` reads it."""
        lasts = "" if self.kind == "white" else f"+lasts={self.lasts:g}"
        return f"{self.kind}{'+shared' * self.shared}+size={self.size:g}{lasts}"

    @property
    def memory(self) -> float:
        """The correlation of one step's offset with the next."""
        return 0.0 if self.kind == "white" else math.exp(-1 / self.lasts)

    def offsets(self, count: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """The offsets of `count` unknowns, step after step without end."""
        sources = 1 if self.shared else count
        level = rng.standard_normal(sources)
        while True:
            level = self._after(level, rng)
            yield np.full(count, self.size) * level

    def _after(self, level: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Each kind keeps a variance of one."""
        if self.kind == "heavy":
            shock = rng.standard_t(_FREEDOM, len(level)) * math.sqrt((_FREEDOM - 2) / _FREEDOM)
        else:
            shock = rng.standard_normal(len(level))
        if self.kind == "steps":
            return np.where(rng.random(len(level)) < self.memory, level, shock)
        return self.memory * level + math.sqrt(1 - self.memory**2) * shock


def parse_disturbance(text: str) -> Disturbance:
    """From text such as `slow+shared+size=5+lasts=24`."""
    kind, *parts = (part.strip() for part in re.split(r"\+(?!\d)", text))  # not the + of 1e+6
    numbers: dict[str, float] = {}
    for part in parts:
        name, _, value = (word.strip() for word in part.partition("="))
        if part == "shared":
            continue
        if name not in ("size", "lasts"):
            raise ValueError(f"a disturbance has no {part!r}; give {_FORM}")
        if name in numbers:
            raise ValueError(f"the disturbance's {name} is given twice")
        try:
            numbers[name] = float(value)
        except ValueError:
            raise ValueError(f"a disturbance's {name} must be a number, not {value!r}") from None
    if kind == "white" and "lasts" in numbers:
        raise ValueError("a white disturbance does not last; choose slow, heavy or steps")
    return Disturbance(kind, shared="shared" in parts, **numbers)
