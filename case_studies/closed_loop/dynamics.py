"""A simulated plant that takes time to follow its setpoints."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import expm

from arteo.case_studies.case import Case, PlantError
from arteo.rto import Problem
from arteo.rto.errors import not_one_of

Values = dict[str, float]
_FORGOTTEN = 30.0  # lags after which a step has wholly shown
_DIGITS = 9
_FORM = 'such as {"lags": [2.0, 0.5], "delay": 0.3}'


class DynamicPlant(Protocol):
    def run(self, point: Values, until: float) -> Mapping[str, float]:
        """Runs at these decisions and inputs from its last time on, and gives the true values at `until`."""


class Response(NamedTuple):
    """A dead time, and then lags of first order in series."""

    lags: tuple[float, ...]
    delay: float

    def left(self, age: float) -> float:
        """The share of a step that has yet to show."""
        if age <= self.delay or not self.lags:
            return float(age <= self.delay)
        return _left(self.lags, round((age - self.delay) / sum(self.lags), _DIGITS))


@lru_cache(maxsize=10_000)
def _left(lags: tuple[float, ...], age: float) -> float:
    """`age` is in units of the lags' sum. Evenly spaced samples ask for the same few again and again."""
    rates = sum(lags) / np.array(lags)
    return float(expm((np.diag(rates[1:], -1) - np.diag(rates)) * age)[-1].sum())


class Lagging:
    """Each of the plant's steady values, passed through its response. It starts at rest."""

    def __init__(self, steady: Callable[[Values, float], Values], responses: Mapping[str, Response]) -> None:
        self._steady, self._responses = steady, responses
        self._memory = max(own.delay + _FORGOTTEN * sum(own.lags) for own in responses.values())
        self._steps: list[tuple[float, Values]] = []  # when the steady values changed, and by how much
        self._target: Values = {}
        self._point: Values = {}
        self._time = -math.inf

    def run(self, point: Values, until: float) -> Values:
        if point != self._point:
            target = self._steady(point, self._time if self._target else until)
            self._steps.append((self._time, {n: target[n] - self._target.get(n, target[n]) for n in target}))
            self._point, self._target = dict(point), target
        self._time = until
        self._steps = [(time, change) for time, change in self._steps if until - time < self._memory]
        values = self._steady(point, until)  # what has no response follows at once, and so does a drift
        for name, response in self._responses.items():
            values[name] -= sum(change[name] * response.left(until - time) for time, change in self._steps)
        return values


def responses_of(case: Case, problem: Problem) -> dict[str, Response]:
    """The file's `dynamics()`, and for other names what the problem states."""
    meters = problem.declared.meters
    found = {n: Response((m.lag,) * bool(m.lag), m.delay) for n, m in meters.items() if m.lag or m.delay}
    given = case.call("dynamics") if case.get("dynamics") else {}
    if not isinstance(given, Mapping):
        raise PlantError(f"{case.name}: dynamics() must map names to responses {_FORM}")
    for name, entry in given.items():
        if name not in problem.meters:
            raise PlantError(f"{case.name}: dynamics(): {not_one_of(name, problem.meters, 'a meter')}")
        found[name] = _response(entry) or _refuse(case, name, entry)
    return found


def _response(entry: object) -> Response | None:
    if not isinstance(entry, Mapping) or entry.keys() - {"lags", "delay"}:
        return None
    try:
        response = Response(
            tuple(map(float, np.ravel(entry.get("lags", ())))), float(entry.get("delay", 0.0))
        )
    except (TypeError, ValueError):
        return None
    return (
        response
        if all(0 < lag < math.inf for lag in response.lags) and 0 <= response.delay < math.inf
        else None
    )


def _refuse(case: Case, name: str, entry: object) -> Response:
    raise PlantError(f"{case.name}: dynamics() of {name} must be positive times {_FORM}, not {entry!r}")
