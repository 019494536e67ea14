"""How much better than at its safe optimum the plant may run, and which unknowns that depends on."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from arteo.rto.optimization.auto.aim import Aim, Hope, Lesson
from arteo.rto.optimization.auto.candidates import Candidates
from arteo.rto.optimization.auto.effects import Effects, effects_at, prices_at
from arteo.rto.optimization.auto.probe import Checked, Probe
from arteo.rto.optimization.auto.reach import Reach, around
from arteo.rto.problem.declaration import UPPER
from arteo.rto.problem.description import Description
from arteo.solvers import Result

# Standard deviations by which the plant is hoped to be better than its mean. Safety does not rest on these.
_HOPE = 2.0
_HOPE_AT_A_LIMIT = 0.25  # what lies beyond a limit can never be measured, so more hope would never fade
_WAY = np.geomspace(0.02, 1.0, 16)[:, None]  # shares of the way; a wall shows best near the data
_BEFORE_A_WALL = 0.15  # of each decision's range
_NEGLIGIBLE = 1e-3  # of the largest effect


@dataclass(frozen=True, eq=False)
class Outlook:
    """Gains are in the objective's units, and count from the safe optimum."""

    x: np.ndarray  # the hoped-for optimum, which need not be safe
    by_exploring: float
    by_staying: float  # as back-offs shrink, which repeated measurements of the optimum see to
    lesson: Lesson


def outlook_from(
    probe: Probe, safe: Checked, here: Effects, candidates: Candidates, reach: Reach
) -> Outlook | None:
    """`here` are the effects at the safe optimum. None if no solve ends well."""
    description = probe.nlp.description
    hope = _hope(probe, safe, here, reach)
    best = _hoped_optimum(probe, Aim(hope), safe, candidates, reach)
    if best is None:
        return None

    there = effects_at(probe, hope, best)
    stds = probe.solving.check(best.x, reach.in_time(best.x)).band.std
    stds = stds + np.where(here.by_limits | there.by_limits, 0.0, probe.corrections(best.x).std)
    stakes = np.nan_to_num((here.size + there.size) * stds / probe.noises)
    shrinking = hope.backoffs * [_shrinking_share(probe, safe, end) for end in range(len(hope.backoffs))]
    return Outlook(
        best.x,
        by_exploring=max(safe.merit - description.sense * best.objective, 0.0),
        by_staying=max(float(prices_at(best)[probe.nlp.limit_rows] @ shrinking), 0.0),
        lesson=Lesson(stakes / (stakes.sum() or 1.0), probe.noises),
    )


def _shrinking_share(probe: Probe, safe: Checked, end: int) -> float:
    """Of a back-off. A limit with a risk keeps room for the next measurement, however much is known."""
    description, band = probe.nlp.description, safe.verdict.band
    limit = description.limits[end]
    kept = whole = 0.0
    for name, side in limit.worse.items() if limit.risk is not None else ():
        i = description.unknown_position[name]
        half_width = band.upper[i] - band.mean[i] if side == UPPER else band.mean[i] - band.lower[i]
        spread = safe.verdict.widths[end][i].spread
        kept += min(spread, half_width) / probe.noises[i]
        whole += half_width / probe.noises[i]
    return 1 - kept / whole if whole else 1.0


def _hope(probe: Probe, safe: Checked, here: Effects, reach: Reach) -> Hope:
    """The hoped-for plant agrees with the mean at the safe optimum, and is better where less is known."""
    effects = here
    if reach.has_units:
        all_running = replace(safe.result, x=reach.with_all_running(safe.result.x))
        effects = effects_at(probe, safe.as_known, all_running)
    matters = np.abs(effects.net) > _NEGLIGIBLE * effects.size.max(initial=0.0)
    sides = np.where(matters, -np.sign(effects.net), _easing_sides(probe.nlp.description))
    lean = sides * np.where(matters & ~effects.by_limits, _HOPE, _HOPE_AT_A_LIMIT)
    return replace(
        safe.as_known,
        lean=lean,
        shift=-lean * safe.verdict.band.std,
        estimate_shift=-lean * probe.corrections(safe.verdict.x).std,
    )


def _easing_sides(description: Description) -> np.ndarray:
    """+1 where more of an unknown eases its limits."""
    easing = np.zeros(len(description.unknowns))
    for limit in description.limits:
        for name, worse in limit.worse.items():
            easing[description.unknown_position[name]] -= worse
    return np.sign(easing)


def _hoped_optimum(
    probe: Probe, aim: Aim, safe: Checked, candidates: Candidates, reach: Reach
) -> Result | None:
    x = safe.verdict.x
    bounds = reach.in_time(x)
    starts = [x, *candidates.better_than(safe, aim)]
    starts += [end for end in candidates.beyond(safe, aim) if not _is_walled_off(probe, x, end)]
    results = [probe.solve(aim, start, bounds) for start in starts]
    solved = [result for result in results if result.converged]
    optima = [result for result in solved if not _is_walled_off(probe, x, result.x)]
    if solved and not optima:
        columns = probe.nlp.description.decision_columns
        radius = _BEFORE_A_WALL * (bounds.high - bounds.low)[columns]
        optima = [probe.solve(aim, x, around(bounds, x, columns, radius))]
    if reach.has_units and (among_units := probe.search(aim, x, reach.far)):
        optima.append(among_units)
    sense = probe.nlp.description.sense
    converged = (result for result in optima if result.converged)
    return min(converged, key=lambda result: sense * result.objective, default=None)


def _is_walled_off(probe: Probe, start: np.ndarray, end: np.ndarray) -> bool:
    """Far from the data a mean returns to the prior's, so a limit that has been met seems to end again."""
    description = probe.nlp.description
    nothing = np.zeros(len(description.unknowns))
    bare = Hope(
        nothing, nothing, _HOPE_AT_A_LIMIT * _easing_sides(description), np.zeros(len(description.limits))
    )
    rows = probe.values(Aim(bare), start + _WAY * (end - start)).rows
    return bool((rows[:, probe.nlp.limit_rows] > 0).any())
