"""Splits a move into requests that a server will take, so that the plant is safe after each."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, islice

from arteo.rto.errors import UsageError
from arteo.rto.safety.faults import ConstraintFault, Fault, LimitFault

Values = Mapping[str, float]
Objection = Fault | UsageError  # the second if no check could be made, as with an input outside its domain
Faults = Callable[[Values], list[Objection]]

_MOST_CHECKS = 200  # part-made moves that one search may try


def worsened(faults: Sequence[Objection], before: Sequence[Objection]) -> list[Objection]:
    """Those of the check's faults that are new or larger. A plant that is outside must be able to come in."""
    earlier = [_kind_and_size(fault) for fault in before]

    def is_no_worse(fault: Objection) -> bool:
        kind, size = _kind_and_size(fault)
        return any(kind == other and size <= other_size for other, other_size in earlier)

    return [fault for fault in faults if not is_no_worse(fault)]


def of_limits(faults: Sequence[Objection]) -> list[Objection]:
    return [fault for fault in faults if isinstance(fault, LimitFault)]


def _kind_and_size(fault: Objection) -> tuple[object, float]:
    if isinstance(fault, LimitFault):
        return (type(fault), fault.name, fault.side), fault.excess
    if isinstance(fault, ConstraintFault):
        return (type(fault), fault.name), fault.missed_by
    return fault, 0.0


def safe_steps(present: Values, target: Values, most: int | None, faults: Faults) -> list[Values] | None:
    """Requests of at most `most` setpoints, or None if no order is found. `target` itself is not checked."""
    if most is None or len(target) <= most:
        return [target]
    at_start = faults(present)
    budget = iter(range(_MOST_CHECKS))

    def orders(reached: Values, left: list[str]) -> Iterator[list[Values]]:
        if len(left) <= most:
            yield [{name: target[name] for name in left}]
            return
        groups = (names for size in range(most, 0, -1) for names in combinations(left, size))
        for names, _ in zip(groups, budget, strict=False):
            step = {name: target[name] for name in names}
            if not worsened(faults({**reached, **step}), at_start):
                for rest in orders({**reached, **step}, [name for name in left if name not in step]):
                    yield [step, *rest]

    changed = [name for name in target if target[name] != present[name]]
    return next(orders(present, changed or list(islice(target, most))), None)
