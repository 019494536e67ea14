"""The user's model at given setpoints: its states, and each unknown's arguments and forecast."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import root

from arteo.rto.learning.belief.band import Bands, Forecast
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.declaration import CURVE
from arteo.rto.problem.equations import Examination
from arteo.rto.problem.steady_state import SteadyState

Known = Mapping[str, np.ndarray | float]  # arguments that are no part of a point, at each point; NaN if not

# As shares of an unknown's value, in the search for the means around a recycle.
_DIFFERENCE = 1e-5  # for slopes; above a kernel sum's rounding
_EXACT = 1e-8
_MET = 1e-6


@dataclass(frozen=True, eq=False)
class Given:
    """What a steady state is asked for."""

    point: np.ndarray
    measured: np.ndarray | None = None  # unknowns that are at these values, unless NaN, not at their means
    states: Mapping[int, float] = field(default_factory=dict)  # measured arguments, by column
    previous: np.ndarray | None = None  # the point from which the plant came
    deadline: float = math.inf
    is_whole: bool = True  # false if only the states are wanted that limits, unknowns and meters use


class Solution(NamedTuple):
    x: np.ndarray
    forecast: Forecast  # its fields follow the unknowns
    values: np.ndarray  # of the unknowns: as measured, or else their means, or NaN without a steady state
    solved: bool = True


class Located(NamedTuple):
    """A row for each point. What cannot be worked out there is NaN."""

    full_points: np.ndarray
    nominals: np.ndarray  # zero for an unknown without a nominal model


class Model:
    """Each `start` is an x from which the states are solved, and which so chooses among steady states."""

    def __init__(self, algebra: Algebra, typical_point: np.ndarray, typical_values: np.ndarray) -> None:
        self.algebra = algebra
        self.description = description = algebra.description
        self._has_nominals = any(
            description.unknowns[name].nominal is not None for name in description.named(CURVE)
        )
        self._uses_states = any(description.states_of(name) for name in description.named(CURVE))
        self._typical_values = typical_values
        algebra.load_inputs(typical_point)
        self.initial = np.zeros(len(description.variables))
        if description.rows or len(description.states.columns):
            self._equations = SteadyState(description, typical_point)
            self.initial = self._equations.initial
        if len(description.states.columns) or sum(row.equality for row in description.rows) > 1:
            Examination(description, self._equations, typical_point, typical_values).conclude()

    def given(self, point: np.ndarray, arguments: Mapping[str, float], *, is_whole: bool = True) -> Given:
        """With those of the `arguments` that are states or previous setpoints."""
        description, previous = self.description, point.copy()
        for name, position in description.argument_previous.items():
            previous[position] = arguments.get(name, point[position])
        states = {
            column: arguments[name]
            for name, column in description.argument_states.items()
            if name in arguments
        }
        return Given(point, states=states, previous=previous, is_whole=is_whole)

    def solve(self, bands: Bands, given: Given, start: np.ndarray) -> Solution:
        """The steady state, which is left loaded in the algebra. Where there is none, some row is not met."""
        x = self.description.x_at(given.point, states_from=start)
        found: Solution | None = self.forecast(bands, given, x)
        if found and self._uses_states:
            found = self._consistent(bands, given, found)
        if found is None:
            unknown = np.full(len(bands), math.nan) if given.measured is None else given.measured
            return self.forecast(bands, given, x)._replace(values=unknown, solved=False)
        if not len(self.description.states.rows):
            return found
        # Measured values need not meet what the model asks of the plant beyond its limits.
        return self._solved_at(bands, given, found, whole=given.is_whole and given.measured is None)

    def forecast(self, bands: Bands, given: Given, x: np.ndarray) -> Solution:
        """At the states of `x` as they are, which it loads into the algebra."""
        description, algebra, units = self.description, self.algebra, self.description.units
        algebra.load(x, given.point, given.previous)
        if description.parameters:  # a nominal model may hold one
            algebra.load_unknowns(self._parameters(bands, given))
        mean = np.add(algebra.nominals(), [band.offset for band in bands])
        std, move_std, running = np.zeros(len(bands)), np.zeros(len(bands)), np.ones(len(bands), dtype=bool)
        if len(units.switched):
            running[units.switched] = ~units.off(given.point)
        values = mean
        for uses, positions in description.curve_uses:
            arguments = description.full_point(given.point, x, values, given.previous)[positions]
            curve, own_std = bands[uses[0]].curve(arguments)
            mean[uses] += curve
            std[uses] = move_std[uses] = own_std
            for site, i in enumerate(uses if bands[uses[0]].anchor else ()):
                move_std[i] = bands[i].move_std(arguments[[site]], own_std[[site]])[0]
            if len(units.switched):
                mean[~running] = std[~running] = move_std[~running] = 0.0
            if given.measured is not None:
                values = np.where(np.isnan(given.measured), mean, given.measured)
        algebra.load_stds(std.tolist())
        values = self.with_meters(values)
        mean[list(algebra.meters)] = values[list(algebra.meters)]
        return Solution(x, Forecast(mean, std, move_std, running), values)

    def with_meters(self, values: np.ndarray) -> np.ndarray:
        """Loads these values of the unknowns, and fills in what the shared meters then read."""
        self.algebra.load_unknowns(values.tolist())
        for i, meter in self.algebra.meters.items():
            values[i] = meter()
        return values

    def _parameters(self, bands: Bands, given: Given) -> list[float]:
        """Values of the unknowns, of which only those of the parameters are right."""
        values = np.zeros(len(bands))
        for i in map(self.description.unknown_position.__getitem__, self.description.parameters):
            values[i] = bands[i].curve(np.empty((1, 0)))[0][0] + bands[i].offset
        return (
            values if given.measured is None else np.where(np.isnan(given.measured), values, given.measured)
        ).tolist()

    @property
    def sizes(self) -> np.ndarray:
        """Each variable's order of magnitude."""
        return self._equations.sizes

    def row_sizes(self, given: Given, solution: Solution) -> np.ndarray:
        """Of the model's own constraints there: the largest of each one's value and slopes."""
        self._equations.errors(self._z(given, solution))
        return self._equations.row_sizes

    def left_open(self, given: Given, solution: Solution) -> list[int]:
        """The states in a limit or an unknown that the equalities leave free there."""
        relied_on = self.description.states.relied_on
        if not relied_on:
            return []
        return sorted(relied_on.keys() & self._equations.left_open(self._z(given, solution)))

    def located(self, points: np.ndarray, values: np.ndarray, known: Known, start: np.ndarray) -> Located:
        """Each unknown's arguments and nominal value, where the unknowns have these `values`.

        A state that is not `known` follows from the model, if all the unknowns before it have a value.
        """
        description, units = self.description, self.description.units
        values = values.copy()
        values[:, units.switched] = np.where(units.off(points), 0.0, values[:, units.switched])
        columns = description.argument_columns
        states = np.full((len(points), len(columns)), math.nan)
        for i, name in enumerate(description.argument_states):
            states[:, i] = known.get(name, math.nan)
        nominals = np.zeros(values.shape)
        for row, point in enumerate(points if self._has_nominals or self._uses_states else ()):
            x = description.x_at(point, states_from=start)
            if self._uses_states:
                self.algebra.load_inputs(point)  # which a function's bounds may follow
                x, solved = self._equations.nominal(self._equations.z_at(point, self._filled(values[row]), x))
                start = x.copy() if solved else start
                after_a_gap = description.states.behind[np.isnan(values[row])].any(axis=0)
                x[np.flatnonzero(after_a_gap) if solved else description.states.columns] = math.nan
                x[columns] = states[row] = np.where(np.isnan(states[row]), x[columns], states[row])
            self.algebra.load(x, point)
            nominals[row] = self.algebra.nominals()
        previous = points[:, description.previous_positions]
        for i, name in enumerate(description.argument_previous):
            previous[:, i] = np.where(
                np.isnan(known.get(name, math.nan)), previous[:, i], known.get(name, 0.0)
            )
        return Located(np.hstack([points, previous, states, values]), nominals)

    def expected(self, bands: Bands, points: np.ndarray, known: Known, start: np.ndarray) -> Located:
        """As `located`, with each unknown that is not `known` at its mean."""
        description = self.description
        values = np.full((len(points), len(bands)), math.nan)
        for row, point in enumerate(points if len(description.feeding) else ()):
            own = {name: np.broadcast_to(given, len(points))[row] for name, given in known.items()}
            measured = np.array([own.get(name, math.nan) for name in description.unknowns])
            values[row] = self.solve(bands, replace(self.given(point, own), measured=measured), start).values
        return self.located(points, values, known, start)

    def _solved_at(self, bands: Bands, given: Given, at: Solution, *, whole: bool) -> Solution:
        """The states for the unknowns' values in `at`, and the forecast there."""
        solve = self._equations.whole if whole else self._equations.nominal
        x, solved = solve(self._z(given, at), given.deadline)
        x[list(given.states)] = list(given.states.values())
        return self.forecast(bands, given, x)._replace(solved=solved)

    def _consistent(self, bands: Bands, given: Given, first: Solution) -> Solution | None:
        """With each unknown at the arguments that they all bring about. In a recycle that is a root."""
        feeding, last = self.description.feeding, first

        def errors(guess: np.ndarray) -> np.ndarray:
            nonlocal last
            values = last.values.copy()
            values[feeding] = guess
            found = self._solved_at(bands, given, last._replace(values=values), whole=False)
            if not found.solved:
                return np.full(len(guess) or 1, math.nan)
            last = found
            return guess - found.values[feeding]

        typical = self._typical_values[feeding]
        for guess in (self._filled(first.values)[feeding], typical):
            sizes = np.maximum(np.abs(guess), np.abs(typical))
            off = np.abs(errors(guess))
            if not len(guess) or (off <= _EXACT * sizes).all():
                return None if np.isnan(off).any() else last
            answer = root(errors, guess, options={"eps": _DIFFERENCE**2}).x
            if (np.abs(errors(answer)) <= _MET * np.maximum(np.abs(answer), sizes)).all():
                return last
        return None

    def _z(self, given: Given, solution: Solution) -> np.ndarray:
        values, stds = self._filled(solution.values), np.nan_to_num(solution.forecast.std)
        return self._equations.z_at(given.point, values, solution.x, given.previous, stds)

    def _filled(self, values: np.ndarray) -> np.ndarray:
        return np.where(np.isfinite(values), values, self._typical_values)
