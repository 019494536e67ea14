"""A Pyomo model, with what is unknown about the plant, what to optimize and what must hold."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData
from pyomo.core.base.var import VarData
from pyomo.core.expr import InequalityExpression, RangedExpression

from arteo.models import Constant, GaussianProcess
from arteo.rto.errors import UsageError, not_one_of
from arteo.rto.problem.arguments import (
    Argument,
    Items,
    applied_and_planned,
    arguments_of,
    check_decisions,
    check_expression,
    check_inputs,
    members,
    named_members,
)
from arteo.rto.problem.declaration import (
    CURVE,
    KINDS,
    LOWER,
    MAXIMIZE,
    METER,
    MINIMIZE,
    PARAMETER,
    UPPER,
    Curve,
    Declaration,
    Limit,
    Meter,
    Use,
)
from arteo.rto.problem.description import Description, describe
from arteo.rto.problem.dimensions import check_limit_units
from arteo.rto.problem.directions import with_worse_sides
from arteo.rto.problem.external.declaring import expressions_of
from arteo.rto.problem.fitted import in_order_of
from arteo.rto.problem.horizon import with_horizon
from arteo.rto.problem.lags import checked_meter
from arteo.rto.problem.measures import checked_units
from arteo.rto.problem.meters import check_meter
from arteo.rto.problem.names import name_among
from arteo.rto.problem.numbers import checked_risk
from arteo.rto.problem.parameters import checked_parameter, curve_of, with_symbols_for_parameters
from arteo.rto.problem.structure import limits_with_routes
from arteo.rto.problem.switching import checked_rules, switch_name
from arteo.solvers.components import Expression, Leaf

# Names become columns of histories and studies, so they must not collide with these.
_COLUMNS = ("seed", "step", "status", "explored", "seconds", "cautious")
_SUFFIXES = ("", "_true", "_mean", "_std", "_lower", "_upper", "_flag")
_SIDES = {"upper": UPPER, "lower": LOWER}


class _Stated(NamedTuple):
    """A use of a curve, as the user gave it."""

    name: str
    of: Iterable[Leaf]
    nominal: Expression | None
    when: Leaf | None


class Problem:
    """`decisions` are bounded variables of `model`; `inputs` are its mutable parameters or fixed variables.

    Either may map names of your choice to them. The model itself is never changed.
    `planned` are the variables of later steps, which are chosen and not applied.
    `units` maps any of the problem's names, or "objective", to the unit that pages and reports show.
    """

    def __init__(
        self,
        model: pyo.ConcreteModel,
        decisions: Items,
        inputs: Items = (),
        *,
        planned: Items = (),
        units: Mapping[str, object] | None = None,
    ) -> None:
        if not isinstance(model, BlockData) or model.parent_block() is not None or not model.is_constructed():
            raise UsageError("model must be a Pyomo ConcreteModel")
        symbols = pyo.ConcreteModel("unknowns")
        symbols.unknown = pyo.Var(pyo.Any, dense=False)
        symbols.std = pyo.Var(pyo.Any, dense=False)
        symbols.previous = pyo.Param(pyo.Any, mutable=True, within=pyo.Reals)
        applied, later = applied_and_planned(model, decisions, planned)
        self._declared = Declaration(
            model,
            symbols,
            decisions=applied | later,
            inputs=named_members(model, inputs, "inputs"),
            curves={},
            unknowns={},
            meters={},
            parameters={},
            limits=(),
            objective=None,
            sense=MINIMIZE,
            uncertainty=None,
            switching=(),
            stated_units=checked_units(units),
            planned=tuple(later),
        )
        check_decisions(self._declared.decisions)
        check_inputs(self._declared.inputs)
        self._taken = set(_COLUMNS)
        self._claim([*self._declared.decisions, *self.inputs])
        self._with_horizon = self._declared

    def __getitem__(self, name: str) -> VarData:
        """What `unknown`, `parameter` or `meter` returned for this name."""
        if name not in self._declared.unknowns:
            raise not_one_of(name, self._declared.unknowns, "an unknown")
        found = self._declared.unknowns[name]
        return found.nominal if found.kind == METER else found.symbol

    @property
    def model(self) -> pyo.ConcreteModel:
        return self._declared.model

    @property
    def decisions(self) -> tuple[str, ...]:
        return self._declared.applied

    @property
    def planned(self) -> tuple[str, ...]:
        return self._declared.planned

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self._declared.inputs)

    @property
    def unknowns(self) -> tuple[str, ...]:
        """Without those at later steps, as are `meters` and `limits`."""
        return tuple(name for name in self.meters if self._declared.unknowns[name].kind == CURVE)

    @property
    def parameters(self) -> tuple[str, ...]:
        return self._declared.named(PARAMETER)

    @property
    def meters(self) -> tuple[str, ...]:
        """All that can be observed: the unknowns, each of which has a meter of its own, then the others."""
        return self.declared.measured

    @property
    def limits(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(limit.name for limit in self.declared.limits if not limit.later))

    @property
    def declared(self) -> Declaration:
        """What has been declared so far, on the user's own model, and not yet checked as a whole."""
        if self._with_horizon is not self._declared:
            self._declared = self._with_horizon = with_horizon(self._declared)[0]
        return self._declared

    def describe(self) -> Description:
        """A checked copy of the problem as it is now."""
        return describe(self._declared)

    def unknown(
        self,
        name: str,
        of: Any,
        prior: GaussianProcess,
        nominal: Any = None,
        *,
        when: Any = None,
        lag: float = 0.0,
        delay: float = 0.0,
    ) -> Any:
        """Declare a measured quantity that depends on `of`, for use in expressions.

        `of` holds decisions, their `previous` values, inputs, parameters, states and other unknowns.
        It follows them after a dead time `delay`, with the time constant `lag`, in the unit of `time`.
        With `nominal`, the Gaussian process learns the plant's difference from that expression.
        While the binary decision or input `when` is 0, the unknown is exactly zero, and is not learned.
        Where `of` maps keys to argument lists, one process serves them all: the result maps each key to
        an unknown named `name[key]`, and `nominal` and `when` map the keys too.
        """
        self._check_name(name, "an unknown")
        if not isinstance(prior, GaussianProcess):
            raise UsageError(f"the prior of {name} must be a GaussianProcess, not {type(prior).__name__}")
        meter = checked_meter(name, prior.noise, lag, delay)
        if not isinstance(of, Mapping):
            self._add_unknowns(Curve(name, prior), [_Stated(name, of, nominal, when)], meter)
            return self[name]
        nominals: Mapping[Hashable, Expression | None] = dict.fromkeys(of) if nominal is None else nominal
        if not isinstance(nominals, Mapping) or nominals.keys() != of.keys():
            raise UsageError(f"nominal of {name} must map the same keys as `of`")
        whens = dict.fromkeys(of) if when is None else when
        if not hasattr(whens, "keys") or not all(key in whens for key in of):
            raise UsageError(f"when of {name} must map the keys of `of`")
        uses = [_Stated(f"{name}[{key}]", of[key], nominals[key], whens[key]) for key in of]
        self._add_unknowns(Curve(name, prior), uses, meter)
        return {key: self[f"{name}[{key}]"] for key in of}

    def external(
        self,
        name: str,
        function: Callable[..., Any],
        of: Any,
        outputs: Iterable[str] | None = None,
        *,
        version: str | float | None = None,
    ) -> Any:
        """A simulator or any other function, as an expression, or as a mapping of one for each of `outputs`.

        `function` takes floats in the order of `of`, and returns a float, or a mapping with the `outputs`.
        With another `version`, a journal's results are dropped, and its measurements are learned anew.
        """
        return expressions_of(self._declared, name, function, of, outputs, version)

    def meter(
        self, name: str, expression: Expression, *, noise: float, lag: float = 0.0, delay: float = 0.0
    ) -> Expression:
        """Declare a reading of any expression of unknowns, parameters, states, decisions and inputs.

        `noise` is its standard deviation. Each reading teaches all that it touches. Returns the expression.
        `lag` and `delay` are as for an unknown. Without them, it has those of the unknowns that it reads.
        """
        self._check_name(name, "a meter")
        check_meter(self._declared, name, expression, noise)
        meter = checked_meter(name, float(noise), lag, delay)
        self._claim([name + suffix for suffix in _SUFFIXES])
        curve = Curve(name, GaussianProcess(Constant(noise), noise))  # it is never learned, and gives a scale
        self._add(self._declared, meter, Use(name, curve, (), expression, *self._symbols(name), kind=METER))
        return expression

    def parameter(
        self, name: str, component: Leaf, *, within: tuple[float, float], drift: float = 0.0
    ) -> VarData:
        """Estimate a mutable Param or fixed Var of the model, which is known to lie `within` a range.

        `drift` is the most that it changes per unit of time. Limits behind it hold over its band.
        """
        declared = self._declared
        self._check_name(name, "a parameter")
        parameter = checked_parameter(declared, name, component, within)
        curve = curve_of(name, parameter, drift)
        self._claim([name + suffix for suffix in _SUFFIXES])
        parameters, curves = {**declared.parameters, name: parameter}, {**declared.curves, name: curve}
        use = Use(name, curve, (), None, *self._symbols(name), kind=PARAMETER)
        self._add(
            replace(declared, parameters=parameters, curves=curves), Meter(name, curve.prior.noise), use
        )
        return use.symbol

    def std(self, unknown: VarData) -> VarData:
        """An unknown's posterior standard deviation, for use in expressions."""
        found = self._declared.unknowns.get(unknown.index()) if hasattr(unknown, "index") else None
        if found is None or found.symbol is not unknown:
            raise UsageError(f"{unknown} is not an unknown of this problem")
        return found.std_symbol

    def previous(self, decision: VarData) -> ParamData:
        """A decision's setpoint as a trigger begins, for costs of starts and moves, and in `of`."""
        declared = self._declared
        name = name_among(declared.decisions, decision)
        if name is None or name in declared.planned:
            raise UsageError(f"previous takes one decision of this problem, and {decision} is not one")
        declared.symbols.previous[name] = decision.value or 0.0  # each trigger sets its own
        return declared.symbols.previous[name]

    def switching(
        self,
        on: VarData | Iterable[VarData],
        *,
        min_run: float = 0.0,
        min_rest: float = 0.0,
        available: Expression | None = None,
        max_switches: int | None = None,
    ) -> None:
        """Rules on the binary decisions `on`. Times are in the unit of `time`, or else in triggers.

        A unit is off while `available`, an input or an expression of inputs, is 0; an indexed one goes by
        the index of `on`. At most `max_switches` of these decisions change in one trigger.
        """
        declared = self._declared
        rules = checked_rules(
            members(self.model, on, "`on`"),
            {name: declared.decisions[name] for name in declared.applied},
            declared.inputs,
            min_run=min_run,
            min_rest=min_rest,
            available=available,
            max_switches=max_switches,
        )
        self._declared = replace(declared, switching=(*declared.switching, rules))

    def minimize(self, expression: Expression) -> None:
        """Set the objective, in which each unknown is its posterior mean."""
        check_expression(self._declared, expression, "the objective")
        self._declared = replace(self._declared, objective=expression, sense=MINIMIZE)

    def maximize(self, expression: Expression) -> None:
        check_expression(self._declared, expression, "the objective")
        self._declared = replace(self._declared, objective=expression, sense=MAXIMIZE)

    def explore(self, expression: Expression) -> None:
        """Set the uncertainty that exploration rewards. By default it is the sum of every `std`."""
        check_expression(self._declared, expression, "the uncertainty")
        self._declared = replace(self._declared, uncertainty=expression)

    def limit(
        self,
        name: str,
        inequality: InequalityExpression | RangedExpression,
        direction: Mapping[str, str] | None = None,
        *,
        risk: float | None = None,
        rank: int = 0,
    ) -> None:
        """Require `inequality` with each unknown at whichever confidence bound is worse.

        Where that cannot be shown, `direction` maps the unknown's name to "upper" or "lower".
        With `risk`, the limit is on the next measurement, disturbances included, which may break it at that
        share of the triggers. A retreat never gives up a limit of a higher `rank` for one of a lower.
        """
        if not isinstance(name, str) or not name or any(name == end.name for end in self._declared.limits):
            raise UsageError(f"a limit needs a name of its own, not {name!r}")
        if not isinstance(inequality, InequalityExpression | RangedExpression):
            raise UsageError(f"limit {name} must be a Pyomo inequality written with <= or >=")
        stated = self._stated_sides(direction or {})
        terms = inequality.args
        ends = [Limit(name, terms[-2] - terms[-1], stated)]
        if isinstance(inequality, RangedExpression):  # a stated direction is that of the upper end
            opposite = {key: -side for key, side in stated.items()}
            ends.append(Limit(name, terms[0] - terms[1], opposite, side=LOWER))
        for end in ends:
            check_expression(self._declared, end.excess, f"limit {name}")
        check_limit_units(self._declared, inequality, name)
        if isinstance(rank, bool) or not isinstance(rank, Integral):
            raise UsageError(f"the rank of limit {name} must be a whole number, not {rank!r}")
        share = None if risk is None else checked_risk(risk, f"the risk of limit {name}") / len(ends)
        ends = [with_worse_sides(self._declared, replace(end, risk=share, rank=int(rank))) for end in ends]
        self._declared = replace(self._declared, limits=(*self._declared.limits, *ends))

    def set_risk(self, risk: float) -> None:
        """State this risk for each limit so far that is on an unknown, in place of its own."""
        risk, ends = checked_risk(risk), self._declared.limits
        own = with_symbols_for_parameters(self._declared.copied()) if self.parameters else self._declared
        names = [end.name for end in limits_with_routes(own) if end.worse or own.symbols_in(end.excess)]
        if not names:
            raise UsageError("a risk needs a limit on an unknown, and the problem has none")
        ends = tuple(replace(e, risk=risk / names.count(e.name)) if e.name in names else e for e in ends)
        self._declared = replace(self._declared, limits=ends)

    def _stated_sides(self, direction: Mapping[str, str]) -> dict[str, int]:
        stated: dict[str, int] = {}
        for key, side in direction.items():
            names = [u.name for u in self._declared.unknowns.values() if key in (u.name, u.curve.name)]
            if not names:
                raise not_one_of(key, self.unknowns, "an unknown")
            if side not in tuple(_SIDES):
                raise UsageError(f"the direction of {key} must be 'upper' or 'lower', not {side!r}")
            stated |= dict.fromkeys(names, _SIDES[side])
        return stated

    def _add_unknowns(self, curve: Curve, uses: list[_Stated], meter: Meter) -> None:
        """A curve, its uses, and a meter on each."""
        declared = self._declared
        arguments = [self._checked_arguments(use) for use in uses]
        counts = {len(of) for of in arguments}
        if len(counts) != 1 or 0 in counts:
            raise UsageError(f"{curve.name} needs at least one argument, and as many at each use")
        try:
            curve.prior.kernel.check_arguments(*counts)
        except ValueError as error:
            raise UsageError(f"{curve.name}: {error}") from None
        curve = Curve(curve.name, in_order_of(curve.prior, arguments, declared))
        if (meter.lag or meter.delay) and any(
            a.name in declared.previous_names for of in arguments for a in of
        ):
            raise UsageError(f"{curve.name} is of a move, and has no steady value; leave out lag and delay")
        whens = [self._checked_when(use) for use in uses]
        states = [{a.name: a.item for a in of if a.is_state} for of in arguments]
        claimed = {name for unknown in declared.unknowns.values() for name in unknown.states}
        new_states = sorted({name for own in states for name in own} - claimed)
        self._claim([*new_states, *(use.name + suffix for use in uses for suffix in _SUFFIXES)])

        added = []
        for use, own, when, own_states in zip(uses, arguments, whens, states, strict=True):
            of = tuple(argument.name for argument in own)
            added.append(Use(use.name, curve, of, use.nominal, *self._symbols(use.name), when, own_states))
        self._add(replace(declared, curves={**declared.curves, curve.name: curve}), meter, *added)

    def _symbols(self, name: str) -> tuple[VarData, VarData]:
        return self._declared.symbols.unknown[name], self._declared.symbols.std[name]

    def _add(self, declared: Declaration, meter: Meter, *added: Use) -> None:
        """Each gets a meter like this one."""
        uses = sorted([*declared.unknowns.values(), *added], key=lambda use: KINDS.index(use.kind))
        meters = {use.name: declared.meters.get(use.name) or replace(meter, name=use.name) for use in uses}
        self._declared = replace(declared, unknowns={use.name: use for use in uses}, meters=meters)

    def _check_name(self, name: object, what: str) -> None:
        if not isinstance(name, str) or not name:
            raise UsageError(f"{what}'s name must be text, not {name!r}")
        if name in self._declared.curves or name in self._declared.unknowns:
            raise UsageError(f"there is already an unknown, a parameter or a meter named {name}")

    def _checked_arguments(self, use: _Stated) -> list[Argument]:
        arguments = arguments_of(self._declared, use.of, use.name)
        if use.nominal is not None:
            check_expression(self._declared, use.nominal, f"nominal of {use.name}")
            if any(
                symbol.index() not in self.parameters for symbol in self._declared.symbols_in(use.nominal)
            ):
                raise UsageError(f"nominal of {use.name} must not contain an unknown")
            if self._declared.looks_back(use.nominal):
                raise UsageError(f"nominal of {use.name} must not depend on a previous setpoint")
        return arguments

    def _checked_when(self, use: _Stated) -> str | None:
        if use.when is None:
            return None
        what = f"`when` of {use.name}"
        items = members(self.model, use.when, what)
        if len(items) != 1:
            raise UsageError(f"{what} must be one decision or input, not {len(items)}")
        return switch_name(items[0], self._declared.decisions, self._declared.inputs, what)

    def _claim(self, names: list[str]) -> None:
        for name, count in Counter(names).items():
            if name in self._taken or count > 1:
                raise UsageError(f"the name {name!r} is taken by another name or column; choose another")
        self._taken.update(names)


def description_of(problem: Problem) -> Description:
    if not isinstance(problem, Problem):
        raise UsageError(f"expected a Problem, not {type(problem).__name__}")
    return problem.describe()
