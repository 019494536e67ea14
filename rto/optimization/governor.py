"""Heads for the steady optimum where a limit on the way lets the plant come only part of it at once.

The best point within reach is then no guide. Load that is to move to a quick unit must first be shed by the
slow one, which by itself only loses. So, like a reference governor, it takes the safe point nearest the goal.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.search.attempts import ACTIVE, Attempt, Trial
from arteo.rto.optimization.search.solving import Solving
from arteo.rto.optimization.search.survey import is_better
from arteo.solvers.program import Bounds


def governed(solving: Solving, optimum: Trial, present: np.ndarray) -> tuple[np.ndarray | None, list[Trial]]:
    """A checked point, or None if the way does not hold the optimum back; and the solves that it took."""
    nlp, situation, best = solving.nlp, solving.situation, optimum.result.x
    if situation.way is None or not _is_held_back(solving, best):
        return None, []
    space = Space(solving.gate.allowed, present)
    whole = np.round(best[space.columns]) + 0.0  # the units that run stay those of the optimum
    bounds = space.bounds(Bounds(whole, whole))

    at_rest = replace(solving, situation=replace(situation, way=None))
    result = at_rest.solve(Attempt("at the steady state", best), bounds)
    goal = Trial(result, merit=nlp.program.sense * result.objective)
    trials, found = [goal], None
    if result.converged and is_better(
        goal, replace(optimum, merit=nlp.program.sense * optimum.result.objective)
    ):
        heading = replace(
            solving, situation=replace(situation, goal=result.x[nlp.description.decision_columns])
        )
        trials += heading.trials([Attempt("towards the steady optimum", best)], bounds)
        found = next((trial.verdict.x for trial in reversed(trials) if trial.passed and trial.verdict), None)
    nlp.load(situation)
    return found, trials


def _is_held_back(solving: Solving, x: np.ndarray) -> bool:
    nlp = solving.nlp
    sizes = nlp.limit_sizes[[way.end for way in nlp.description.ways]]
    return bool((nlp.program.evaluate(x[None])[1][0, nlp.way_rows] > -ACTIVE * sizes).any())
