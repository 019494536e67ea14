"""The plants that the bands allow, solved along the route from the unknowns to one limit.

Such a plant is named by its `shares`, one for each unknown: −1 at the lower bound, 0 at the mean, 1 at the
upper bound. Each band is taken at that plant's own arguments, which carries an argument's band along, around
recycles too. Whatever curves within the bands are true, the steady state is that of some shares.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arteo.rto.learning.belief.band import Band, Bands, intervals
from arteo.rto.learning.model import Given, Model
from arteo.solvers.many_points import Linearized, solve_each
from arteo.solvers.scaled import Entries

_STEP = 1e-5  # of an argument's size, for a band's slope


class _Curve(NamedTuple):
    """One of the route's unknowns, less its nominal model."""

    number: int  # among the route's unknowns
    band: Band
    arguments: np.ndarray  # at the means
    moving: np.ndarray  # which of those the unknowns move
    columns: np.ndarray  # where those stand in a solution


class PlantsWithin:
    """At the decisions of `x`. A solution is the route's states and then its unknowns."""

    def __init__(self, model: Model, end: int, bands: Bands, given: Given, x: np.ndarray) -> None:
        self._algebra = algebra = model.algebra
        self._end = end
        self._description = description = algebra.description
        self._route = route = description.states.routes[end]
        self.count = len(route.unknowns)
        forecast = model.forecast(bands, given, x).forecast
        self._expressions = algebra.along_route(end)
        self._expressions.load()
        self._centre = np.concatenate([x[route.columns], forecast.mean[route.unknowns]])
        self._curves = self._running_curves(
            bands, description.full_point(given.point, x, forecast.mean, given.previous)
        )

        rows, columns = self._expressions.entries
        self._of_equations = rows < len(self._centre)  # the last expression is the limit's
        first = len(route.columns)
        own_rows = [np.full(len(curve.columns), first + curve.number) for curve in self._curves]
        self._entries = Entries(
            np.concatenate([rows[self._of_equations], *own_rows]),
            np.concatenate([columns[self._of_equations], *(curve.columns for curve in self._curves)]),
        )
        band = intervals(bands, forecast)
        self._sizes = self._equation_sizes((band.upper - band.lower)[route.unknowns])

    def solved(self, shares: np.ndarray, shifts: np.ndarray | float = 0.0) -> np.ndarray:
        """A solution for each row of `shares`, or NaN. `shifts` are added to the unknowns' curves."""
        offsets = np.broadcast_to(shifts, shares.shape)

        def system(solutions: np.ndarray, which: np.ndarray) -> Linearized:
            return self._errors(solutions, shares[which], offsets[which])

        with np.errstate(all="ignore"):
            return solve_each(system, self._entries, np.tile(self._centre, (len(shares), 1)))

    def excess(self, solutions: np.ndarray) -> np.ndarray:
        """The limit's, and infinite where it has none."""
        excess = self._expressions(solutions).values[:, -1]
        return np.where(np.isnan(excess) | np.isnan(solutions).any(axis=1), np.inf, excess)

    def load(self, solution: np.ndarray) -> None:
        """Into the algebra, whose other numbers must still be those of `x`."""
        for variable, value in zip(self._algebra.route_variables(self._end), solution.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)

    def _running_curves(self, bands: Bands, full_point: np.ndarray) -> list[_Curve]:
        description, route = self._description, self._route
        in_solution = {column: i for i, column in enumerate(route.columns.tolist())}
        names = list(description.unknowns)
        column_of = {name: in_solution.get(column) for name, column in description.argument_states.items()}
        column_of |= {names[j]: i for i, j in enumerate(route.unknowns.tolist(), start=len(route.columns))}
        curves = []
        for number, j in enumerate(route.unknowns.tolist()):
            unknown = description.unknowns[names[j]]
            if unknown.when and not full_point[description.position[unknown.when]]:
                continue
            arguments = full_point[description.argument_positions[j]]
            moving = [i for i, name in enumerate(unknown.of) if column_of.get(name) is not None]
            columns = np.array([column_of[unknown.of[i]] for i in moving], dtype=int)
            curves.append(_Curve(number, bands[j], arguments, np.array(moving, int), columns))
        return curves

    def _equation_sizes(self, widths: np.ndarray) -> np.ndarray:
        route = self._route
        sizes = np.concatenate([self._description.states.sizes_of(route.rows), widths])
        rows, columns = self._expressions.entries
        terms = np.abs(self._expressions(self._centre[None]).slopes[0] * self._centre[columns])
        usable = self._of_equations & np.isfinite(terms)
        np.fmax.at(sizes, rows[usable], terms[usable])
        for curve in self._curves:  # a kernel sum is rounded in proportion to its prior's size
            row = len(route.columns) + curve.number
            prior_variance = curve.band.curve.prior.kernel.diagonal(curve.arguments[None])[0]
            sizes[row] = np.fmax(sizes[row], np.sqrt(prior_variance))
        return np.where(sizes > 0, sizes, 1.0)

    def _errors(self, solutions: np.ndarray, shares: np.ndarray, shifts: np.ndarray) -> Linearized:
        values, slopes = self._expressions(solutions)
        errors, parts = values[:, :-1], [slopes[:, self._of_equations]]
        for curve in self._curves:
            level, own_slopes = _within_band(curve, solutions, shares[:, curve.number])
            errors[:, len(self._route.columns) + curve.number] -= level + shifts[:, curve.number]
            parts.append(-own_slopes)
        return Linearized(errors / self._sizes, np.hstack(parts) / self._sizes[self._entries.rows])


def _within_band(curve: _Curve, solutions: np.ndarray, shares: np.ndarray) -> Linearized:
    """The curve's value in each solution, and its slopes in the arguments that move."""
    centres = curve.band.curve.centres
    sizes = np.fmax(np.abs(curve.arguments), np.abs(centres).max(axis=0, initial=0.0))[curve.moving]
    steps = _STEP * np.where(sizes > 0, sizes, 1.0)
    arguments = np.tile(curve.arguments, (1 + len(steps), len(solutions), 1))
    arguments[:, :, curve.moving] = solutions[:, curve.columns]
    arguments[1 + np.arange(len(steps)), :, curve.moving] += steps[:, None]

    flat = arguments.reshape(-1, len(curve.arguments))
    band = curve.band.width.around(curve.band.at(flat, 0.0))
    mean, _, lower, upper = (field.reshape(-1, len(solutions)) for field in band)
    levels = mean + shares * np.where(shares > 0, upper - mean, mean - lower)
    return Linearized(levels[0], (levels[1:] - levels[0]).T / steps)
