"""What ties add to the NLP: each limit on a joint band, and the standard deviation of each shared reading.

Such a limit is its excess at the means, plus the back-off of the sum that has its slopes. Where it is not
linear, the slopes come from copies of its route, and the check says how much wider its bend makes the band.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.expr import replace_expressions

from arteo.rto.learning.belief.band import Band, Bands
from arteo.rto.learning.belief.joint import joint_band
from arteo.rto.optimization.auto.aim import AimTerms
from arteo.rto.optimization.nlp.curves import Curve
from arteo.rto.optimization.nlp.joint_terms import JointTerms
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.problem.declaration import METER, Declaration
from arteo.rto.problem.description import Description
from arteo.rto.problem.directions import linear_slopes
from arteo.rto.problem.groups import Group
from arteo.rto.safety.joint_sums import JointSum
from arteo.solvers.components import Expression, Leaf, active_rows, leaves

_FEW = 8  # curves and parameters. With more, the NLP leaves out the stds of a total's parts


class TieTerms:
    """`own` is the formulation's copy of the problem, and `block` its block. `parameters` take `numbers`."""

    def __init__(
        self,
        description: Description,
        own: Declaration,
        block: BlockData,
        first: Situation,
        form: type[Curve],
        aims: AimTerms | None,
    ) -> None:
        self._description, self._own, self._block = description, own, block
        self._first, self._form, self._aims = first, form, aims
        self._limits: dict[int, JointTerms] = {}  # by end
        self._readings: dict[int, JointTerms] = {}  # by the unknown's position
        self._sharing: dict[Group, pyo.Param] = {}
        self._without_std = self._parts_without_std() if description.tied_groups else set()
        if description.tied_groups:
            block.joint = pyo.Block(list(description.joint_ends))
        for group in description.tied_groups if aims else ():
            assert group.tie
            latents = group.tie.names[: len(group.tie.latents)]
            self._sharing[group] = pyo.Param(latents, group.tie.names, mutable=True, initialize=0.0)
            block.add_component(f"sharing_{len(self._sharing)}", self._sharing[group])

    @property
    def parameters(self) -> list[Leaf]:
        names = list(self._own.unknowns)
        found = [each for terms in self._limits.values() for each in terms.parameters]
        for i, terms in self._readings.items():
            found += [*self._block.unknown[names[i]].slope.values(), *terms.parameters]
        return found + [each for sharing in self._sharing.values() for each in sharing.values()]

    def numbers(self, situation: Situation) -> list[float]:
        numbers: list[float] = []
        for end, terms in self._limits.items():
            joint = joint_band(situation.bands, self._description.joint_ends[end])
            numbers += terms.numbers(joint, situation.limit_sums.get(end) or JointSum.plain(joint))
        for i, terms in self._readings.items():
            joint = joint_band(situation.bands, self._group_at(i))
            found = situation.meter_sums.get(i) or JointSum.plain(joint)
            numbers += [*found.slopes.tolist(), *terms.numbers(joint, found)]
        for group in self._sharing:
            joint = joint_band(situation.bands, group)
            numbers += (
                (joint.sharing(joint.anchors[:, : len(joint.tie.latents)]) / group.noises).ravel().tolist()
            )
        return numbers

    def fits(self, bands: Bands) -> bool:
        groups = [*self._description.joint_ends.values(), *map(self._group_at, self._readings)]
        terms = [*(self._limits[end] for end in self._description.joint_ends), *self._readings.values()]
        return all(own.fits(joint_band(bands, group)) for own, group in zip(terms, groups, strict=True))

    def as_needed(self, position: int, band: Band) -> Band:
        """A part's own std costs as much as the total's, and no limit rests on it."""
        if position not in self._without_std:
            return band
        return replace(band, curve=replace(band.curve, factor=band.curve.factor[:0]))

    def shift(self, name: str) -> Expression:
        """Exploration asks what a change of each reading would mean. A latent takes its share of those."""
        group = self._description.group_of(name)
        if self._aims is None or group.tie is None:
            return 0.0
        return sum(self._sharing[group][name, read] * self._aims.value(read, 0.0) for read in group.tie.names)

    def read_std(self, name: str) -> Expression:
        """Of what the meter of this name reads."""
        terms = self._block.unknown[name]
        return terms.std if self._description.unknown_position[name] in self._readings else terms.gp.std

    def step(self, end: int, scenario: int, name: str) -> float:
        """Each scenario of a route steps one of its unknowns."""
        description = self._description
        tie, is_stepped = description.joint_ends[end].tie, self._stepped(end)[scenario] == name
        assert tie
        return float(tie.steps[tie.names.index(name)]) if is_stepped else 0.0

    def add_meters(self, means: dict[int, Expression]) -> None:
        """For each meter that reads more than one use. Its slopes are those at the present setpoints."""
        description = self._description
        for i, (name, unknown) in enumerate(self._own.unknowns.items()):
            if not (description.is_tied[i] and description.unknowns_before(name).any()):
                continue
            joint, terms = joint_band(self._first.bands, self._group_at(i)), self._block.unknown[name]
            terms.slope = pyo.Param(range(len(joint.tie.latents)), mutable=True, initialize=1.0)
            terms.joint = pyo.Block()
            slopes = self._while_running(joint.group, list(terms.slope.values()))
            place = self._place(joint.group, means)
            self._readings[i] = JointTerms(
                terms.joint, joint, JointSum.plain(joint), slopes, place, self._form
            )
            terms.std = pyo.Expression(expr=terms.joint.std)
            if unknown.kind == METER:
                terms.mean = pyo.Expression(expr=replace_expressions(unknown.nominal, means))
                means[id(unknown.std_symbol)] = terms.std

    def on_joint_band(
        self, end: int, means: Mapping[int, Expression], stepped: Sequence[Expression] | None
    ) -> Expression:
        """The end's excess. `stepped` are its excesses in the scenarios of its route, if it has one."""
        group, excess = self._description.joint_ends[end], self._own.limits[end].excess
        joint, at_means = joint_band(self._first.bands, group), replace_expressions(excess, dict(means))
        latents = joint.tie.names[: len(joint.tie.latents)]
        if stepped is None:
            by_name = linear_slopes(self._own, excess) or {}
            slopes = [replace_expressions(by_name.get(name, 0.0), dict(means)) for name in latents]
            slopes = self._while_running(group, slopes)
        else:
            by_name = dict(zip(self._stepped(end), stepped, strict=True))
            steps = zip(latents, joint.tie.steps.tolist(), strict=True)
            slopes = [(by_name[name] - at_means) / step if name in by_name else 0.0 for name, step in steps]
        first, block = self._first.limit_sums.get(end) or JointSum.plain(joint), self._block.joint[end]
        self._limits[end] = JointTerms(block, joint, first, slopes, self._place(group, means), self._form)
        return at_means + block.back_off

    def _stepped(self, end: int) -> list[str]:
        names = list(self._own.unknowns)
        return [names[i] for i in self._description.states.routes[end].unknowns]

    def _group_at(self, position: int) -> Group:
        return self._description.groups[self._description.places[position].group]

    def _while_running(self, group: Group, slopes: Sequence[Expression]) -> list[Expression]:
        own, uses = self._own, list(self._own.unknowns.values())
        whens = [uses[i].when for i in group.unknowns]
        switches = {**own.decisions, **own.inputs}
        return [
            slope if when is None else switches[when] * slope
            for slope, when in zip(slopes, whens, strict=False)
        ]

    def _place(self, group: Group, means: Mapping[int, Expression]) -> list[Expression]:
        """The rest of a row, after the slopes. What is no curve's argument may be anything."""
        assert group.tie
        uses = [list(self._own.unknowns.values())[i] for i in group.tie.latents]
        items = {name: self._own.argument(use, name) for use in uses for name in use.of}
        names = list(self._description.full_position)
        found = (items.get(names[column], 0.0) for column in group.tie.columns)
        return [means.get(id(item), item) for item in found]

    def _parts_without_std(self) -> set[int]:
        """Those whose std no expression holds. Exploration values them too, if they are few."""
        own, description = self._own, self._description
        expressions = [own.objective, own.uncertainty, *(limit.excess for limit in own.limits)]
        expressions += [row.expression for row in active_rows(own.model)]
        used = {id(leaf) for expression in expressions for leaf in leaves(expression)}
        uses = list(own.unknowns.values())
        ties = [group.tie for group in description.tied_groups if group.tie]
        idle = (i for tie in ties if not self._aims or len(tie.latents) > _FEW for i in tie.latents.tolist())
        return {i for i in idle if id(uses[i].std_symbol) not in used and uses[i].of}
