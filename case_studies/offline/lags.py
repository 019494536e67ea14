"""Estimates a first-order lag and a dead time from a history, as those that let a curve fit it best.

The arguments are passed through each candidate, as a controller would pass them, and a low polynomial of
the result is fitted to the readings, with terms for a curve's bend on the way. What wanders, and what repeats
every day, counts as no evidence.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter
from scipy.stats import t as student

from arteo.case_studies.offline.benefit import LEVEL
from arteo.case_studies.offline.felt import felt
from arteo.rto.problem.lags import Dynamics

_FEWEST_READINGS = 40
_MOST_ROWS, _MOST_READINGS = 50_000, 4000  # the latest rows, and readings spread over them
_READINGS_A_TERM, _MOST_TERMS, _HIGHEST_DEGREE = 15, 40, 4  # of the polynomial
_STRETCHES = 12  # of the history, whose errors are taken as independent
_DAY = 24.0
_AT_ONCE = Dynamics(0.0, 0.0)

# The response time is the lag and the delay together. Those that are tried rise by a factor from half a step.
_FACTOR = 1.6
_LONGEST = 0.4  # of the history
_DELAYED_SHARES = (0.0, 0.4, 0.8)
_FADING = (2, 8, 32, 128)  # in steps: how long what came before the record, or in a gap, may show
_FOLLOWING = (0.0, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1.0)  # how much of each error is taken to last

# One response fits clearly better than another if it leaves less error, by this many standard errors of
# the stretches. A single step shows in one stretch alone, so a large share of the error will do too.
_CLEAR, _LARGE_SHARE, _UNLIKELY = 3.0, 0.25, 40.0  # the last is twice the log of the likelihoods' ratio
_BENT = 0.05  # of the response time: by so much a curved plant or a noisy argument can mislead any history
_WIDEST = 0.4  # of the response time, to either side. A controller bears a lag that is this far off


class Estimate(NamedTuple):
    """With a 95 % interval."""

    value: float
    lower: float
    upper: float


@dataclass(frozen=True)
class LagFinding:
    """`none` says that the output follows within a row. Only what is `found` has a lag and a delay."""

    outcome: Literal["found", "none", "cannot_tell"]
    reason: str = ""  # why it cannot tell
    lag: Estimate | None = None
    delay: Estimate | None = None
    error_share: float = 1.0  # the curve's error with them, as a share of that without

    @property
    def dynamics(self) -> Dynamics | None:
        return Dynamics(self.lag.value, self.delay.value) if self.lag and self.delay else None

    @property
    def summary(self) -> dict[str, object]:
        estimates = {"lag": self.lag, "delay": self.delay}
        found = {name: estimate and estimate._asdict() for name, estimate in estimates.items()}
        return {"outcome": self.outcome, "reason": self.reason, **found}


def estimate_lag(
    times: np.ndarray, points: np.ndarray, values: np.ndarray, *, dated: bool, gaps: np.ndarray | None = None
) -> LagFinding:
    """`times` rise, in hours if `dated`. `values` are NaN where a row is not to be fitted.

    `gaps` is a mask of the rows before which the plant did what the points do not tell.
    """
    gaps = np.zeros(len(times), dtype=bool) if gaps is None else gaps
    times, points, values, gaps = (each[-_MOST_ROWS:] for each in (times, points, values, gaps))
    values = _without_wild(values)
    is_read = ~np.isnan(values)
    if is_read.sum() < _FEWEST_READINGS:
        return LagFinding("cannot_tell", f"it takes {_FEWEST_READINGS} readings")
    points = points[:, np.ptp(points[is_read], axis=0) > 0]
    if not points.size or not np.ptp(values[is_read]):
        return LagFinding("cannot_tell", "nothing moves")
    step, longest = float(np.median(np.diff(times))), _LONGEST * float(np.ptp(times))
    count = math.ceil(math.log(2 * longest / step, _FACTOR)) + 1
    response_times = np.geomspace(step / 2, longest, count).tolist()
    regression = _Regression(times, points, values, _other_causes(times, gaps, step, dated))

    candidates = [_AT_ONCE] + [Dynamics(t * (1 - s), t * s) for t in response_times for s in _DELAYED_SHARES]
    best = regression.best(candidates)
    if regression.follow(best):
        best = regression.best(candidates)
    best = regression.refined(best, step, longest)
    regression.follow(best)
    errors, at_once = regression.errors(best), regression.errors(_AT_ONCE)

    # Smoothing takes the noise out of a measured argument, so it fits better without any lag in the plant.
    smoothed = (regression.errors_if_smoothed(time) for time in response_times)
    rival = min([at_once, *smoothed], key=np.linalg.norm)
    if sum(best) < step / 2 or not _is_clearly_less(errors, rival):
        if _is_clearly_less(rival, regression.errors(Dynamics(2 * step, 0.0))) and sum(best) < step:
            return LagFinding("none")
        return LagFinding(
            "cannot_tell",
            "the rows fit about as well with a lag as without; a few steps, each held long, would show it",
        )
    if sum(best) > longest / _FACTOR:
        return LagFinding("cannot_tell", "the response is too slow for so short a history")

    # So far the sudden parts have counted most. A response of higher order is then taken for too slow.
    regression.follow_no_faster(sum(best))
    best = regression.refined(best, step, longest)
    reach = regression.reach(best, step)
    if not reach.together <= _WIDEST * sum(best):
        return LagFinding("cannot_tell", "there is a lag, but too few moves show its size")
    # Rows cannot tell when, between two of them, a sudden response came.
    widths = [max(own + _BENT * sum(best), step - best.lag) for own in (reach.lag, reach.delay)]
    lag, delay = (Estimate(x, max(x - own, 0.0), x + own) for x, own in zip(best, widths, strict=True))
    return LagFinding("found", lag=lag, delay=delay, error_share=regression.error_share(best))


def bends(times: np.ndarray, points: np.ndarray, values: np.ndarray, dynamics: Dynamics) -> np.ndarray:
    """At each row, how far a reading lies off the curve at its lagged arguments. At rest that is zero.

    On its way a plant may follow the curve, or cut across its bend. The `values` that are not NaN show which.
    """
    values = _without_wild(values)
    is_read = ~np.isnan(values)
    if (
        is_read.sum() < _FEWEST_READINGS
        or not np.ptp(np.column_stack([points, values])[is_read], axis=0).all()
    ):
        return np.zeros(len(times))
    return _Regression(times, points, values, np.ones((len(times), 1))).bends(dynamics)


class _Reach(NamedTuple):
    """Half the width of an interval."""

    lag: float
    delay: float
    together: float


class _Regression:
    """Its errors are less a moving average of those before them, so that they are nearly independent."""

    def __init__(
        self, times: np.ndarray, points: np.ndarray, values: np.ndarray, other_causes: np.ndarray
    ) -> None:
        (read,) = np.nonzero(~np.isnan(values))
        if len(read) > _MOST_READINGS:  # a draw, since every nth row could keep time with the moves
            read = np.sort(np.random.default_rng(0).permutation(read)[:_MOST_READINGS])
        self._times, self._at = times, times[read]
        self._scale = values[read].std()
        self._values = (values[read] - values[read].mean()) / self._scale
        self._following = 0.0

        self._fixed = other_causes[read]
        self._count = count = points.shape[1]
        most = min(len(read) // _READINGS_A_TERM, _MOST_TERMS)
        self._degree = int(np.clip(most // count, 1, _HIGHEST_DEGREE))
        pairs = list(combinations(range(count), 2))
        self._pairs = pairs if self._degree * count + len(pairs) <= most else []
        self._terms = self._polynomial((points - points[read].mean(axis=0)) / np.ptp(points[read], axis=0))

    def errors(self, response: Dynamics) -> np.ndarray:
        return self._left_over(self._felt(response), self._following)

    def errors_if_smoothed(self, time: float) -> np.ndarray:
        """With the mean of a lag and its mirror image in time."""
        response = Dynamics(time, 0.0)
        ahead = felt(-self._times[::-1], self._terms[::-1], response, -self._at)
        return self._left_over((self._felt(response) + ahead) / 2, self._following)

    def error_share(self, response: Dynamics) -> float:
        behind, at_once = (self._left_over(self._felt(each), 0.0) for each in (response, _AT_ONCE))
        return float(np.linalg.norm(behind) / np.linalg.norm(at_once))

    def best(self, candidates: list[Dynamics]) -> Dynamics:
        return min(candidates, key=lambda response: np.linalg.norm(self.errors(response)))

    def follow(self, response: Dynamics) -> bool:
        """Chooses how far errors last, at this response. Whether they do."""
        terms = self._felt(response)
        self._following = min(_FOLLOWING, key=lambda share: np.linalg.norm(self._left_over(terms, share)))
        return self._following > 0

    def follow_no_faster(self, time: float) -> None:
        self._following = min(self._following, float(np.median(np.diff(self._at))) / time)

    def refined(self, start: Dynamics, step: float, longest: float) -> Dynamics:
        scale = max(sum(start), step)  # the search counts from 1, since its steps are relative
        found = least_squares(
            lambda x: self.errors(Dynamics(*scale * (x - 1))),
            1 + np.clip(start, scale / 20, 0.99 * longest) / scale,
            bounds=(1, 1 + longest / scale),
            diff_step=0.01,
            xtol=1e-3,
            ftol=1e-6,
            max_nfev=20,
        )
        return self.best([start, Dynamics(*(scale * (found.x - 1)).tolist())])

    def reach(self, response: Dynamics, step: float) -> _Reach:
        """By the rows' scatter or by the stretches', whichever is wider."""
        errors, shift = self.errors(response), 0.1 * max(sum(response), step)
        shifted = (Dynamics(*np.add(response, way)) for way in shift * np.eye(2))
        slopes = np.column_stack([self.errors(each) - errors for each in shifted]) / shift
        inverse = np.linalg.pinv(slopes.T @ slopes)
        pulls = _by_stretch(slopes * errors[:, None]) @ inverse
        sums = np.array([[1, 0], [0, 1], [1, 1]])
        by_rows = np.mean(errors**2) * np.diag(sums @ inverse @ sums.T)
        by_stretches = np.sum((pulls @ sums.T) ** 2, axis=0) * _STRETCHES / (_STRETCHES - 2)
        width = student.ppf((1 + LEVEL) / 2, _STRETCHES - 2)
        return _Reach(*(width * np.sqrt(np.maximum(by_rows, by_stretches))).tolist())

    def _felt(self, response: Dynamics) -> np.ndarray:
        return felt(self._times, self._terms, response, self._at)

    def bends(self, response: Dynamics) -> np.ndarray:
        self.follow(response)
        self.follow_no_faster(sum(response))
        columns = self._columns(self._felt(response), self._following)
        _, across = self._along_and_across(felt(self._times, self._terms, response, self._times))
        return self._scale * across @ _coefficients(columns)[: across.shape[1]]

    def _polynomial(self, points: np.ndarray) -> np.ndarray:
        """Its terms, which begin with the points themselves."""
        powers = np.cumprod(np.broadcast_to(points, (self._degree, *points.shape)), axis=0)
        return np.column_stack([*powers, *(points[:, i] * points[:, j] for i, j in self._pairs)])

    def _along_and_across(self, terms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The terms of the lagged points, and by how much the lagged `terms` differ from those."""
        along = self._polynomial(terms[:, : self._count])
        return along, (terms - along)[:, self._count :]

    def _columns(self, terms: np.ndarray, following: float) -> np.ndarray:
        """The readings come last."""
        along, across = self._along_and_across(terms)
        columns = np.column_stack([across, along, self._fixed, self._values])
        return lfilter([1, -1], [1, following - 1], columns, axis=0) if following else columns

    def _left_over(self, terms: np.ndarray, following: float) -> np.ndarray:
        columns = self._columns(terms, following)
        return columns[:, -1] - columns[:, :-1] @ _coefficients(columns)


def _coefficients(columns: np.ndarray) -> np.ndarray:
    """With which the others best give the last."""
    products = columns.T @ columns
    return np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-12)[0]


def _other_causes(times: np.ndarray, gaps: np.ndarray, step: float, dated: bool) -> np.ndarray:
    """Columns for a constant, a daily cycle, and what is left of the times that are not on record."""
    columns, span = [np.ones(len(times))], np.ptp(times)
    if dated and span >= 2 * _DAY and step < _DAY / 6:
        angle = 2 * np.pi * times / _DAY
        columns += [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)]
    for time in (steps * step for steps in _FADING if steps * step < _LONGEST * span):
        columns.append(np.exp((times[0] - times) / time))
        if gaps.any():
            columns.append(felt(times, gaps[:, None] * 1.0, Dynamics(time, 0.0), times)[:, 0])
    return np.column_stack(columns)


def _without_wild(values: np.ndarray) -> np.ndarray:
    """Such as a sensor's error codes, one of which would outweigh all other readings."""
    if np.isnan(values).all():
        return values
    low, high = np.nanquantile(values, [0.02, 0.98])
    return np.where((values < 2 * low - high) | (values > 2 * high - low), np.nan, values)


def _by_stretch(rows: np.ndarray) -> np.ndarray:
    return np.array([stretch.sum(axis=0) for stretch in np.array_split(rows, _STRETCHES)])


def _is_clearly_less(errors: np.ndarray, others: np.ndarray) -> bool:
    gains = _by_stretch(others**2 - errors**2)
    share = gains.sum() / (others @ others + np.finfo(float).tiny)
    if share > max(_LARGE_SHARE, -math.expm1(-_UNLIKELY / len(errors))):
        return True
    return bool(gains.mean() > _CLEAR * gains.std(ddof=1) / math.sqrt(_STRETCHES))
