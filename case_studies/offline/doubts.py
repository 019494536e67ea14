"""Signs that a history reads well, yet cannot bear the advice: dead sensors, other units, ground untried."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pyomo.core.expr import is_constant

from arteo.case_studies.closed_loop.scoring import Scorer
from arteo.case_studies.offline.felt import clock_of, felt
from arteo.case_studies.offline.ground import Ground
from arteo.case_studies.offline.history import DELTA, row_name
from arteo.rto import Problem
from arteo.rto.data.selection import Rows
from arteo.rto.errors import listed
from arteo.rto.learning.learning import Learning
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.declaration import CURVE, METER, Use
from arteo.rto.problem.description import Description

_FEWEST_ROWS = 10
_EXPECTED_CHANGE = 20  # in units of the noise
_LONG_MOVE = 0.25  # of an argument's range in the history
_OVERDUE = 3  # times the longest wait between a meter's earlier readings


def screened(problem: Problem, rows: Rows, inputs: Mapping[str, float]) -> tuple[Rows, list[str]]:
    """The rows without the values of stuck sensors, and what else looks wrong. `inputs` fill gaps."""
    description, frame, warnings = problem.describe(), rows.frame.copy(), list(rows.notes)
    for name in problem.meters:
        noise = description.meters[name].noise
        where = np.flatnonzero(rows.usable & frame[name].notna())
        values = frame[name].to_numpy()[where]
        stuck = _stuck(description, name, frame.iloc[where])
        if stuck.any():  # a sensor at the end of its range still tells of a breach
            whole = rows.frame.reindex(columns=list({*frame, *inputs})).fillna(dict(inputs))
            breaks = _breaks_a_joint_limit if description.group_of(name).tie else _breaks_a_limit
            stuck[stuck] = ~breaks(problem, name, whole.iloc[where[stuck]])
        if stuck.any():
            frame.iloc[where[stuck], frame.columns.get_loc(name)] = np.nan
            warnings.append(
                f"{name} repeats one value while its arguments move, as a stuck sensor does. "
                f"{stuck.sum():,} of its values are not learned, the first at "
                f"{row_name(frame, where[stuck][0])}"
            )
        elif len(values) >= _FEWEST_ROWS and values.std() < noise / 5:
            warnings.append(
                f"{name} varies by {values.std():.2g}, far less than its stated noise of "
                f"{noise:g}. Is it in the problem's units?"
            )
        elif not len(values) and name not in problem.unknowns:
            warnings.append(
                f'no usable row holds a value of {name}; name its column with --tag "{name}=COLUMN"'
            )
    used = frame[rows.usable]
    warnings += [*_ended(description, used), *_outside_bounds(problem, used), *_ties(problem, used)]
    return replace(rows, frame=frame), warnings


def far_inputs(problem: Problem, rows: Rows, inputs: Mapping[str, float]) -> list[str]:
    """The inputs that lie further from the history's range than that range is wide."""
    description = problem.describe()
    arguments = {name for unknown in description.unknowns.values() for name in unknown.of}
    arguments |= description.causes_of(*description.named(METER))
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
    for use, points in _measured_at(problem.describe(), rows.frame[rows.usable]):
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
    for _, points in _measured_at(description, used):
        for tie in Ground(points).ties():
            if not any(names.issuperset(tie.names) for names in equations):
                found[frozenset(tie.names)] = str(tie)
    return list(found.values())


def _measured_at(description: Description, used: pd.DataFrame) -> Iterator[tuple[Use, pd.DataFrame]]:
    """Each use of a curve, and under its arguments' names all points at which that curve was measured."""
    uses = [description.unknowns[name] for name in description.named(CURVE)]
    for use in uses:
        alike = [other for other in uses if other.curve is use.curve]
        measured = [_arguments(description, each, used)[_is_read(description, each, used)] for each in alike]
        points = pd.DataFrame(np.vstack(measured), columns=list(use.of))
        is_recorded = points.columns.isin(used.columns)  # a state is not
        points = points.loc[:, is_recorded & ~points.columns.duplicated()].dropna()
        if not points.empty:
            # Messages speak of the last, and a decision is what can be stepped.
            yield use, points[sorted(points, key=lambda name: name in description.decisions)]


def _arguments(description: Description, use: Use, used: pd.DataFrame) -> pd.DataFrame:
    """Behind a lag, a short move shows nothing of where it went."""
    arguments = used.reindex(columns=list(use.of))
    readers = (description.unknown_position[name] for name in _readers(description, use))
    if lags := [description.lags[i].stated for i in readers if i in description.lags]:
        is_slow = np.isin(use.of, np.array(description.point_names)[~description.discrete])
        times = clock_of(used)
        arguments.loc[:, is_slow] = felt(times, arguments.to_numpy()[:, is_slow], max(lags), times)
    return arguments


def _readers(description: Description, use: Use) -> list[str]:
    """The meters that tell of this use: its own, or in a tie all that depend on it."""
    if not description.group_of(use.name).tie:
        return [use.name]
    position = description.unknown_position
    depends_on_it = description.states.upstream[:, position[use.name]]
    return [name for name in description.measured if depends_on_it[position[name]]]


def _is_read(description: Description, use: Use, used: pd.DataFrame) -> pd.Series:
    is_read = used[_readers(description, use)].notna().any(axis=1)
    return is_read if use.when is None else is_read & (used[use.when] != 0)


def _stuck(description: Description, name: str, read: pd.DataFrame) -> np.ndarray:
    """All but the first of a long run of one value, over which a clear change is to be expected."""
    use, values = description.unknowns[name], read[name].to_numpy()
    arguments = use.of if use.kind == CURVE else sorted(description.causes_of(name))
    points = read.reindex(columns=list(arguments)).to_numpy()
    stuck = np.zeros(len(values), dtype=bool)
    starts = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
    lengths = np.diff(starts, append=len(values))
    for start, length in zip(starts[lengths >= _FEWEST_ROWS], lengths[lengths >= _FEWEST_ROWS], strict=True):
        run, prior = points[start : start + length], use.prior
        if use.kind == CURVE:
            own = prior.kernel.diagonal(run)
            change = own + own[0] - 2 * prior.kernel(run, run[:1])[:, 0]
            should_move = change.max() > (_EXPECTED_CHANGE * prior.noise) ** 2
        else:  # a shared meter has no prior of its own
            should_move = (np.ptp(run, axis=0) > _LONG_MOVE * np.ptp(points, axis=0)).any()
        stuck[start + 1 : start + length] = should_move
    return stuck


def _breaks_a_limit(problem: Problem, name: str, frame: pd.DataFrame) -> np.ndarray:
    scorer = Scorer(problem)
    limits = [limit.name for limit in problem.describe().limits if name in limit.worse]
    unread = dict.fromkeys(problem.parameters, math.nan)
    margins = (scorer.score(row, row | unread)[1] for row in frame.to_dict("records"))
    return np.array([any(margin[limit] < 0 for limit in limits) for margin in margins])


def _breaks_a_joint_limit(problem: Problem, name: str, frame: pd.DataFrame) -> np.ndarray:
    """By this meter's readings alone."""
    description = problem.describe()
    tie = description.group_of(name).tie
    assert tie
    values = frame[[name]].reindex(columns=list(description.unknowns)).to_numpy()
    points = frame[list(description.point_names)].to_numpy()
    seeds = Seeds(points, values, np.full(len(frame), np.nan), dated=False)
    learning = Learning(Algebra(description), seeds, DELTA, None)
    found = []
    for row, point in enumerate(points):
        learning.model.algebra.load_inputs(point)
        margins = learning.margins_as_measured(learning.first.blank, seeds.row(row), learning.model.initial)
        found.append(any(margins[end] < 0 for end in tie.ends))
    return np.array(found)


def _ended(description: Description, used: pd.DataFrame) -> list[str]:
    found = []
    for name in description.measured:
        when = description.unknowns[name].when
        running = used if when is None else used[used[when] != 0]
        measured = np.flatnonzero(running[name].notna())
        since = len(running) - 1 - measured[-1] if len(measured) else 0
        # A test of one part is rare by its nature, and the shared meter goes on.
        is_a_test = len(measured) < _FEWEST_ROWS or since < _OVERDUE * np.diff(measured).max()
        is_a_test &= description.group_of(name).tie is not None and name not in description.named(METER)
        if since >= max(len(running) / 4, _FEWEST_ROWS) and not is_a_test:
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
