"""Whether a signal's response to a change has died out, on top of whatever it does slowly."""

from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np

# The time constants that are tried, as shares of the time since the change. Each comes a second time, with
# part of it turned into dead time.
_SHARES = np.array([0.005, 0.03, 0.07, 0.12, 0.17, 0.22, 0.27, 0.34, 0.43, 0.55, 0.8, 1.3, 2.5, 10])
_DELAYED = _SHARES[(_SHARES > 0.05) & (_SHARES < 1)]
_LAGS = np.concatenate([_SHARES, 0.8 * _DELAYED])
_DELAYS = np.concatenate([0 * _SHARES, 0.7 * _DELAYED])
_OVER = _DELAYS + 3.5 * _LAGS < 1
_STRAIGHT = _LAGS > 2
_HIGHEST_DEGREE = 5
# Models are compared by twice their log likelihood. These are the prices of a degree, and of a response.
_DEGREE_COST = 9.0
_RESPONSE_COST = 4.0
# A response is over only if that fits better by this much.
_MARGIN = 7.0
# Without noise, the least misfit would be significant. As a share of the range.
_LEAST_NOISE = 1e-3
_FEWEST_INDEPENDENT = 10
_SLOPE_SIGMAS = 3
_TURN_PARTS = 4  # stretches whose slopes are compared


class Response(Enum):
    NONE = "none shows"
    OVER = "it has died out"
    GOING_ON = "it is still dying out"
    RAMP = "it shows no sign of dying out"


class Event(NamedTuple):
    time: float
    jumped: bool  # this signal itself
    closed: bool = False  # the response has been seen to end


def judge(times: np.ndarray, values: np.ndarray, events: Sequence[Event], may_slope: bool) -> Response:
    """Fits a polynomial, or else a constant, plus a first-order response to each event, all with one lag.

    The verdict is on the events that are not closed.
    """
    size = np.ptp(values)
    if size == 0:
        return Response.NONE
    values = (values - values.mean()) / size
    lags, delays = (shares[:, None] * (times[-1] - events[-1].time) for shares in (_LAGS, _DELAYS))
    steps = [times > event.time for event in events if event.jumped and event.time > times[0]]
    ages = [np.maximum(times - event.time - delays, 0) for event in events]
    responses = [np.exp((age[:, :1] - age) / lags) for age in ages]
    closed = [response for response, event in zip(responses, events, strict=True) if event.closed]
    degree = min(_HIGHEST_DEGREE, len(values) // 5) if may_slope else 0
    polynomial = np.polynomial.legendre.legvander(2 * (times - times[0]) / np.ptp(times) - 1, degree).T

    without = _columns([*steps, *closed, *polynomial, values])
    within = _columns([*steps, *responses, *polynomial, values])
    misfits = np.log(np.array([_misfits(without, degree), _misfits(within, degree)]) + _LEAST_NOISE**2)
    costs = _DEGREE_COST * np.arange(degree + 1)
    lag, order = np.unravel_index(np.argmin(len(values) * misfits[1] + costs), misfits[1].shape)
    independent = _independent_samples(within[lag, :, : order - degree - 1], values)
    none, some = (independent * misfits + costs).min(axis=2)

    going_on = some[~_OVER].min()
    if none.min() - _RESPONSE_COST < some.min():
        return Response.NONE
    if some[_OVER].min() + _MARGIN < going_on:
        return Response.OVER
    return Response.RAMP if some[_STRAIGHT].min() < going_on + _RESPONSE_COST else Response.GOING_ON


def _columns(columns: list[np.ndarray]) -> np.ndarray:
    """Lags × samples × columns."""
    shape = len(_LAGS), len(columns[-1])
    return np.stack([np.broadcast_to(column, shape) for column in columns], axis=2)


def _misfits(columns: np.ndarray, degree: int) -> np.ndarray:
    """For each lag and degree, the mean squared error in fitting the last column with those before it."""
    count, width = columns.shape[1:]
    parts = np.zeros((len(columns), width))
    triangles = np.asarray(np.linalg.qr(columns, mode="r"))
    parts[:, : min(count, width)] = triangles[:, :, -1] ** 2
    return np.cumsum(parts[:, ::-1], axis=1)[:, degree::-1] / count


def _independent_samples(columns: np.ndarray, values: np.ndarray) -> float:
    """A signal that wanders holds less evidence than its number of samples suggests."""
    errors = values - columns @ np.linalg.lstsq(columns, values)[0]
    memory = max(errors[1:] @ errors[:-1] / (errors @ errors + len(values) * _LEAST_NOISE**2), 0)
    return max(len(values) * (1 - memory) / (1 + memory), _FEWEST_INDEPENDENT)


def direction(times: np.ndarray, values: np.ndarray) -> int:
    """The sign of a straight line's slope, or 0 if that lies within the noise."""
    if len(values) < 3 or np.ptp(values) == 0 or np.ptp(times) == 0:
        return 0
    correlation = np.corrcoef(times - times[0], (values - values[0]) / np.ptp(values))[0, 1]
    share = correlation**2
    return int(np.sign(correlation)) if share * (len(values) - 2) > _SLOPE_SIGMAS**2 * (1 - share) else 0


def is_level(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether neither the whole nor either half has a slope."""
    half = len(values) // 2
    return not any(direction(times[part], values[part]) for part in np.s_[:, :half, half:])


def has_turned(times: np.ndarray, values: np.ndarray) -> bool:
    """Whether it has both risen and fallen, as a lag never does."""
    parts = np.array_split(np.arange(len(values)), _TURN_PARTS)
    long_enough = len(parts[-1]) >= _FEWEST_INDEPENDENT
    return long_enough and {-1, 1} <= {direction(times[part], values[part]) for part in parts}
