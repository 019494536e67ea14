"""Counts the measurements that broke each limit, so that a page can show the share without reading them."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from pyomo.repn import generate_standard_repn

from arteo.rto.journal.entries import Body
from arteo.rto.learning.learning import Learning
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.problem.declaration import Limit
from arteo.rto.problem.description import Description
from arteo.rto.state import State


class Tally:
    """`counts` has an entry for each limit on an unknown. A changed one counts from record `now`."""

    def __init__(self, learning: Learning, outline: Mapping[str, str], stored: Body, now: int) -> None:
        self._learning = learning
        description = learning.description
        self._ends = {end: limit for end, limit in enumerate(description.limits) if limit.worse}
        self._lines = {end: _line(description, limit) for end, limit in self._ends.items()}
        self.counts: Body = {}
        for name in dict.fromkeys(limit.name for limit in self._ends.values()):
            stated = outline[f"limit {name}"]
            risk = sum(limit.risk or 0.0 for limit in self._ends.values() if limit.name == name)
            fresh: Body = {
                "stated": stated,
                "risk": risk,
                "since": now,
                "measured": 0,
                "broken": 0,
                "levels": [],
            }
            self.counts[name] = stored[name] if stored.get(name, {}).get("stated") == stated else fresh

    def after(self, state: State, seen: Observation) -> tuple[dict[str, bool], Body]:
        """Whether `seen` broke each limit that it completes, and the new counts. `state` has seen it."""
        description = self._learning.description
        whole = seen if seen.late or state.seen is None else state.seen
        is_new = dict(zip(description.unknowns, ~np.isnan(seen.values), strict=True))
        known = ~np.isnan(whole.values)
        known[description.units.switched] |= description.units.off(whole.point)
        judged = {
            end: limit
            for end, limit in self._ends.items()
            if any(is_new[name] for name in limit.worse)
            and all(known[description.unknown_position[name]] for name in limit.worse)
        }
        for end, group in description.joint_ends.items():  # its margin is NaN unless the readings tell
            judged |= {} if np.isnan(seen.values[group.unknowns]).all() else {end: self._ends[end]}
        margins = self._learning.margins_as_measured(state.beliefs, whole, state.x) if judged else []
        broken: dict[str, bool] = {}
        levels: dict[str, list[tuple[str, float]]] = {}
        for end, limit in judged.items():
            if math.isnan(margins[end]):
                continue
            broken[limit.name] = broken.get(limit.name, False) or bool(margins[end] < 0)
            if (line := self._lines[end]) and known[description.unknown_position[line[0]]]:
                name, slope = line
                level = whole.values[description.unknown_position[name]] + margins[end] / slope
                levels.setdefault(limit.name, []).append((name, float(level)))
        counts = _adding(self.counts, broken, 1)
        return broken, counts | {name: counts[name] | {"levels": found} for name, found in levels.items()}


def without(counts: Body, retracted: Mapping[int, Body]) -> Body:
    """The counts less those of some observations, by their ids."""
    for number, body in retracted.items():
        counted = [name for name, entry in counts.items() if entry["since"] <= number]
        counts = _adding(
            counts, {n: broke for n, broke in body.get("broken", {}).items() if n in counted}, -1
        )
    return counts


def _adding(counts: Body, broken: Mapping[str, bool], sign: int) -> Body:
    counts = dict(counts)
    for name, broke in broken.items():
        entry = counts[name]
        counts[name] = entry | {
            "measured": entry["measured"] + sign,
            "broken": entry["broken"] + sign * broke,
        }
    return counts


def _line(description: Description, limit: Limit) -> tuple[str, float] | None:
    """The unknown and the slope of a limit that is a level on one unknown, which a chart can draw.

    Other unknowns may lie behind that one, so `limit.worse` does not name it.
    """
    terms = generate_standard_repn(limit.excess, compute_values=False, quadratic=False)
    if not terms.is_linear() or len(terms.linear_vars) != 1:
        return None
    [variable], [slope] = terms.linear_vars, terms.linear_coefs
    name = next((name for name in limit.worse if description.unknowns[name].symbol is variable), None)
    return (name, float(slope)) if name and isinstance(slope, int | float) and slope else None
