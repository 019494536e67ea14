"""Signs that a history reads well, yet cannot bear the advice: dead sensors, other units, ground untried."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pyomo.core.expr import is_constant

from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.offline.ground import Ground
from arteo.case_studies.offline.history import row_name
from arteo.models import GaussianProcess
from arteo.rto import Problem
from arteo.rto.data.selection import Rows
from arteo.rto.errors import listed
from arteo.rto.problem.declaration import Use
from arteo.rto.problem.structure import limits_with_routes

_FEWEST_ROWS = 10
_EXPECTED_CHANGE = 20  # in units of the noise


def screened(problem: Problem, rows: Rows, inputs: Mapping[str, float]) -> tuple[Rows, list[str]]:
    """The rows without the values of stuck sensors, and what else looks wrong. `inputs` fill gaps."""
    frame, warnings = rows.frame.copy(), []
    for name, unknown in problem.declared.unknowns.items():
        where = np.flatnonzero(rows.usable & frame[name].notna())
        values = frame[name].to_numpy()[where]
        stuck = _stuck(unknown.prior, frame.reindex(columns=list(unknown.of)).to_numpy()[where], values)
        if stuck.any():  # a sensor at the end of its range still tells of a breach
            stuck[stuck] = ~_breaks_a_limit(problem, name, rows.frame.iloc[where[stuck]], inputs)
        if stuck.any():
            frame.iloc[where[stuck], frame.columns.get_loc(name)] = np.nan
            warnings.append(
                f"{name} repeats one value while its arguments move, as a stuck sensor does. "
                f"{stuck.sum():,} of its values are not learned, the first at "
                f"{row_name(frame, where[stuck][0])}"
            )
        elif len(values) >= _FEWEST_ROWS and values.std() < unknown.prior.noise / 5:
            warnings.append(
                f"{name} varies by {values.std():.2g}, far less than its stated noise of "
                f"{unknown.prior.noise:g}. Is it in the problem's units?"
            )
    used = frame[rows.usable]
    warnings += [*_ended(problem, used), *_outside_bounds(problem, used), *_ties(problem, used)]
    return replace(rows, frame=frame), warnings


def far_inputs(problem: Problem, rows: Rows, inputs: Mapping[str, float]) -> list[str]:
    """The inputs that lie further from the history's range than that range is wide."""
    arguments = {name for unknown in problem.declared.unknowns.values() for name in unknown.of}
    used = rows.frame[rows.usable]
    return [
        f"{name}={value:g} lies far from the history's {low:g} to {high:g}. Are the units the same?"
        for name, value in inputs.items()
        if name in arguments
        for low, high in [(used[name].min(), used[name].max())]
        if not 2 * low - high <= value <= 2 * high - low
    ]


def off_the_ground(problem: Problem, rows: Rows, point: Mapping[str, float]) -> list[str]:
    """Where a curve is used at `point` though no rows lie near. `point` also gives each unknown a value."""
    concerned: dict[str, list[str]] = {}
    for use, points in _measured_at(problem, rows.frame[rows.usable]):
        is_running = use.when is None or round(point[use.when])
        if is_running and (gap := Ground(points).gap(point)):
            concerned.setdefault(str(gap), []).append(use.name)
    return [
        f"the advice lies off the ground that the history covers for {listed(names)}: {gap}. "
        "The prediction there rests on the prior, so move in steps and measure"
        for gap, names in concerned.items()
    ]


def _ties(problem: Problem, used: pd.DataFrame) -> list[str]:
    description = problem.describe()
    # What the model's own equations tie together, no test can part and no advice will.
    equations = [description.point_names_in(row.expression) for row in description.rows if row.equality]
    found = {}
    for _, points in _measured_at(problem, used):
        for tie in Ground(points).ties():
            if not any(names.issuperset(tie.names) for names in equations):
                found[frozenset(tie.names)] = str(tie)
    return list(found.values())


def _measured_at(problem: Problem, used: pd.DataFrame) -> Iterator[tuple[Use, pd.DataFrame]]:
    """Each use of a curve, and under its arguments' names all points at which that curve was measured."""
    uses = problem.declared.unknowns.values()
    for use in uses:
        alike = [other for other in uses if other.curve is use.curve]
        measured = [used[used[other.name].notna()].reindex(columns=list(other.of)) for other in alike]
        points = pd.DataFrame(np.vstack(measured), columns=list(use.of))
        is_recorded = points.columns.isin(used.columns)  # a state is not
        points = points.loc[:, is_recorded & ~points.columns.duplicated()].dropna()
        if not points.empty:
            # Messages speak of the last, and a decision is what can be stepped.
            yield use, points[sorted(points, key=lambda name: name in problem.decisions)]


def _stuck(prior: GaussianProcess, points: np.ndarray, values: np.ndarray) -> np.ndarray:
    """All but the first of a long run of one value, over which the prior expects a clear change."""
    stuck = np.zeros(len(values), dtype=bool)
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values))
    for start, length in zip(starts[lengths >= _FEWEST_ROWS], lengths[lengths >= _FEWEST_ROWS], strict=True):
        run = points[start : start + length]
        own = prior.kernel.diagonal(run)
        change = own + own[0] - 2 * prior.kernel(run, run[:1])[:, 0]
        stuck[start + 1 : start + length] = change.max() > (_EXPECTED_CHANGE * prior.noise) ** 2
    return stuck


def _breaks_a_limit(
    problem: Problem, name: str, frame: pd.DataFrame, inputs: Mapping[str, float]
) -> np.ndarray:
    scorer = Scorer(problem)
    limits = [limit.name for limit in limits_with_routes(problem.declared) if name in limit.worse]
    records = frame.reindex(columns=list({*frame, *inputs})).fillna(dict(inputs)).to_dict("records")
    margins = (scorer.score(row, row)[1] for row in records)
    return np.array([any(margin[limit] < 0 for limit in limits) for margin in margins])


def _ended(problem: Problem, used: pd.DataFrame) -> list[str]:
    found = []
    for name, unknown in problem.declared.unknowns.items():
        running = used if unknown.when is None else used[used[unknown.when] != 0]
        measured = np.flatnonzero(running[name].notna())
        since = len(running) - 1 - measured[-1] if len(measured) else 0
        if since >= max(len(running) / 4, _FEWEST_ROWS):
            found.append(
                f"{name} has {len(measured):,} value(s), and none in the last {since:,} rows: "
                f"the latest is at {row_name(running, measured[-1])}"
            )
    return found


def _outside_bounds(problem: Problem, used: pd.DataFrame) -> list[str]:
    found = []
    for name, variable in problem.declared.decisions.items():
        if not (is_constant(variable.lower) and is_constant(variable.upper)):
            continue
        low, high = variable.bounds
        # A unit that is switched off stands at zero, whatever its bounds.
        running = used[name][used[name] != 0]
        if (outside := (~running.between(low, high)).sum()) > len(running) / 2:
            found.append(
                f"{name} lies outside its bounds of {low:g} to {high:g} in {outside:,} of "
                f"{len(used):,} rows. Is it in the problem's units?"
            )
    return found
