"""The retreat where units can be switched: one start or stop at a time, for as long as that helps."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np

from arteo.rto.optimization.check import Verdict
from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.retreat import Retreat
from arteo.solvers.program import Bounds


def switching_retreat(
    space: Space, within: Callable[[Bounds], Retreat], tried: Iterable[Verdict]
) -> Verdict | None:
    """`within` gives the retreat's search for one combination's bounds. Switching rules hold here too."""
    nearest = space.nearest
    if nearest is None:
        return None
    first = within(space.bounds(nearest))
    best = first.cautious(tried)
    seen = {nearest.low.tobytes()}
    centre = best.x[space.columns] if best.admissible else nearest.low
    while True:
        for box in space.neighbours(centre):
            if box.low.tobytes() not in seen:
                seen.add(box.low.tobytes())
                other = within(space.bounds(box)).cautious([])
                best = other if first.improves(other, best) else best
        if not best.admissible or np.array_equal(best.x[space.columns], centre):
            break
        centre = best.x[space.columns]
    last = space.only(centre)
    return (within(space.bounds(last)) if last else first).finished(best)
