"""Looks beyond a local optimum, one decision at a time, in one vectorised pass.

A confidence bound dips wherever the plant was measured, and a reward for exploring wherever it was not. So
a solver can end in a poor dip. At the optimum's multipliers, the Lagrangian prices every limit. Where the
plant is a sum of units it falls apart into one curve for each, and the lowest points of those curves show
the better dip, and bound what is to be gained.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from arteo.rto.optimization.nlp.compiled import Nlp
from arteo.rto.optimization.search.attempts import Attempt, Trial
from arteo.rto.state import State
from arteo.solvers.backend import Multipliers
from arteo.solvers.program import Bounds

_GRID = np.linspace(0.0, 1.0, 9)  # shares of a decision's range
_ENDS = np.array([0.0, 1.0])
_WORTH_A_SOLVE = 1e-4  # the least gain, as a share of the objective
_MOST_DIPS = 2  # a unit on a concave part of its curve has one on each side
_BINDING = 1e-4  # of a limit's size
_JUMP = 0.5  # of the higher price
_ROUTINE = 16  # triggers


class Dip(NamedTuple):
    """The lowest Lagrangian on one side of a decision's present value."""

    gain: float
    column: int
    value: float

    def held(self, bounds: Bounds) -> Bounds:
        low, high = bounds.low.copy(), bounds.high.copy()
        low[self.column] = high[self.column] = self.value
        return Bounds(low, high)


class Survey(NamedTuple):
    gain: float  # how much lower the Lagrangian is at `x`, if the decisions' effects add up
    x: np.ndarray
    dips: list[Dip]  # the deepest first


class Lead(NamedTuple):
    """A start from which a better optimum is to be expected, and the dips that are most worth a solve."""

    attempt: Attempt
    dips: list[Dip]


def is_due(nlp: Nlp, state: State, optimum: Trial, *, exploring: bool) -> bool:
    """Whether a problem without integer decisions is surveyed at this trigger, which costs about a solve.

    A poor dip is entered when a limit's price jumps, and a routine look ends any stay that is missed there.
    An exploring trigger starts from candidates, which leave a binding constraint and so cannot compete there.
    States are not solved along a survey's lines, so it says little of a model that has them.
    """
    before, after = state.multipliers, optimum.result.multipliers
    if nlp.description.has_states or not (after and optimum.verdict):
        return False
    if exploring and _presses_on_a_constraint(nlp, optimum, after):
        return True
    binding = nlp.limit_rows[np.array(optimum.verdict.margins) <= _BINDING * nlp.limit_sizes]
    old, new = (before.rows[binding] if before else 0.0), after.rows[binding]
    jumped = bool((np.abs(new - old) > _JUMP * np.maximum(new, old)).any())
    return jumped or state.step % _ROUTINE == _ROUTINE - 1


def _presses_on_a_constraint(nlp: Nlp, optimum: Trial, multipliers: Multipliers) -> bool:
    """One of the model's own, such as a demand to be met."""
    worth = np.abs(multipliers.rows) / nlp.scaling.scaled.weight
    return bool((worth[~nlp.is_limit] > _WORTH_A_SOLVE * abs(optimum.merit)).any())


def is_better(new: Trial, old: Trial) -> bool:
    return new.merit < old.merit - _WORTH_A_SOLVE * abs(old.merit)


def beyond(nlp: Nlp, optimum: Trial, bounds: Bounds) -> Lead | None:
    x, multipliers = optimum.result.x, optimum.result.multipliers
    found = survey(nlp, x, multipliers, bounds) if multipliers else None
    least_gain = _WORTH_A_SOLVE * abs(optimum.merit)
    if not (multipliers and found and found.gain > least_gain):
        return None
    still_valid = Multipliers(multipliers.rows, multipliers.bounds * (found.x == x))
    dips = [dip for dip in found.dips[:_MOST_DIPS] if dip.gain > least_gain]
    return Lead(Attempt("beyond the optimum", found.x, still_valid), dips)


def survey(
    nlp: Nlp,
    x: np.ndarray,
    multipliers: Multipliers,
    bounds: Bounds,
    switches: Mapping[int, int] | None = None,
) -> Survey:
    """`switches` maps a load's column to its switch's. Such a load is tried with its unit running."""
    switches = switches or {}
    columns = [i for i in nlp.description.decision_columns.tolist() if bounds.low[i] < bounds.high[i]]
    lines = [_line(x, column, bounds, switches) for column in columns]
    with np.errstate(all="ignore"):
        objective, rows = nlp.program.evaluate(np.vstack([x, *lines]))
        lagrangian = objective + rows @ multipliers.rows
        gains = np.nan_to_num(lagrangian[0] - lagrangian[1:], posinf=0.0)

    better, dips = x.copy(), []
    unit_gains: dict[int, float] = {}  # a switch and its loads are one unit
    for column, line in zip(columns, lines, strict=True):
        along, gains = gains[: len(line)], gains[len(line) :]
        unit = switches.get(column, column)
        unit_gains[unit] = max(unit_gains.get(unit, 0.0), along.max())
        if along.max() > 0:
            better[column] = line[along.argmax(), column]
            dips += _dips(column, line[:, column], along, x[column])
    return Survey(sum(unit_gains.values()), better, sorted(dips, reverse=True))


def _dips(column: int, values: np.ndarray, gains: np.ndarray, present: float) -> list[Dip]:
    sides = (gains * (values < present), gains * (values > present))
    return [Dip(side.max(), column, values[side.argmax()]) for side in sides if side.max() > 0]


def _line(x: np.ndarray, column: int, bounds: Bounds, switches: Mapping[int, int]) -> np.ndarray:
    """Points that differ from `x` in one decision."""
    shares = _ENDS if column in switches.values() else _GRID
    line = np.tile(x, (len(shares), 1))
    line[:, column] = bounds.low[column] + shares * (bounds.high[column] - bounds.low[column])
    if column in switches:
        line[:, switches[column]] = bounds.high[switches[column]]
    return line
