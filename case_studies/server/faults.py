"""The faults that the simulator can play, and how one is asked for."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from arteo.rto.errors import not_one_of
from arteo.rto.problem import Problem

OF_A_LOOP = ("manual", "saturated", "operator", "reset", "late", "timeout", "ramp", "clamp", "stopped")
OF_A_SENSOR = ("substituted", "limit-bit", "sensor-low")
OF_THE_SERVER = ("namespaces", "node-limit", "slow-clock", "test-mode")
KINDS = (*OF_A_LOOP, *OF_A_SENSOR, *OF_THE_SERVER)

_OF_EVERY_LOOP = ("reset", "late", "ramp", "stopped")  # unless one is named
_DEFAULT_START = {"namespaces": 10}  # a client must first know the old order
_SECONDS = r"\d+(?:\.\d*)?"
_FORM = re.compile(
    rf"(?P<kind>[^:@]*)(?::(?P<name>.+?))?(?:@(?P<start>{_SECONDS})(?:-(?P<end>{_SECONDS}))?)?"
)


@dataclass(frozen=True)
class Fault:
    """It strikes the decisions or unknowns `names`, from `start` to `end` seconds after the first read."""

    kind: str
    names: tuple[str, ...]
    start: float = 0.0
    end: float = math.inf


def parse_fault(text: str, problem: Problem) -> Fault:
    """From `KIND[:NAME][@START[-END]]`."""
    found = _FORM.fullmatch(text)
    if found is None:
        raise ValueError(f"--fault {text!r} is not of the form KIND[:NAME][@START[-END]], as in manual@10-40")
    kind, name = found["kind"], found["name"]
    if kind not in KINDS:
        raise ValueError(f"--fault: {kind!r} is not one of {', '.join(KINDS)}")
    start, end = float(found["start"] or _DEFAULT_START.get(kind, 0)), float(found["end"] or math.inf)
    if end <= start:
        raise ValueError(f"--fault {text!r} ends before it starts")
    return Fault(kind, _names(kind, name, problem), start, end)


def _names(kind: str, name: str | None, problem: Problem) -> tuple[str, ...]:
    if kind in OF_THE_SERVER:
        if name:
            raise ValueError(f"--fault {kind} strikes the whole server, and takes no name")
        return ()
    known = problem.decisions if kind in OF_A_LOOP else problem.meters
    if name and name not in known:
        what = "a decision" if kind in OF_A_LOOP else "an unknown"
        raise ValueError(f"--fault {kind}: {not_one_of(name, known, what)}")
    if name or kind in OF_A_LOOP:
        return (name,) if name else tuple(known if kind in _OF_EVERY_LOOP else known[:1])
    declared = problem.declared
    limited = [symbol.index() for limit in declared.limits for symbol in declared.symbols_in(limit.excess)]
    return tuple([*limited, *known][:1])
