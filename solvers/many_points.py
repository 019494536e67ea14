"""A few Pyomo expressions at many points at once, and Newton's method on all of those points together."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from scipy import sparse

from arteo.solvers.compiled import Compiled
from arteo.solvers.components import Expression, leaves
from arteo.solvers.linear import solve_square
from arteo.solvers.scaled import Entries
from arteo.solvers.sums import Expansions, Sums
from arteo.solvers.translate import Translator

_EXACT = 1e-12  # of a scaled row
_ENOUGH = 1e-8  # where rounding ends the progress
_MOST_STEPS = 80
_LEAST_SHARE = 1e-4  # of a Newton step
_MOST_VARIABLES = 50_000  # in one factorization, which bounds the memory


class Linearized(NamedTuple):
    """Each field has a row for each point."""

    values: np.ndarray
    slopes: np.ndarray  # the Jacobian's entries


class Expressions:
    """As functions of `variables`. Every other leaf is a constant, which `load` reads from its model."""

    def __init__(self, expressions: Sequence[Expression], variables: list[VarData]) -> None:
        own = {id(variable) for variable in variables}
        others = {id(leaf): leaf for each in expressions for leaf in leaves(each) if id(leaf) not in own}
        self._constants = list(others.values())
        translate = Translator(variables, self._constants)
        values = ca.densify(ca.vertcat(*(translate(each, "the model") for each in expressions)))
        jacobian = ca.jacobian(values, translate.x)
        self.entries = Entries.of(jacobian.sparsity())
        self._x, self._p = np.zeros(len(variables)), np.zeros(len(self._constants))
        sums = Sums(translate.sites, translate.x, translate.p)
        inputs = self._x, self._p, np.zeros(sums.coefficients.numel())
        expand = Expansions(sums, Compiled(sums.arguments, *inputs), inputs[-1])
        function = ca.Function(
            "expressions", [translate.x, translate.p, sums.coefficients], [values, jacobian]
        )
        self._compiled = Compiled(function, *inputs, first=expand)

    def load(self) -> None:
        self._p[:] = np.array([pyo.value(leaf, exception=False) for leaf in self._constants], dtype=float)

    def __call__(self, points: np.ndarray) -> Linearized:
        found = Linearized(*(np.empty((len(points), len(part))) for part in self._compiled.outputs))
        for i, point in enumerate(points):
            self._x[:] = point
            found.values[i], found.slopes[i] = self._compiled()
        return found


def solve_each(
    system: Callable[[np.ndarray, np.ndarray], Linearized], entries: Entries, starts: np.ndarray
) -> np.ndarray:
    """A root from each row of `starts`, or a row of NaN.

    `system(points, which)` gives the scaled errors of the square systems numbered `which`.
    """
    points = starts.copy()
    errors, slopes = system(points, np.arange(len(points)))
    sizes = _norms(errors)
    shares = np.isfinite(sizes).astype(float)
    for _ in range(_MOST_STEPS):
        which = np.flatnonzero((sizes > _EXACT) & (shares > _LEAST_SHARE))
        if not len(which):
            break
        trials = points[which] + shares[which, None] * _steps(entries, slopes[which], errors[which])
        there = system(trials, which)
        trial_sizes = _norms(there.values)
        better = trial_sizes < sizes[which]
        at_rounding = (sizes[which] <= _ENOUGH) & (trial_sizes > sizes[which] / 2)
        taken = which[better]
        points[taken], sizes[taken] = trials[better], trial_sizes[better]
        errors[taken], slopes[taken] = there.values[better], there.slopes[better]
        shares[which] = np.where(better, np.minimum(4 * shares[which], 1.0), shares[which] / 4)
        shares[which[at_rounding]] = 0.0
    points[~(sizes <= _ENOUGH)] = np.nan
    return points


def _norms(errors: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.linalg.norm(errors, axis=1), nan=np.inf, posinf=np.inf)


def _steps(entries: Entries, slopes: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """From one block-diagonal matrix. A singular system spoils that, so it is found by halving."""
    count, size = errors.shape
    if count == 1 or count * size <= _MOST_VARIABLES:
        offsets = size * np.arange(count)[:, None]
        where = (entries.rows + offsets).ravel(), (entries.columns + offsets).ravel()
        finite = np.where(np.isfinite(slopes), slopes, 0.0).ravel()
        steps = solve_square(sparse.csc_array((finite, where), (count * size,) * 2), -errors.ravel())
        if steps is not None:
            return steps.reshape(count, size)
    if count == 1:
        return np.full((1, size), np.nan)
    halves = slice(count // 2), slice(count // 2, count)
    return np.vstack([_steps(entries, slopes[half], errors[half]) for half in halves])
