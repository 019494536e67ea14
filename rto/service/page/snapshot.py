"""The service and its plant at one moment. A number that is not known is NaN."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from math import nan
from typing import Any

CONTROLLING = "controlling"
PATIENCE = 10.0  # seconds without a sign of life before the service counts as dead, at the least


@dataclass(frozen=True)
class Quantity:
    """`value` is the plant's own. `size` is a typical magnitude, from which the digits to show follow."""

    name: str
    unit: str = ""
    size: float = 0.0
    value: float = nan
    whole: bool = False


@dataclass(frozen=True)
class Setpoint(Quantity):
    """`value` is the loop's measured value, or without one the setpoint as it is `read`."""

    advised: float = nan
    written: float = nan
    write_result: str = ""  # as in the audit trail; empty until it is known
    read: float = nan
    low: float = nan
    high: float = nan
    why: str = ""  # of the advised value
    held: str = ""  # why the loop does not follow


@dataclass(frozen=True)
class Input(Quantity):
    advised_for: float = nan  # its value at the last advice, if it has left that since


@dataclass(frozen=True)
class Estimate(Quantity):
    """A meter with the band that the model expects of it, or a parameter with its confidence bounds."""

    expected: float = nan
    lower: float = nan
    upper: float = nan
    doubt: str = ""
    set_aside: bool = False


@dataclass(frozen=True)
class Limit(Quantity):
    """The limited quantity, which must stay from `low` to `high`. `room` is negative beyond those."""

    low: float = nan
    high: float = nan
    room: float = nan
    past: bool = False  # by more than noise explains
    advised: float = nan  # the value that the model expects with the advice
    advised_room: float = nan
    backoff: float = nan
    shadow_price: float = nan
    binds: bool = False
    estimated: bool = False  # its value is the model's, since no meter tells of it
    doubted: str = ""  # the meters behind its value that are in doubt


@dataclass(frozen=True)
class Snapshot:
    """`control` is CONTROLLING, or the state that keeps the service from it. Times are Unix times.

    `time` and `since` are by the service's clock, and `stored` is by the machine's.
    """

    time: float
    stored: float
    state: str
    message: str
    since: float  # when `control` last changed
    control: str
    closed_loop: bool = False
    alarm: str = ""  # the state that is an alarm, or the one that stood when the service stopped
    advised_at: float = nan
    gain: Quantity = Quantity("benefit")  # how much better the objective is than at the baseline
    notes: list[str] = field(default_factory=list)  # on the forecasts and the plan
    setpoints: list[Setpoint] = field(default_factory=list)
    inputs: list[Input] = field(default_factory=list)
    limits: list[Limit] = field(default_factory=list)
    meters: list[Estimate] = field(default_factory=list)
    parameters: list[Estimate] = field(default_factory=list)

    def body(self) -> dict[str, Any]:
        groups = {group: [vars(each) for each in getattr(self, group)] for group in _GROUPS}
        return vars(self) | groups | {"gain": vars(self.gain)}

    @classmethod
    def of(cls, body: dict[str, Any]) -> Snapshot | None:
        """None if the body is missing or damaged."""
        try:
            groups: dict[str, Any] = {
                group: [kind(**each) for each in body[group]] for group, kind in _GROUPS.items()
            }
            return replace(cls(**body), gain=Quantity(**body["gain"]), **groups)
        except (KeyError, TypeError):
            return None

    @property
    def quantities(self) -> dict[str, Quantity]:
        """Those that a message may name with a value."""
        return {each.name: each for each in (*self.setpoints, *self.inputs, *self.meters, *self.parameters)}


_GROUPS = {
    "setpoints": Setpoint,
    "inputs": Input,
    "limits": Limit,
    "meters": Estimate,
    "parameters": Estimate,
}
