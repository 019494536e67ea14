"""The ground that a history covers: which arguments moved only together, and whether a point lies on it.

Both rest on one regression, of each argument on the others. What that leaves over is the argument's own
movement, which alone can show its effect.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from arteo.rto.errors import listed

_MOST_ROWS = 5000  # in a regression
_SPARE_ROWS = 8  # beyond a regression's coefficients, without which it could fit by chance
_ROWS_A_COEFFICIENT = 10  # for a curved relation; with fewer it is straight

# An argument follows others if its own movement is under this share of its standard deviation, as at a
# correlation of 0.98, unless enough rows lie a whole step off the relation.
_OWN_MOVEMENT = 0.2
_STEP = 0.5  # in standard deviations
_STEPPED_ROWS, _STEPPED_SHARE = 10, 0.01

_NEAR_ROWS, _NEAR_SHARE = 30, 0.1
_PAST_THE_RANGE = 0.05  # as a share of an argument's range
_PAST_THE_NEAR_ROWS = 0.5  # as a share of theirs, which a few rows show less well
_LEAST_GAP = 0.02  # in standard deviations, since an exact relation has no width
_ROUNDING = 1e-6  # of a solver that leaves an argument where it always stood


@dataclass(frozen=True)
class Tie:
    """`follower` moves only with its `leaders`. Moving it alone by `step` for `rows` rows would part them."""

    follower: str
    leaders: tuple[str, ...]
    correlation: float  # with what the leaders predict of it
    step: float
    rows: int

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.leaders, self.follower)

    def __str__(self) -> str:
        leaders = listed(map(repr, self.leaders))
        return (
            f"{leaders} and {self.follower!r} move together (correlation {self.correlation:.4f}), so their "
            "effects cannot be told apart, not even in sign. A step test would tell them apart: hold "
            f"{leaders}, and step {self.follower!r} up and down by more than {self.step:.3g}, for at least "
            f"{self.rows:,} settled rows in all"
        )


@dataclass(frozen=True)
class Gap:
    """An argument's value, and the range that it had in the rows in which those `given` were alike."""

    name: str
    value: float
    low: float
    high: float
    given: Mapping[str, float]

    def __str__(self) -> str:
        given = listed(f"{name}={value:.5g}" for name, value in self.given.items())
        rows = f"rows near {given} have" if given else "the rows have"
        return f"{self.name} is {self.value:.5g}, where {rows} {self.low:.5g} to {self.high:.5g}"


class Ground:
    """`points` has a column for each argument of one curve, and a row for each measurement of it."""

    def __init__(self, points: pd.DataFrame) -> None:
        self._low, self._high, self._count = points.min(), points.max(), len(points)
        # A draw, since every nth row could keep time with a daily cycle.
        points = points.sample(min(len(points), _MOST_ROWS), random_state=0)
        points = points.loc[:, points.min() < points.max()]
        self._mean, self._std = points.mean(), points.std(ddof=0)
        self._scaled = (points - self._mean) / self._std

    def ties(self) -> list[Tie]:
        """Of arguments that move together, the last is taken to follow the others."""
        names, found = list(self._scaled), []
        for name in reversed(list(names)):
            tie = self._tie(name, [other for other in names if other != name])
            if tie is None:
                continue
            for leader in reversed(tie.leaders):
                tie = self._tie(name, [other for other in tie.leaders if other != leader]) or tie
            found.append(tie)
            names.remove(name)  # so that no tie is told again from its other end
        return found[::-1]

    def gap(self, point: Mapping[str, float]) -> Gap | None:
        """What puts a point off the ground, if anything does."""
        for name in self._low.index:
            whole_range = Gap(name, point[name], self._low[name], self._high[name], {})
            if _excess(whole_range, _PAST_THE_RANGE) > _ROUNDING * max(abs(point[name]), 1):
                return whole_range
        for name in reversed(list(self._scaled)):
            near = self._among_near_rows(name, point)
            if near and _excess(near, _PAST_THE_NEAR_ROWS) > _LEAST_GAP * self._std[name]:
                return near
        return None

    def _tie(self, name: str, others: Sequence[str]) -> Tie | None:
        relation = _relation(self._scaled, name, others)
        if relation is None or relation.spread > _OWN_MOVEMENT:
            return None
        stepped = (np.abs(relation.left_over) > _STEP).sum()
        if stepped >= max(_STEPPED_ROWS, _STEPPED_SHARE * len(self._scaled)):
            return None
        rows = max(_STEPPED_ROWS, math.ceil(_STEPPED_SHARE * self._count))
        return Tie(name, tuple(others), math.sqrt(1 - relation.spread**2), _STEP * self._std[name], rows)

    def _among_near_rows(self, name: str, point: Mapping[str, float]) -> Gap | None:
        """Each of those rows is first moved to the point, along the relation."""
        others = [other for other in self._scaled if other != name]
        relation = _relation(self._scaled, name, others)
        if relation is None:
            return None
        given = {other: point[other] for other in others}
        place = ((pd.Series(given) - self._mean[others]) / self._std[others]).to_numpy()
        distances = np.linalg.norm(self._scaled[others].to_numpy() - place, axis=1)
        nearest = np.argsort(distances)[: max(_NEAR_ROWS, int(_NEAR_SHARE * len(distances)))]
        values = self._mean[name] + self._std[name] * (relation.at(place) + relation.left_over[nearest])
        return Gap(name, point[name], values.min(), values.max(), given)


def _excess(gap: Gap, allowed_share: float) -> float:
    return max(gap.low - gap.value, gap.value - gap.high) - allowed_share * (gap.high - gap.low)


@dataclass(frozen=True, eq=False)
class _Relation:
    """One scaled argument as a sum of polynomials, one in each of some others."""

    degree: int
    coefficients: np.ndarray
    left_over: np.ndarray  # for each row, enlarged by what the fit has taken up by chance

    @property
    def spread(self) -> float:
        return math.sqrt(np.mean(self.left_over**2))

    def at(self, place: np.ndarray) -> float:
        return (_powers(place[None], self.degree) @ self.coefficients).item()


def _relation(scaled: pd.DataFrame, name: str, others: Sequence[str]) -> _Relation | None:
    """None without others, or with too few rows to tell."""
    count = len(scaled)
    degree = 3 if count >= _ROWS_A_COEFFICIENT * 3 * len(others) else 1
    terms, values = _powers(scaled[list(others)].to_numpy(), degree), scaled[name].to_numpy()
    spare = count - terms.shape[1]
    if not others or spare < _SPARE_ROWS:
        return None
    coefficients = np.linalg.lstsq(terms, values)[0]
    return _Relation(degree, coefficients, (values - terms @ coefficients) * math.sqrt(count / spare))


def _powers(points: np.ndarray, degree: int) -> np.ndarray:
    return np.column_stack([np.ones(len(points)), *(points**power for power in range(1, degree + 1))])
