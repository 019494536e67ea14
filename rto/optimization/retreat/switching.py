"""The retreat where units can be switched: a start, stop or changeover at a time, while that helps."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import islice

from arteo.rto.optimization.integer.space import Space
from arteo.rto.optimization.retreat.search import Retreat
from arteo.rto.safety.check import Verdict
from arteo.solvers.program import Bounds

_MOST_CHANGEOVERS = 36  # in a round: all there are among 12 units. Each costs a solve.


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

    def best_of(boxes: Iterable[Bounds], best: Verdict) -> Verdict:
        for box in boxes:
            if box.low.tobytes() not in seen:
                seen.add(box.low.tobytes())
                other = within(space.bounds(box)).cautious([])
                best = other if first.improves(other, best) else best
        return best

    while True:
        better = best_of(space.neighbours(centre), best)
        if better is best:
            better = best_of(islice(space.changeovers(centre), _MOST_CHANGEOVERS), best)
        if better is best:
            break
        best, centre = better, better.x[space.columns]
    last = space.only(centre)
    return (within(space.bounds(last)) if last else first).finished(best)
