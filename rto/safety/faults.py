"""What the check can find. A fault is data, and becomes a sentence last."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class LimitFault:
    """`side` is LOWER for the lower end of a range, and else UPPER. `excess` is infinite if not known."""

    name: str
    side: int
    excess: float

    def __str__(self) -> str:
        return f"limit {self.name} is exceeded by {self.excess:.6g}"


@dataclass(frozen=True)
class SteadyStateFault(LimitFault):
    def __str__(self) -> str:
        return f"limit {self.name} rests on a steady state that some values within the bands lack"


@dataclass(frozen=True)
class DirectionFault(LimitFault):
    """A pole inside the band, or a direction that was stated wrongly."""

    def __str__(self) -> str:
        return f"limit {self.name} is not monotonic across the confidence band"


@dataclass(frozen=True)
class WayFault(LimitFault):
    def __str__(self) -> str:
        return f"limit {self.name} would be exceeded by {self.excess:.6g} on the way"


@dataclass(frozen=True)
class BoundFault:
    """The model's bounds count here, and the range that the caller allowed at this trigger."""

    name: str

    def __str__(self) -> str:
        return f"{self.name} is outside its bounds"


@dataclass(frozen=True)
class MoveFault:
    name: str
    most: float

    def __str__(self) -> str:
        return f"{self.name} would move by more than {self.most:.6g}"


@dataclass(frozen=True)
class FractionFault:
    name: str

    def __str__(self) -> str:
        return f"{self.name} is not a whole number"


@dataclass(frozen=True)
class SwitchFault:
    """A unit that must stay at `value` for the time `left`. Without that it is unavailable."""

    name: str
    value: float
    left: float | None = None

    def __str__(self) -> str:
        if self.left is None:
            return f"{self.name} is unavailable"
        return f"{self.name} must {'run' if self.value else 'rest'} for {self.left:.6g} more"


@dataclass(frozen=True)
class SwitchCountFault:
    count: int
    most: float

    def __str__(self) -> str:
        return f"{self.count} units would switch, and max_switches is {self.most}"


@dataclass(frozen=True)
class ConstraintFault:
    name: str
    missed_by: float

    def __str__(self) -> str:
        return f"constraint {self.name} is missed by {self.missed_by:.6g}"


@dataclass(frozen=True)
class OpenStateFault:
    """A state that `user`, a limit or an unknown, rests on, and that the equalities leave free here."""

    name: str
    user: str

    def __str__(self) -> str:
        return f"{self.user} uses {self.name}, which is not determined here"


@dataclass(frozen=True)
class FunctionFault:
    """An external function has no result there. `what` it did follows its name in a sentence."""

    name: str
    what: str

    def __str__(self) -> str:
        return f"function {self.name} {self.what}"


RuleFault = BoundFault | MoveFault | FractionFault | SwitchFault | SwitchCountFault
Fault = LimitFault | RuleFault | ConstraintFault | OpenStateFault | FunctionFault
