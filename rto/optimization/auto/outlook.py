"""How much better than at its safe optimum the plant may run, and which unknowns that depends on."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from arteo.rto.optimization.auto.aim import Aim, Hope, Lesson
from arteo.rto.optimization.auto.candidates import Candidates
from arteo.rto.optimization.auto.probe import Checked, Probe
from arteo.rto.optimization.auto.reach import Reach
from arteo.solvers import Result

# Standard deviations by which the plant is hoped to be better than its mean. Safety does not rest on this.
_HOPE = 3.0
_NEGLIGIBLE = 1e-3  # of the largest effect


class Effects(NamedTuple):
    """What one noise's worth more of each unknown does to the best merit."""

    net: np.ndarray
    size: np.ndarray  # by way of the objective or of the limits, whichever is more, since they may cancel


@dataclass(frozen=True, eq=False)
class Outlook:
    """Gains are in the objective's units, and count from the safe optimum."""

    x: np.ndarray  # the hoped-for optimum, which need not be safe
    by_exploring: float
    by_staying: float  # as back-offs shrink, which repeated measurements of the optimum see to
    lesson: Lesson


def noise_of(probe: Probe, safe: Checked, noises: np.ndarray) -> float:
    """The change in the best objective that one measurement's noise stands for."""
    return float(np.linalg.norm(_effects(probe, _as_known(safe), safe.result, noises).size))


def outlook_from(
    probe: Probe, safe: Checked, noises: np.ndarray, candidates: Candidates, reach: Reach
) -> Outlook | None:
    """The hoped-for plant agrees with the mean at the safe optimum, and is better where less is known."""
    description = probe.nlp.description
    as_known = _as_known(safe)
    here = _effects(probe, as_known, safe.result, noises)
    all_running = replace(safe.result, x=reach.with_all_running(safe.result.x))
    lean = _HOPE * _better_sides(probe, _effects(probe, as_known, all_running, noises))
    hope = replace(as_known, lean=lean, shift=-lean * safe.verdict.band.std)

    # Both starts are safe, so a local solver finds only what the plant could be walked to.
    starts = [safe.verdict.x, *candidates.better_than(safe, Aim(hope))]
    results: list[Result | None] = [probe.solve(Aim(hope), start, reach.in_time(start)) for start in starts]
    if reach.has_units:
        results.append(probe.search(Aim(hope), safe.verdict.x, reach.far))
    optima = [result for result in results if result and result.converged]
    if not optima:
        return None
    best = min(optima, key=lambda result: description.sense * result.objective)

    there = _effects(probe, hope, best, noises)
    stakes = np.nan_to_num(
        (here.size + there.size) * probe.check(best.x, reach.in_time(best.x)).band.std / noises
    )
    # A limit with a risk keeps room for the next measurement's noise, however much is known.
    shrinking = hope.backoffs * [limit.risk is None for limit in description.limits]
    return Outlook(
        best.x,
        by_exploring=max(safe.verdict.merit - description.sense * best.objective, 0.0),
        by_staying=max(float(_prices(best)[probe.nlp.limit_rows] @ shrinking), 0.0),
        lesson=Lesson(stakes / (stakes.sum() or 1.0), noises),
    )


def _as_known(safe: Checked) -> Hope:
    verdict = safe.verdict
    nothing = np.zeros(len(verdict.band.mean))
    return Hope(nothing, nothing, np.subtract(verdict.margins_at_mean, verdict.margins))


def _prices(optimum: Result) -> np.ndarray:
    assert optimum.row_multipliers is not None  # a converged result has them
    return optimum.row_multipliers


def _effects(probe: Probe, hope: Hope, optimum: Result, noises: np.ndarray) -> Effects:
    """From the Lagrangian, so that an unknown counts through the model's equations too."""
    is_limit = probe.nlp.is_limit

    def lagrangian(step: np.ndarray) -> np.ndarray:
        merit, rows = probe.values(Aim(replace(hope, shift=hope.shift + step)), optimum.x[None])
        priced = _prices(optimum) * rows[0]
        return np.array([merit[0] + priced[~is_limit].sum(), priced[is_limit].sum()])

    middle = lagrangian(np.zeros(len(noises)))
    up = np.nan_to_num([lagrangian(step) - middle for step in np.diag(noises)]).reshape(-1, 2)
    down = np.nan_to_num([lagrangian(-step) - middle for step in np.diag(noises)]).reshape(-1, 2)
    return Effects((up - down).sum(axis=1) / 2, np.maximum(np.abs(up), np.abs(down)).max(axis=1))


def _better_sides(probe: Probe, effects: Effects) -> np.ndarray:
    """+1 where more of an unknown is better. One that has no effect yet is hoped to ease its limits."""
    description = probe.nlp.description
    easing = np.zeros(len(effects.net))
    for limit in description.limits:
        for name, worse in limit.worse.items():
            easing[description.unknown_position[name]] -= worse
    matters = np.abs(effects.net) > _NEGLIGIBLE * effects.size.max(initial=0.0)
    sides = np.where(matters, -np.sign(effects.net), np.sign(easing))
    return sides
