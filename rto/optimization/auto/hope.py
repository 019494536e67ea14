"""How much better than at its safe optimum the plant may run, and which unknowns that depends on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from arteo.rto.optimization.auto.aim import Aim
from arteo.rto.optimization.auto.probe import Probe
from arteo.rto.optimization.search.attempts import Trial

_OPTIMISM = 2.3  # standard deviations by which the objective is hoped to be better. No safety rests on it
LEAST_GAIN = 2.0  # in resolutions: a smaller hope is not worth exploring
_SOON_KNOWN = 2.0  # in noises: a back-off is hoped to shrink to that of this standard deviation
_BY_A_LIMIT = 2.0  # a reading counts this much more where it also narrows a back-off
_IF_FITTED = 1 / 3  # of its hope and its share: beyond the data, such a prior's band is vast on purpose
_STARTS = 24


class Hope(NamedTuple):
    x: np.ndarray  # the hoped-for optimum or a point near it, which need not be safe
    gain: float  # there, over the safe optimum
    held_back: float  # what the back-offs cost besides, which shrink as the optimum is measured
    resolution: float  # the difference in the objective that one trigger's readings can tell
    noises: np.ndarray  # of a reading of each unknown, with its disturbance
    shares: np.ndarray  # each unknown's part in the doubt about the gain


def hope_from(probe: Probe, optimum: Trial, rng: np.random.Generator) -> Hope | None:
    """The hoped-for plant is better where less is known, and keeps the optimum's back-offs everywhere."""
    assert optimum.verdict
    verdict, description = optimum.verdict, probe.nlp.description
    scatters = [band.scatter for band in probe.solving.situation.bands]
    noises = np.maximum(scatters, [meter.noise for meter in description.meters.values()])

    backoffs = np.nan_to_num(verdict.margins_at_mean) - np.nan_to_num(verdict.margins)  # a limit may be inf
    too_wide = dict(zip(description.unknowns, verdict.band.std / (_SOON_KNOWN * noises), strict=True))
    backoffs /= [max([1.0, *(too_wide[name] for name in limit.worse)]) for limit in description.limits]
    as_known = Aim(at_means=1.0, backoff=backoffs)

    up, down = _effects(probe, as_known, noises)
    on_objective, on_limits = (up - down).T / 2
    # Where a limit caps what the objective seeks, the two cancel, and there is nothing to hope for.
    sought = np.minimum(np.abs(on_objective), np.abs(on_objective + on_limits))
    credence = np.array([_IF_FITTED if use.prior.covered else 1.0 for use in description.unknowns.values()])
    hopeful = as_known._replace(optimism=_OPTIMISM * credence * sought / noises)
    sizes = np.maximum(np.abs(up), np.abs(down))  # a square has no slope at its least
    resolution = float(np.linalg.norm(sizes.max(axis=1)))
    hoped = _hoped_optimum(probe, hopeful, LEAST_GAIN * resolution, rng)
    if hoped is None:
        return None

    rewarded = (Aim(cost=0.0, reward=one, noise=noises) for one in np.eye(len(noises)))
    stds_in_noises = np.sinh([-probe.merit(aim, hoped) for aim in rewarded])
    doubts = np.nan_to_num((sizes * [1.0, _BY_A_LIMIT]).max(axis=1) * stds_in_noises)
    shrinks = [limit.risk is None for limit in description.limits]  # a risk keeps room for the next reading
    return Hope(
        hoped,
        gain=max(-probe.cost(hoped, hopeful), 0.0),
        held_back=max(float(probe.prices[probe.nlp.limit_rows] @ (shrinks * backoffs)), 0.0),
        resolution=resolution,
        noises=noises,
        shares=credence * doubts / (doubts.sum() or 1.0),
    )


def _effects(probe: Probe, aim: Aim, noises: np.ndarray) -> np.ndarray:
    """Of a noise more, and less, of each unknown: on the objective with the model's equations, and on limits.

    They are taken with all units running, so that the unknowns of resting ones count too.
    """
    x, is_limit = probe.best.copy(), probe.nlp.is_limit
    x[probe.integers[probe.nlp.description.units.is_binary]] = 1.0

    def lagrangian(shift: np.ndarray) -> np.ndarray:
        merits, rows = probe.values(aim._replace(shift=shift), x[None])
        priced = probe.prices * np.nan_to_num(rows[0], posinf=0.0, neginf=0.0)
        return np.array([merits[0] + priced[~is_limit].sum(), priced[is_limit].sum()])

    shifted = [lagrangian(sign * step) for sign in (1, -1) for step in np.diag(noises)]
    return np.nan_to_num(np.reshape(shifted, (2, len(noises), 2)) - lagrangian(np.zeros(len(noises))))


def _hoped_optimum(probe: Probe, aim: Aim, enough: float, rng: np.random.Generator) -> np.ndarray | None:
    """A random point that gains `enough` will do. That saves a solve, and varies the way ahead."""
    best = probe.best
    if len(probe.integers):
        return probe.search(aim)
    bounds = probe.within(probe.in_time(best), best, probe.sight)
    if probe.nlp.description.has_states:  # any other start would need them solved
        return probe.solve(aim, best, bounds)
    corners = np.where(rng.random((_STARTS, len(best))) < 0.5, bounds.low, bounds.high)
    start = probe.best_of(aim, best + np.sqrt(rng.random((_STARTS, 1))) * (corners - best))
    if start is None:
        return probe.solve(aim, best, bounds)
    will_do = not probe.nlp.program.equality.any() and -probe.cost(start, aim) > enough
    return start if will_do else probe.solve(aim, start, bounds)
