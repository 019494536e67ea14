"""How slowly each reading follows the setpoints, and which limits can be passed on the way."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import Declaration, Meter
from arteo.rto.problem.numbers import number
from arteo.rto.problem.structure import States

# A stated lag or delay may be off by 40 %, so the true one is from 0.6 to 1 / 0.6 times it.
_LEAST_SHARE = 0.6
_SECOND_LAG = 0.2  # of the lag: a response of second order starts as late as if it had this much more delay
_SETTLED = 9.0  # lags after which a ten-thousandth of a move is left
_MOMENTS = 6  # of the way, at which a limit on responses of different speeds is held


class Dynamics(NamedTuple):
    """A dead time, and then a lag of first order."""

    lag: float
    delay: float

    def left(self, ages: np.ndarray | float) -> np.ndarray:
        """The share of a move that has yet to show, this long after it."""
        beyond = np.maximum(np.asarray(ages) - self.delay, 0.0)
        return np.exp(-beyond / self.lag) if self.lag else (beyond == 0) * 1.0


@dataclass(frozen=True)
class Lag:
    """What was stated, and the quickest and slowest that may be true."""

    stated: Dynamics
    quickest: Dynamics
    slowest: Dynamics

    @classmethod
    def among(cls, responses: Sequence[Dynamics]) -> Lag:
        """Of a reading that follows these, in shares that are not known. The slowest sets the pace."""
        (least_lag, least_delay), (lag, delay) = np.min(responses, axis=0), np.max(responses, axis=0).tolist()
        quickest = Dynamics(float(_LEAST_SHARE * least_lag), float(_LEAST_SHARE * least_delay))
        slowest = Dynamics(lag / _LEAST_SHARE, delay / _LEAST_SHARE + _SECOND_LAG * lag)
        return cls(Dynamics(lag, delay), quickest, slowest)

    @property
    def memory(self) -> float:
        """Nothing that is older shows."""
        return self.slowest.delay + _SETTLED * self.slowest.lag

    def as_if_slowest(self, ages: np.ndarray) -> np.ndarray:
        """The ages at which the stated response has come as far as the slowest one has at these."""
        return _LEAST_SHARE * np.maximum(ages - _SECOND_LAG * self.stated.lag, 0.0)

    @property
    def span(self) -> float:
        """Readings that are closer together than this share the error of a wrong lag."""
        return self.stated.lag + self.stated.delay / 2


class Way(NamedTuple):
    """One end of a limit at one moment after a move."""

    end: int
    left: Mapping[
        str, float
    ]  # for each of its unknowns with a lag, the share of the move that has yet to show


def checked_meter(name: str, noise: float, lag: object, delay: object) -> Meter:
    times = {"lag": lag, "delay": delay}
    for what, given in times.items():
        if isinstance(given, bool) or not number(f"the {what} of {name}", given) >= 0:
            raise UsageError(f"the {what} of {name} must be zero or a positive time, not {given!r}")
    return Meter(name, noise, *(number(name, given) for given in times.values()))


def lags_of(own: Declaration, upstream: np.ndarray, is_tied: np.ndarray) -> dict[int, Lag]:
    """By position. A meter in a tie that states none follows the unknowns that it reads."""
    stated = [Dynamics(meter.lag, meter.delay) for meter in own.meters.values()]
    moves = np.array([bool(use.of) for use in own.unknowns.values()], dtype=bool)
    found = {}
    for i, name in enumerate(own.unknowns):
        inherits = is_tied[i] and not any(stated[i]) and name in own.measured
        followed = [stated[j] for j in np.flatnonzero(upstream[i] & moves)] if inherits else [stated[i]]
        if np.any(followed):
            found[i] = Lag.among(followed)
    return found


def ways_of(own: Declaration, states: States, lags: Mapping[int, Lag]) -> tuple[Way, ...]:
    """A limit whose parts all move at one pace goes straight from safe to safe, and needs none."""
    position = {name: i for i, name in enumerate(own.unknowns)}
    ways: list[Way] = []
    for end, limit in enumerate(own.limits if lags else ()):
        if limit.later:
            continue
        inside = [symbol.index() for symbol in own.symbols_in(limit.excess) if symbol.index() in limit.worse]
        slow = {name: lags[position[name]].stated for name in inside if position[name] in lags}
        moves_at_once = bool(
            own.point_names_in(limit.excess) & own.decisions.keys()
            or states.within(limit.excess)
            or set(inside) - slow.keys() - own.parameters.keys()
        )
        if slow and moves_at_once:
            ways.append(Way(end, dict.fromkeys(slow, 1.0)))
        if len(set(slow.values())) > 1:
            ways += [Way(end, left) for left in _moments(slow)]
    return tuple(ways)


def _moments(slow: Mapping[str, Dynamics]) -> Iterator[dict[str, float]]:
    """Lags that differ are taken to differ by more, since each may be off. Equal ones stay equal."""
    paces = np.log([sum(dynamics) for dynamics in slow.values()])
    most = -math.log(_LEAST_SHARE)
    stretches = np.exp(np.clip(paces - (paces.min() + paces.max()) / 2, -most, most)).tolist()
    apart = {
        n: Dynamics(s * own.lag, s * own.delay) for (n, own), s in zip(slow.items(), stretches, strict=True)
    }
    first = min(own.delay + own.lag / 8 for own in apart.values())
    last = max(own.delay + 2 * own.lag for own in apart.values())
    moments = {*np.geomspace(first, last, _MOMENTS).tolist(), *(own.delay for own in apart.values())}
    for moment in sorted(moments):
        left = {name: float(own.left(moment)) for name, own in apart.items()}
        if len(set(left.values())) > 1:
            yield left
