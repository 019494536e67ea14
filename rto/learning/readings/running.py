"""Which units ran when a row was measured. A plant's records often show a stop only as a load near zero."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arteo.rto.errors import UsageError
from arteo.rto.problem.description import Description
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.units import Load

# The meter of a unit at rest reads up to this share of the highest load, and under half of the lowest.
_NEAR_ZERO = 0.05
_WHOLE = 1e-6  # a value this near to a whole number is that number


class Rows(NamedTuple):
    points: np.ndarray
    values: np.ndarray  # of the unknowns


def as_run(description: Description, given: np.ndarray, values: np.ndarray, assumed: np.ndarray) -> Rows:
    """The rows with whole integer decisions, and without the readings that say nothing of a running unit.

    `given` has NaN for what is not known. That is taken from the loads, or else from the point `assumed`.
    """
    units = description.units
    points = np.where(np.isnan(given), assumed, given)
    whole = sorted({*units.integers.tolist(), *units.switches.tolist()})
    if not whole:
        return Rows(points, values)
    values = values.copy()
    for position in whole:
        _refuse_out_of_range(description, position, given[:, position])
        # A fraction is an average over a start or a stop, during which nothing was steady.
        unsteady = np.abs(points[:, position] - np.round(points[:, position])) > _WHOLE
        values[np.ix_(unsteady, _resting_on(description, position))] = np.nan
        points[:, position] = np.round(points[:, position]) + 0.0  # which also turns -0 into 0
        if loads := [load for load in units.loads if load.switch == position]:
            points[:, position] = _state(loads, given, points[:, position])
    for load in units.loads:
        _park(description, load, points)
    values[:, units.switched] = np.where(units.off(points), np.nan, values[:, units.switched])
    return Rows(points, values)


def implied_by_loads(description: Description, known: set[str]) -> set[str]:
    """The switches that need not be given, since one of their loads is."""
    names = description.point_names
    return {names[load.switch] for load in description.units.loads if names[load.position] in known}


def _state(loads: list[Load], given: np.ndarray, state: np.ndarray) -> np.ndarray:
    """A unit is off below its lowest load whatever its switch says, since that is often a mere enable."""
    loads = [load for load in loads if load.zero_when_off] or loads
    readings = given[:, [load.position for load in loads]]
    has_minimum = np.array([load.lowest > 0 for load in loads])
    near_zero = np.abs(readings) <= [_resting_level(load) for load in loads]
    stopped = (near_zero & has_minimum).any(axis=1)

    # Where the switch is not given, the loads tell. One that keeps its value at rest shows no start.
    untold = np.isnan(given[:, loads[0].switch]) & ~np.isnan(readings).all(axis=1)
    if not loads[0].zero_when_off:
        untold &= np.isnan(state)
    moving = (~near_zero & ~np.isnan(readings)).any(axis=1)
    if not has_minimum.any():  # it may idle at no load, so a unit known to run is not taken for stopped
        moving |= state == 1
    return np.where(stopped, 0.0, np.where(untold, moving, state))


def _resting_level(load: Load) -> float:
    level = _NEAR_ZERO * load.highest
    return min(level, load.lowest / 2) if load.lowest > 0 else level


def _park(description: Description, load: Load, points: np.ndarray) -> None:
    """Gives the load of a unit at rest a value that the model allows."""
    off = points[:, load.switch] == 0
    if load.zero_when_off:
        points[off, load.position] = 0.0
    elif load.is_private:
        floor = evaluate(description.decisions[description.point_names[load.position]].lower)
        points[off, load.position] = np.fmax(points[off, load.position], floor)


def _resting_on(description: Description, position: int) -> np.ndarray:
    name = description.point_names[position]
    own = np.array([name == u.when or name in u.of for u in description.unknowns.values()], dtype=bool)
    return own | (description.is_tied & description.states.upstream[:, own].any(axis=1))


def _refuse_out_of_range(description: Description, position: int, given: np.ndarray) -> None:
    """Status codes such as 2 for running, or -1 for a fault, must not be guessed at."""
    units = description.units
    is_switch = position in units.switches or position in units.integers[units.is_binary]
    wrong = given[(given < -_WHOLE) | (given > 1 + _WHOLE)]
    if is_switch and len(wrong):
        raise UsageError(f"{description.point_names[position]} must be 0 (off) or 1 (on), not {wrong[0]:g}")
