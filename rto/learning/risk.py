"""How much room each limit must leave for the next measurement, given its risk and the errors on record."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from arteo.rto.learning.bands import load_bands
from arteo.rto.learning.learner import Learner, Learners
from arteo.rto.learning.plants_within import PlantsWithin
from arteo.rto.learning.tracked import Spreads, TrackedLearner
from arteo.rto.learning.tracking.calibration import combined, multiplier
from arteo.rto.problem.algebra import Algebra
from arteo.rto.problem.declaration import EITHER, LOWER, UPPER, Limit
from arteo.rto.problem.description import Description, Place


class Use(NamedTuple):
    """A tracked unknown in one end of a limit."""

    end: int  # among the description's limits
    unknown: str


Room = Mapping[Use, float]  # the spread that each use needs

# A limit that weighs its unknowns by where the plant runs takes this much more, to hold nearby as well.
_SPARE = 1.02


class Risks:
    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self._description = description = algebra.description
        places = {name: description.place_of(name) for name in description.unknowns}
        self.places = {name: at for name, at in places.items() if description.processes[at.process].tracked}
        self._ends = {
            end: [name for name in limit.worse if name in self.places]
            for end, limit in enumerate(description.limits)
            if limit.worse.keys() & self.places.keys()
        }
        self._linear = {end for end in self._ends if description.limits[end].excess.polynomial_degree() == 1}
        self._varying = {end for end in self._ends if _weighs_by_place(description, description.limits[end])}

    def room(self, learners: Learners, x: np.ndarray, point: np.ndarray) -> Room:
        room: dict[Use, float] = {}
        for end, names in self._ends.items():
            spreads = self._spreads(end, learners, x, point)
            room |= {Use(end, name): spread for name, spread in zip(names, spreads, strict=True)}
        return room

    def with_spare(self, room: Room) -> Room:
        return {use: spread * _SPARE if use.end in self._varying else spread for use, spread in room.items()}

    def lacking(self, room: Room, learners: Learners, x: np.ndarray, point: np.ndarray) -> Room | None:
        """More room, if `room` does not hold at `x` with the inputs of `point`."""
        if not self._varying:
            return None
        needed = self.room(learners, x, self._description.point_at(x, inputs_from=point))
        if all(needed[use] <= spread for use, spread in room.items()):
            return None
        return {use: max(spread, room[use]) for use, spread in self.with_spare(needed).items()}

    def anywhere(self, room: Room, learners: Learners) -> Room:
        """At least `room`, and enough for each unknown by itself, however a limit weighs them."""
        ample = dict(room)
        for use in room:
            limit, place = self._description.limits[use.end], self.places[use.unknown]
            if use.end in self._varying and limit.risk is not None:
                alone = tracked_at(learners, place).at_risk(limit.risk)
                sides = _bounds_at(limit.worse[use.unknown])
                ample[use] = max(room[use], *(alone.spread(place.site, side) for side in sides))
        return ample

    def sized(self, learners: Learners, room: Room) -> Learners:
        """With bands that leave the most room that any use needs. A side with no use gets the other's."""
        widest: dict[Place, dict[int, float]] = {}
        for use, spread in room.items():
            side = self._description.limits[use.end].worse[use.unknown]
            sides = widest.setdefault(self.places[use.unknown], {})
            for own in _bounds_at(side):
                sides[own] = max(spread, sides.get(own, 0.0))
        sized = list(learners)
        for place, sides in widest.items():
            learner = tracked_at(sized, place)
            below, above = (spreads.copy() for spreads in learner.spreads)
            above[place.site] = sides.get(UPPER, max(sides.values()))
            below[place.site] = sides.get(LOWER, max(sides.values()))
            sized[place.process] = replace(learner, sized=Spreads(below, above))
        return tuple(sized)

    def per_limit(self, learners: Learners, room: Room) -> dict[int, Learners]:
        """For the limits' ends that need less room than the `sized` learners leave, learners of their own."""
        own = {}
        for end in self._ends:
            its_room = {use: spread for use, spread in room.items() if use.end == end}
            if any(spread < self._spread(learners, use) for use, spread in its_room.items()):
                own[end] = self.sized(learners, its_room)
        return own

    def _spread(self, learners: Learners, use: Use) -> float:
        place = self.places[use.unknown]
        side = self._description.limits[use.end].worse[use.unknown]
        return max(tracked_at(learners, place).spread(place.site, own) for own in _bounds_at(side))

    def _spreads(self, end: int, learners: Learners, x: np.ndarray, point: np.ndarray) -> list[float]:
        """One multiplier for the limit as a whole, since its unknowns often share a disturbance."""
        limit, names = self._description.limits[end], self._ends[end]
        sites = [(tracked_at(learners, self.places[name]), self.places[name].site) for name in names]
        if limit.risk is None:
            return [learner.guaranteed_spread(site) for learner, site in sites]
        stds = np.array([learner.outlooks[site].std for learner, site in sites])
        if end in self._description.states.routes:
            weights = self._effects_along_route(end, stds, learners, x, point)
        else:
            sides = np.array([limit.worse[name] for name in names])
            weights = [sides * (self._effects(end, stds, learners, x, point) if len(names) > 1 else 1.0)]
        records = [learner.errors(site) for learner, site in sites]
        beta = max(learner.beta for learner, _ in sites)
        return (max(multiplier(combined(records, own), limit.risk, beta) for own in weights) * stds).tolist()

    def _effects_along_route(
        self, end: int, stds: np.ndarray, learners: Learners, x: np.ndarray, point: np.ndarray
    ) -> list[np.ndarray]:
        """As `_effects`, with their signs. If they cannot be had, the limit is prepared for either sign."""
        plants = PlantsWithin(self._algebra, end, learners, x, point)
        shifts = np.vstack([np.zeros(len(stds)), np.diag(stds)])
        excess = plants.excess(plants.solved(np.zeros(shifts.shape), shifts))
        if np.isfinite(excess).all() and (excess != excess[0]).any():
            return [excess[1:] - excess[0]]
        return [np.ones(len(stds)), -np.ones(len(stds))]

    def _effects(
        self, end: int, stds: np.ndarray, learners: Learners, x: np.ndarray, point: np.ndarray
    ) -> np.ndarray:
        """How far one standard deviation of each unknown moves the limit."""
        algebra, description = self._algebra, self._description
        if end in self._linear:  # any values will do, and these cost nothing
            algebra.load(x, point)
            means = [0.0] * len(description.unknowns)
            algebra.load_stds(means)
        else:
            means = load_bands(algebra, learners, x, point).mean.tolist()
        at_the_means = algebra.margins(means, means)[end]
        effects = []
        for name, std in zip(self._ends[end], stds.tolist(), strict=True):
            values = means.copy()
            values[description.unknown_position[name]] += description.limits[end].worse[name] * std
            when = description.unknowns[name].when
            runs = when is None or point[description.position[when]] != 0
            effects.append(runs * abs(algebra.margins(values, values)[end] - at_the_means))
        is_known = np.isfinite(effects).all() and any(effects)
        return np.array(effects) if is_known else np.ones(len(effects))


def _bounds_at(side: int) -> tuple[int, ...]:
    return (LOWER, UPPER) if side == EITHER else (side,)


def _weighs_by_place(description: Description, limit: Limit) -> bool:
    if limit.risk is None:
        return False
    if EITHER in limit.worse.values():
        return True
    if len(limit.worse) < 2:
        return False
    switched = any(description.unknowns[name].when for name in limit.worse)
    return switched or limit.excess.polynomial_degree() != 1


def tracked_at(learners: Sequence[Learner], place: Place) -> TrackedLearner:
    learner = learners[place.process]
    assert isinstance(learner, TrackedLearner)
    return learner
