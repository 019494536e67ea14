"""A trigger's NLP: the user's model with kernel sums in place of the unknowns."""

from __future__ import annotations

from functools import partial

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.block import BlockData
from pyomo.core.base.constraint import ConstraintData
from pyomo.core.expr import as_numeric, replace_expressions

from arteo.rto.learning.belief.band import Bands
from arteo.rto.optimization.auto.aim import AimTerms
from arteo.rto.optimization.auto.estimate import EstimateTerms, has_an_estimate
from arteo.rto.optimization.integer.relaxation import relaxed
from arteo.rto.optimization.nlp.band_terms import BandTerms, bound, width_parameters
from arteo.rto.optimization.nlp.curves import Curve, MatrixCurve
from arteo.rto.optimization.nlp.scenario_terms import RouteCopies, ShareTerms
from arteo.rto.optimization.nlp.situation import Situation
from arteo.rto.optimization.nlp.tie_terms import TieTerms
from arteo.rto.optimization.nlp.way_terms import WayTerms
from arteo.rto.optimization.planning.easing import EasingTerms
from arteo.rto.problem.declaration import CURVE, LOWER, MINIMIZE, UPPER, Limit, Use
from arteo.rto.problem.description import Description
from arteo.rto.safety.way import is_on_bounds
from arteo.solvers.components import Expression, Leaf, free_variables, leaves


class Formulation:
    """The structure, built once on its own copy of the model, with kernel sums of the given `form`.

    `parameters` take the values that `numbers` gives for a trigger. With `relax`, no variable is integer.
    Automatic exploration needs `with_aims`.
    """

    def __init__(
        self,
        description: Description,
        first: Situation,
        *,
        form: type[Curve] = MatrixCurve,
        relax: bool = True,
        with_aims: bool = False,
    ) -> None:
        self._description, self._first, self._form = description, first.bands, form
        self._own = own = relaxed(description) if relax else description.copied()
        self.model = own.model
        self.decisions = list(own.decisions.values())
        self.variables = free_variables(own.model)
        users_expressions = [
            *own.model.component_data_objects(pyo.Expression),
            *own.model.component_data_objects(pyo.Constraint, active=True),
        ]

        self.block = block = pyo.Block(concrete=True)
        own.model.add_component(unique_component_name(own.model, "arteo"), block)
        block.exploration_weight = pyo.Param(mutable=True, initialize=0.0)
        block.previous = pyo.Param(list(own.symbols.previous), mutable=True, initialize=0.0)
        block.unknown = pyo.Block(list(own.unknowns))
        self._previous = [description.position[name] for name in block.previous]
        self._bands: list[tuple[int, BandTerms]] = []  # each with its unknown's position
        self._widths: dict[tuple[int | None, int], pyo.Param] = {}  # by end, if that has a risk, and position
        self._estimates: dict[int, EstimateTerms] = {}  # by the unknown's position
        self.aims = AimTerms(own, block) if with_aims else None

        # Everywhere but in a limit, an unknown is its mean.
        self._means = {id(symbol): block.previous[name] for name, symbol in own.symbols.previous.items()}
        self._ties = TieTerms(description, own, block, first, form, self.aims)
        for name in (*own.parameters, *own.named(CURVE)):
            unknown = own.unknowns[name]
            terms = self._add_terms(unknown, block.unknown[name], self._means)
            if not description.group_of(name).tie:
                terms.lower, terms.upper = (
                    pyo.Expression(expr=self._bound(None, name, terms, s)) for s in (LOWER, UPPER)
                )
            self._means[id(unknown.symbol)] = self._running(name, self._value(name, terms))
            self._means[id(unknown.std_symbol)] = self._running(name, terms.gp.std)
        self._ties.add_meters(self._means)
        block.route = pyo.Block(list(description.scenarios))
        self.scenarios: dict[int, RouteCopies] = {}
        self._shares: dict[int, ShareTerms] = {}
        block.limit = pyo.Constraint(pyo.Any)
        self.ways = WayTerms(description, own, block)
        self.limits = [self._add_limit(end, limit) for end, limit in enumerate(own.limits)]
        self._add_objective()
        for component in users_expressions:
            used = [] if component.expr is None else leaves(component.expr)
            if any(id(leaf) in self._means for leaf in used):
                component.set_value(replace_expressions(component.expr, self._means))
        self.easing = EasingTerms(description, block, self.limits)

    @property
    def parameters(self) -> list[Leaf]:
        block = self.block
        parameters = [*self._own.inputs.values(), block.exploration_weight, *block.previous.values()]
        parameters += [parameter for _, terms in self._bands for parameter in terms.parameters]
        parameters += [parameter for width in self._widths.values() for parameter in width.values()]
        parameters += [parameter for terms in self._shares.values() for parameter in terms.parameters]
        parameters += [*self._ties.parameters, *self.ways.parameters, *self.easing.parameters]
        return parameters + [
            parameter for terms in self._estimates.values() for parameter in terms.parameters
        ]

    def numbers(self, situation: Situation) -> np.ndarray:
        """A limit whose widths the situation lacks has the bands' own."""
        point, bands, description = situation.point, situation.bands, self._description
        numbers = [
            *point[len(self.decisions) :].tolist(),
            situation.exploration_weight,
            *point[self._previous],
        ]
        full_point = description.padded(point)
        for i, terms in self._bands:
            numbers += terms.numbers(
                self._ties.as_needed(i, bands[i]), full_point[description.argument_positions[i]]
            )
        for end, i in self._widths:
            numbers += (
                bands[i].width if end is None or end not in situation.widths else situation.widths[end][i]
            )
        for end, shares in self._shares.items():
            numbers += shares.numbers(situation.scenarios.get(end)).tolist()
        numbers += [*self._ties.numbers(situation), *self.ways.numbers(situation.way, situation.goal)]
        numbers += self.easing.numbers(situation.eased)
        for i, estimate in self._estimates.items():
            numbers += estimate.numbers(bands[i].curve)
        return np.array(numbers)

    def load(self, situation: Situation) -> None:
        """Write a trigger's numbers into the Pyomo model."""
        for parameter, number in zip(self.parameters, self.numbers(situation).tolist(), strict=True):
            parameter.set_value(number)

    def fits(self, bands: Bands) -> bool:
        """Whether each kernel sum still has its block's kernel."""
        return all(terms.fits(bands[i]) for i, terms in self._bands) and self._ties.fits(bands)

    def _add_terms(self, unknown: Use, terms: BlockData, stand_ins: dict[int, Expression]) -> BlockData:
        arguments = [self._own.argument(unknown, name) for name in unknown.of]
        nominal = 0.0 if unknown.nominal is None else unknown.nominal
        if any(id(leaf) in stand_ins for leaf in leaves(nominal)):
            nominal = replace_expressions(nominal, stand_ins)
        of = [stand_ins.get(id(each), self._means.get(id(each), each)) for each in arguments]
        form = None if all(name in self._own.inputs for name in unknown.of) else self._form
        position = self._description.unknown_position[unknown.name]
        first = self._ties.as_needed(position, self._first[position])
        self._bands.append((position, BandTerms(terms, first, of, nominal, form)))
        return terms

    def _value(self, name: str, terms: BlockData) -> Expression:
        if self._description.group_of(name).tie:
            return terms.mean + self._ties.shift(name)
        return self.aims.value(name, terms.mean) if self.aims else terms.mean

    def _running(self, unknown: str, term: Expression) -> Expression:
        """Zero while the unknown's unit is off."""
        own = self._own
        when = own.unknowns[unknown].when
        return term if when is None else {**own.decisions, **own.inputs}[when] * term

    def _bound(self, end: int | None, name: str, terms: BlockData, side: int) -> Expression:
        """A limit with a risk has widths of its own."""
        has_risk = end is not None and self._own.limits[end].risk is not None
        key = end if has_risk else None, self._description.unknown_position[name]
        if key not in self._widths:
            self._widths[key] = width_parameters()
            self.block.unknown[name].add_component(f"width_{end}" if has_risk else "width", self._widths[key])
        return bound(terms, self._widths[key], side)

    def _in_scenario(
        self, end: int, unknown: Use, block: BlockData, stand_ins: dict[int, Expression], scenario: int
    ) -> Expression:
        """It needs kernel sums of its own only if other unknowns move it."""
        name, description = unknown.name, self._description
        terms = self.block.unknown[name]
        if description.unknowns_before(name).any():
            terms = self._add_terms(unknown, block, stand_ins)
        if end in description.joint_ends:
            off_the_mean = self._ties.step(end, scenario, name)
        else:
            towards = self._shares[end].towards
            off_the_mean = sum(
                towards[side, scenario, name] * (self._bound(end, name, terms, side) - terms.mean)
                for side in (LOWER, UPPER)
            )
        return self._running(name, self._value(name, terms) + off_the_mean)

    def _at_worse_bounds(self, end: int, limit: Limit) -> Expression:
        own, description = self._own, self._description
        if end in description.scenarios:
            block, in_scenario = self.block.route[end], partial(self._in_scenario, end)
            if end not in description.joint_ends:
                self._shares[end] = ShareTerms(description, end, block)
            self.scenarios[end] = RouteCopies(
                description, end, own, self.variables, block, self._means, in_scenario
            )
        if end in description.joint_ends:
            stepped = self.scenarios[end].excesses if end in self.scenarios else None
            return self._ties.on_joint_band(end, self._means, stepped)
        if end in self.scenarios:
            return self.scenarios[end].worst + self._shares[end].backoff
        return replace_expressions(limit.excess, self._worse_bounds(end, limit))

    def _worse_bounds(self, end: int, limit: Limit) -> dict[int, Expression]:
        """What each symbol stands for in a limit that holds on separate bands."""
        own, worse_bounds = self._own, {}
        for name, side in limit.worse.items():
            bound = self._bound(end, name, self.block.unknown[name], side)
            worse_bounds[id(own.unknowns[name].symbol)] = self._running(name, bound)
        return self._means | worse_bounds

    def _add_limit(self, end: int, limit: Limit) -> ConstraintData:
        block = self.block
        excess = self._at_worse_bounds(end, limit)
        values = self._worse_bounds(end, limit) if is_on_bounds(self._description, end) else self._means
        excesses = [excess, *self.ways.excesses(end, excess, values)]
        if self.aims:
            at_means = replace_expressions(limit.excess, self._means)
            excesses = [self.aims.excess(end, each, at_means) for each in excesses]
        excess, *on_the_way = excesses
        for each in on_the_way:
            self.ways.add(each)
        key = f"{limit.name} (lower end)" if limit.name in block.limit else limit.name
        block.limit[key] = (None, as_numeric(excess), 0.0)
        return block.limit[key]

    def _add_objective(self) -> None:
        own, block = self._own, self.block
        if self.aims:
            objective = self._aimed_objective(self.aims)
        else:
            reward = own.sense * block.exploration_weight * replace_expressions(own.uncertainty, self._means)
            objective = replace_expressions(own.objective, self._means) - reward
        block.objective = pyo.Objective(
            expr=self.ways.objective(objective), sense=pyo.minimize if own.sense == MINIMIZE else pyo.maximize
        )

    def _aimed_objective(self, aims: AimTerms) -> Expression:
        """On the estimates. Where a limit rests on an unknown, a reading is to narrow its own band."""
        own, description = self._own, self._description
        limited = {name for limit in own.limits for name in limit.worse}
        limited |= {
            list(own.unknowns)[i] for route in description.states.routes.values() for i in route.unknowns
        }
        values, credits = dict(self._means), {}
        for position, (name, unknown) in enumerate(own.unknowns.items()):
            terms = self.block.unknown[name]
            if unknown.later:  # no reading will come of it
                continue
            if description.is_tied[position]:
                credits[name] = self._running(name, aims.credit(name, *[self._ties.read_std(name)] * 2))
                continue
            std = terms.gp.std
            if has_an_estimate(description, name) and not own.planned:  # whose steps must be judged alike
                of = [own.argument(unknown, argument) for argument in unknown.of]
                self._estimates[position] = estimate = EstimateTerms(terms, self._first[position].curve, of)
                mean = replace_expressions(terms.mean.expr, {id(terms.gp.mean): estimate.mean})
                values[id(unknown.symbol)], std = self._running(name, aims.value(name, mean)), estimate.std
            credits[name] = self._running(
                name, aims.credit(name, std, terms.gp.std if name in limited else std)
            )
        return aims.objective(replace_expressions(own.objective, values), credits)
