"""Which unknowns share a belief: the uses of one curve, or all that meters and parameters tie together."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from arteo.models import GaussianProcess
from arteo.models.stacked import StackedPrior
from arteo.rto.problem.declaration import CURVE, METER, Declaration, Use
from arteo.rto.problem.directions import linear_slopes
from arteo.rto.problem.evaluation import evaluate
from arteo.rto.problem.meters import nothing_unknown

_STEP = 0.01  # of a curve's size, for slopes. A smaller one would drown in a simulator's last digits


@dataclass(frozen=True, eq=False)
class Tie:
    """A reading is a row: its slope in each of the `latents`, and then the `columns` of its full point."""

    names: tuple[str, ...]  # of the sites
    latents: np.ndarray  # the positions of the uses of curves and of the parameters; the first sites
    columns: np.ndarray  # the decisions and inputs, and any other arguments
    sizes: np.ndarray  # of each latent, before any data
    ranges: np.ndarray  # a parameter's low and high, and infinite for a curve
    ends: tuple[int, ...]  # those of the limits that rest on it
    is_direct: bool  # no equation, argument or nominal model lies between a latent and what it moves
    is_linear: bool  # it is direct, and every meter is linear in the latents

    @cached_property
    def steps(self) -> np.ndarray:
        return _STEP * self.sizes

    @cached_property
    def is_parameter(self) -> np.ndarray:
        return np.isfinite(self.ranges[:, 0])

    def rows(self, slopes: np.ndarray, full_point: np.ndarray) -> np.ndarray:
        """One for each row of `slopes`."""
        place = np.nan_to_num(full_point[self.columns])
        return np.hstack([slopes, np.tile(place, (len(slopes), 1))])


@dataclass(frozen=True, eq=False)
class Group:
    """The unknowns that share a belief. Each has a site there."""

    name: str
    prior: GaussianProcess
    unknowns: np.ndarray  # for each site, its position among all unknowns
    arguments: np.ndarray  # for each site, positions in a full point; none if there is a tie
    noises: np.ndarray  # for each site, its meter's
    disturbed: bool  # whether an offset that comes and goes is followed beside the curve
    tie: Tie | None = None  # None if it is one curve, whose every meter reads one use


def tied_together(own: Declaration, upstream: np.ndarray) -> list[list[int]]:
    """The positions of the unknowns in each tie. `upstream[i, j]` says that unknown i depends on j.

    A tie reaches as far as curves, dependence and limits do, so a limit rests on one tie or on none.
    """
    uses = list(own.unknowns.values())
    position = {use.name: i for i, use in enumerate(uses)}
    for i, use in enumerate(uses):
        if use.kind == METER and upstream[i].sum() == 1:
            raise nothing_unknown(use.name)
    if all(use.kind == CURVE for use in uses):
        return []
    linked = upstream | np.array([[one.curve is other.curve for other in uses] for one in uses])
    for limit in own.limits:
        together = [position[name] for name in limit.worse]
        linked[np.ix_(together, together)] = True
    count, labels = connected_components(linked, directed=False)
    parts = [np.flatnonzero(labels == label).tolist() for label in range(count)]
    return [part for part in parts if any(uses[i].kind != CURVE for i in part)]


def groups_of(
    own: Declaration, ties: Sequence[list[int]], position: Mapping[str, int], indirect: np.ndarray
) -> tuple[Group, ...]:
    """`position` is in a full point. `indirect` is a mask of the unknowns that move a state or a curve."""
    uses, tied = list(own.unknowns.values()), {i for tie in ties for i in tie}
    groups = []
    for curve in own.curves.values():
        members = [i for i, use in enumerate(uses) if use.curve is curve]
        if tied.isdisjoint(members):
            arguments = np.array([[position[name] for name in uses[i].of] for i in members])
            groups.append(_group(own, curve.name, curve.prior, members, arguments))
    return (*groups, *(_tied_group(own, members, position, indirect) for members in ties))


def _group(
    own: Declaration,
    name: str,
    prior: GaussianProcess,
    members: list[int],
    arguments: np.ndarray,
    tie: Tie | None = None,
) -> Group:
    names = [list(own.unknowns)[i] for i in members]
    noises = np.array([own.meters[name].noise for name in names])
    return Group(name, prior, np.array(members), arguments, noises, _is_disturbed(own, set(names)), tie)


def _tied_group(
    own: Declaration, members: list[int], position: Mapping[str, int], indirect: np.ndarray
) -> Group:
    uses = [list(own.unknowns.values())[i] for i in members]
    latents = [use for use in uses if use.kind != METER]
    curves = list({use.curve.name: use.curve for use in latents}.values())
    in_a_point = range(len(own.decisions) + len(own.inputs))
    columns = sorted({*in_a_point, *(position[name] for use in latents for name in use.of)})
    prior = StackedPrior.of(
        [curve.prior for curve in curves],
        [curves.index(use.curve) for use in latents],
        [[len(latents) + columns.index(position[name]) for name in use.of] for use in latents],
    )
    names, unbounded = {use.name for use in uses}, (-math.inf, math.inf)
    parameters = {name: (each.low, each.high) for name, each in own.parameters.items()}
    is_direct = not indirect[members].any()
    shared = [use.nominal for use in uses if use.kind == METER]
    tie = Tie(
        names=tuple(use.name for use in uses),
        latents=np.array(members[: len(latents)]),
        columns=np.array(columns),
        sizes=np.array([_size(own, use) for use in latents]),
        ranges=np.array([parameters.get(use.name, unbounded) for use in latents]),
        ends=tuple(end for end, limit in enumerate(own.limits) if names & limit.worse.keys()),
        is_direct=is_direct,
        is_linear=is_direct and all(linear_slopes(own, expression) is not None for expression in shared),
    )
    leading = next((use for use in uses if use.kind == METER), uses[0])
    return _group(own, leading.name, prior, members, np.empty((len(members), 0), dtype=int), tie)


def _size(own: Declaration, use: Use) -> float:
    """Its prior's standard deviation, in the middle of its arguments' ranges as far as those are known."""
    prior = use.prior
    if prior.ranges:
        middle = np.mean(prior.ranges.arguments, axis=1)
    else:
        arguments = (own.argument(use, name) for name in use.of)
        ends = [[evaluate(item)] * 2 if item.is_fixed() else item.bounds for item in arguments]
        middle = np.nan_to_num(np.array(ends, dtype=float).reshape(-1, 2).mean(axis=1))
    return max(math.sqrt(prior.kernel.diagonal(middle[None])[0]), prior.noise)


def _is_disturbed(own: Declaration, unknowns: set[str]) -> bool:
    """A stated risk says that the plant is disturbed. Only limits that all have none keep a fixed curve."""
    own_limits = [limit for limit in own.limits if unknowns & limit.worse.keys()]
    return any(limit.risk is not None for limit in own_limits or own.limits)
