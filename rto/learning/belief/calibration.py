"""The record of an unknown's forecast errors, and the multiplier that a stated risk needs by that record."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from arteo.rto.learning.belief.disturbance import student_density

WINDOW = 2000  # errors that are kept
_LARGEST = 15.0  # standard deviations at which an error is recorded, so that an error code is one error only
_PER_STEP = 2**20  # keys for the measurements between two triggers

# Volatility: running variances that follow at these rates, weighted by how well each has done.
_RATES = np.array([0.0, 0.03, 0.1, 0.25])
_RATE_BELIEF = np.array([0.85, 0.05, 0.05, 0.05])
_RATE_SWITCH = 1e-3
_STEADY_SHARE = 0.15  # of the usual variance, which stays however calm it has been
_WILDEST = 5.0  # standard deviations at which an error enters a running variance

# The first errors were scored before the disturbance was known. They are left out as later ones come in.
_UNSETTLED = 40
_UNSETTLED_SHARE = 0.25

# A reading is judged with this many standard deviations for one of its noise, since tails are heavy.
_HEAVY_TAILS = 1.5
_LARGE = 2.0  # and with more, if over one error in a hundred exceeds this many of that noise
_UNSURE = 20.0  # errors on record, at which twice the standard deviation is still allowed
_MOST_UNSURE = 3.0  # with more, a sensor that fails in the first triggers would pass for a disturbance

_FEWEST = 40  # errors from which a tail can be fitted
_FEWEST_IN_TAIL = 10
_TAIL = 3.0  # times the risk: the share of the errors to which the tail is fitted
_CENSORED = 5.0  # times the tail's median excess; a larger excess counts as "at least that"
_LEAST_RANK = 3  # so that one or two freak errors do not set the margin by themselves
_UNSEEN_HEAVINESS = 0.1  # the shape assumed of a tail that the errors do not reach yet
_FIRST_MULTIPLIER = 6.0  # the stated noise may be far too low
_HALF_TRUSTED = 20  # errors, at which the multiplier may have fallen to half of its first value
_FIRST_CAUTION = 1.5  # times the normal quantile

# Factors on the curve's standard deviation of a move, weighted by how well each has done.
_STRETCHES = 2 ** np.arange(0, 5.5, 0.5)
_STRETCH_BELIEF = _STRETCHES**-2 / np.sum(_STRETCHES**-2)
_STRETCH_SWITCH = 1e-5

_HALF_TRUSTED_MOVES = 6
_HALF_CAUTIOUS_MOVES = 100  # at which the floor is halfway from the first caution to the normal quantile
_LONG_MOVE, _MUCH_LONGER = 0.9, 3.0  # a quantile of the moves on record, and how many times that


@dataclass(frozen=True, eq=False)
class Errors:
    """One-step errors in units of the standard deviation that was forecast, from oldest to newest."""

    scores: np.ndarray = field(default_factory=lambda: np.empty(0))
    keys: np.ndarray = field(default_factory=lambda: np.empty(0, dtype=np.int64))  # equal if taken together
    variances: np.ndarray = field(default_factory=lambda: np.ones(len(_RATES)))
    weights: np.ndarray = field(default_factory=_RATE_BELIEF.copy)
    stretch_weights: np.ndarray = field(default_factory=_STRETCH_BELIEF.copy)

    @cached_property
    def volatility(self) -> float:
        """How many times the usual the errors are at present."""
        return math.sqrt(_STEADY_SHARE + (1 - _STEADY_SHARE) * float(self.weights @ self.variances))

    @cached_property
    def stretch(self) -> float:
        """How many times the curve's standard deviation a move adds. On a real plant it is often over 3."""
        return math.exp(self.stretch_weights @ np.log(_STRETCHES))

    @cached_property
    def tolerance(self) -> float:
        """By how much the forecast standard deviation is stretched, before a reading is judged by it."""
        count = len(self.scores)
        tolerance = max(_HEAVY_TAILS, min(1 + _UNSURE / (count + 2), _MOST_UNSURE))
        if count < 100:
            return tolerance
        rank = count - 1 - count // 100
        return max(tolerance, float(np.partition(np.abs(self.scores), rank)[rank]) / _LARGE)

    def unstretched(self) -> Errors:
        return replace(self, stretch_weights=np.zeros(len(_STRETCHES)))

    def weighing(self, error: float, scatter: float, std: float) -> Errors:
        """Weighs the stretches by a reading after a move of this `std`, however short."""
        variances = 1 + (_STRETCHES * std / scatter) ** 2
        bounded = min(abs(error) / scatter, _LARGEST * math.sqrt(variances[-1]))
        weights = self.stretch_weights * student_density(bounded, variances)
        switched = (1 - _STRETCH_SWITCH) * weights / weights.sum() + _STRETCH_SWITCH * _STRETCH_BELIEF
        return replace(self, stretch_weights=switched)

    def adding(self, error: float, step: int) -> Errors:
        """`error` is in units of the filter's standard deviation, which knows nothing of the volatility."""
        score = min(max(error / self.volatility, -_LARGEST), _LARGEST)
        bounded = min(abs(error), _WILDEST * self.volatility)
        expected = _STEADY_SHARE + (1 - _STEADY_SHARE) * self.variances
        weights = self.weights * student_density(bounded, expected)
        key = step * _PER_STEP
        if len(self.keys):
            key = max(key, int(self.keys[-1]) + 1)
        return Errors(
            np.append(self.scores[1 - WINDOW :], score),
            np.append(self.keys[1 - WINDOW :], key),
            self.variances + _RATES * (bounded**2 - self.variances),
            (1 - _RATE_SWITCH) * weights / weights.sum() + _RATE_SWITCH * _RATE_BELIEF,
            self.stretch_weights,
        )


@dataclass(frozen=True, eq=False)
class Moves:
    """The errors after moves that add more than all else, in units of their forecast standard deviation.

    `stds` are the curve's own for those moves, before the stretch.
    """

    scores: np.ndarray = field(default_factory=lambda: np.empty(0))
    stds: np.ndarray = field(default_factory=lambda: np.empty(0))

    @cached_property
    def reach(self) -> float:
        """The record says nothing of a move that adds this standard deviation."""
        return _MUCH_LONGER * float(np.quantile(self.stds, _LONG_MOVE)) if len(self.stds) else 1.0

    def adding(self, score: float, std: float) -> Moves:
        scores = np.append(self.scores[1 - WINDOW :], min(max(score, -_LARGEST), _LARGEST))
        return Moves(scores, np.append(self.stds[1 - WINDOW :], std))

    def beta(self, side: float, risk: float, guaranteed: float, at_rest: Errors) -> float:
        """What the record calls for, above a floor that starts at the guaranteed width and then shrinks."""
        count = len(self.scores)
        least = guaranteed * _HALF_TRUSTED_MOVES / (_HALF_TRUSTED_MOVES + count)
        caution = 1 + (_FIRST_CAUTION - 1) * _HALF_CAUTIOUS_MOVES / (_HALF_CAUTIOUS_MOVES + count)
        # The stretch has learned from the first large errors. A tail fitted to them would count them twice.
        needed = _quantile(side * self.scores if count >= _FEWEST else np.empty(0), risk)
        # A score is of the whole error. The move's part, the larger one, makes up for what the other lacks.
        lacking = max(needed**2 - multiplier(side * at_rest.scores, risk, count) ** 2, 0.0)
        return max(least, caution * -float(ndtri(risk)), at_rest.stretch * math.sqrt(needed**2 + lacking))


def combined(records: Sequence[Errors], weights: np.ndarray) -> np.ndarray:
    """The errors of a weighted sum of unknowns, in units of the sum of their weighted standard deviations.

    Errors that were seen together are added as they came, so a shared disturbance shows its full size.
    """
    sizes = np.abs(weights)
    if all(np.array_equal(record.keys, records[0].keys) for record in records[1:]):
        return weights @ np.array([record.scores for record in records]) / sizes.sum()
    _, rows = np.unique(np.concatenate([record.keys for record in records]), return_inverse=True)
    counts = [len(record.keys) for record in records]
    scores = np.concatenate([record.scores for record in records])
    total = np.bincount(rows, scores * np.repeat(weights, counts))
    seen = np.bincount(rows, np.repeat(sizes, counts))
    telling = seen >= sizes.sum() / 2  # the missing ones are taken to have erred as the others did
    if 2 * telling.sum() < max(counts):  # they are seldom measured together, so assume the worst
        telling = seen > 0
    return total[telling] / seen[telling]


def multiplier(scores: np.ndarray, risk: float, moves: int = 0) -> float:
    """What the next score exceeds at this risk. With little on record, of these or of `moves`, it is wide."""
    scores = scores[min(int(_UNSETTLED_SHARE * len(scores)), _UNSETTLED) :]
    least = max(_FIRST_MULTIPLIER, _FIRST_CAUTION * -float(ndtri(risk)))
    return max(least * _HALF_TRUSTED / (_HALF_TRUSTED + len(scores) + moves), _quantile(scores, risk))


def _quantile(scores: np.ndarray, risk: float) -> float:
    """A short record is filled up with normal errors, since a tail fitted to a handful can be anything."""
    missing = _FEWEST - len(scores)
    if missing > 0:
        scores = np.append(scores, ndtri((np.arange(missing) + 0.5) / missing))
    count = len(scores)
    in_tail = min(max(_FEWEST_IN_TAIL, math.ceil(_TAIL * count * risk)), count // 2)
    largest = np.sort(np.partition(scores, count - in_tail - 1)[-in_tail - 1 :])[::-1]
    # Split conformal: an exchangeable score exceeds the one of this rank at the risk or less.
    rank = math.floor((count + 1) * risk)
    if rank < _LEAST_RANK:
        return _from_tail(largest, count, risk, _UNSEEN_HEAVINESS)
    conformal = float(largest[min(rank - 1, in_tail)])
    return max(conformal, _from_tail(largest, count, risk, 0.0))


def _from_tail(largest: np.ndarray, count: int, risk: float, heaviness: float) -> float:
    """By a generalized Pareto tail over the least of the `largest`. With no `heaviness` it is exponential."""
    threshold = largest[-1]
    excesses = largest[:-1] - threshold
    in_tail = len(excesses)
    cap = _CENSORED * excesses[in_tail // 2]
    uncensored = np.count_nonzero(excesses <= cap)
    scale = np.minimum(excesses, cap).sum() / uncensored
    odds = in_tail / ((count + 1) * risk)
    # An exponential tail whose scale is not known exactly is heavier by this much.
    shape = heaviness + 1 / in_tail
    return float(threshold + scale * (odds**shape - 1) / shape)
