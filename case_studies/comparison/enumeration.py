"""Every combination of a trigger's integer decisions, solved one by one: the yardstick for the search."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from arteo.rto import Controller
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.search.attempts import Attempt
from arteo.solvers.program import Bounds


def enumerated(
    controller: Controller, *, starts: int = 1, hopeless: Callable[[Bounds, float], bool] | None = None
) -> float:
    """The least checked merit of the controller's last trigger, on the same posteriors and compiled NLP.

    Each combination is solved from mid-range, and from `starts` − 1 random points. It is passed over if
    `hopeless` says so, given its bounds and the least merit so far.
    """
    assert controller.last_solved
    request, answer = controller.last_solved.request, controller.last_solved.verdict.x
    solving = controller.optimizer.solving(request, math.inf)
    space = Space(request.gate.allowed, request.state.x)
    rng, columns = np.random.default_rng(0), controller.description.decision_columns
    least = math.inf
    for bounds in map(space.bounds, space.combinations()):
        if hopeless and hopeless(bounds, least):
            continue
        for share in (0.5, *rng.random((starts - 1, len(columns)))):
            start = answer.copy()
            start[columns] = bounds.low[columns] + share * (bounds.high - bounds.low)[columns]
            result = solving.solve(Attempt("enumerated", start), bounds)
            if result.converged and solving.nlp.program.sense * result.objective < least:
                verdict = solving.check(result.x, bounds)
                least = least if verdict.faults else min(least, solving.merit(verdict))
    return least
