"""Splits a move into requests that a server will take, so that the plant is safe after each."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import combinations, islice

Values = Mapping[str, float]
Faults = Callable[[Values], list[str]]

_MOST_CHECKS = 200  # part-made moves that one search may try
_SIZED = re.compile(r"(.*) by (\d[\d.e+-]*)")


def worsened(faults: list[str], before: list[str]) -> list[str]:
    """Those of the check's faults that are new or larger. A plant that is outside must be able to come in."""
    sizes = dict(sorted(map(_sized, before)))  # the largest of each
    return [fault for fault in faults if not _sized(fault)[1] <= sizes.get(_sized(fault)[0], -1.0)]


def of_limits(faults: list[str]) -> list[str]:
    return [fault for fault in faults if fault.startswith("limit ")]


def _sized(fault: str) -> tuple[str, float]:
    found = _SIZED.fullmatch(fault)
    return (found[1], float(found[2])) if found else (fault, 0.0)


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
