"""What a trigger returns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NoReturn


class AliasedDict(dict):
    """Holds each value once, and finds it under an alias of its key too. `aliases` maps those to the keys."""

    def __init__(self, values: Iterable = (), aliases: Mapping[str, str] | None = None) -> None:
        super().__init__(values)
        self.aliases: Mapping[str, str] = aliases or (
            values.aliases if isinstance(values, AliasedDict) else {}
        )

    def __missing__(self, key: str) -> Any:
        if key not in self:
            raise KeyError(key)
        return self[self.aliases[key]]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or super().__contains__(self.aliases.get(key, key))

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401 (this is get)


class FrozenDict(AliasedDict):
    """Read-only, and still a dict for `json`, `pickle` and pandas."""

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise TypeError("a decision cannot be changed; copy the mapping with dict(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __reduce__(self) -> tuple[type, tuple[dict, Mapping[str, str]]]:
        return FrozenDict, (dict(self), self.aliases)


@dataclass(frozen=True, slots=True)
class Prediction:
    """An unknown at the setpoints. `lower` and `upper` are the bounds that the limits use."""

    mean: float
    std: float
    lower: float
    upper: float


@dataclass(frozen=True)
class Decision:
    """`status` is optimal, feasible, held or no_safe_point; only the last is not `safe`.

    `margins` is the room left in each limit on the confidence bounds, and `backoffs` how much more there
    would be at the means. `shadow_prices` is the objective's change per unit by which a limit is loosened:
    at most 0 when minimizing, at least 0 when maximizing, and NaN unless the status is optimal.

    With no_safe_point, `retreat` holds setpoints that are expected to help, or None. They are not shown safe.

    With exploration="auto", `gain_left` is how much better the objective may yet become than at the best
    safe setpoints. It is None where that could not be worked out.
    """

    setpoints: Mapping[str, float]
    status: str
    safe: bool = field(init=False)
    predictions: Mapping[str, Prediction]
    margins: Mapping[str, float]
    explored: bool
    solver: str
    iterations: int
    seconds: float
    reason: str
    objective: float
    active: tuple[str, ...]
    backoffs: Mapping[str, float]
    shadow_prices: Mapping[str, float]
    cautious: bool
    solver_seconds: float
    retreat: Mapping[str, float] | None = None
    gain_left: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "safe", self.status in ("optimal", "feasible", "held"))
        object.__setattr__(self, "active", tuple(self.active))
        for name in ("setpoints", "predictions", "margins", "backoffs", "shadow_prices"):
            object.__setattr__(self, name, FrozenDict(getattr(self, name)))
        if self.retreat is not None:
            object.__setattr__(self, "retreat", FrozenDict(self.retreat))
