"""Refuses expressions that mix units. Pyomo converts nothing, so `pressure <= 2 * units.bar` would hold 2 Pa.

Pyomo's own check will not do: it takes a plain number or an unknown for dimensionless, and so refuses
`pressure <= 2` and every price. Here they have no stated units, and fit those that are stated.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import TYPE_CHECKING

import pyomo.environ as pyo
from pyomo.common.numeric_types import native_types
from pyomo.core import expr as nodes
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.relational_expr import RelationalExpression

from arteo.rto.errors import UsageError
from arteo.rto.problem.declaration import Declaration
from arteo.solvers.components import Expression, leaves
from arteo.solvers.pyomo_internals import is_unit, pint_unit

if TYPE_CHECKING:
    from pint.facets.plain import PlainUnit as Unit

_SUMS = (nodes.SumExpression, MaxExpression, MinExpression)
_SAME_UNITS_AS_ARGUMENT = ("abs", "floor", "ceil")


def check_units(declared: Declaration) -> None:
    """Of all that is declared, with its named Expressions as they are now."""
    for limit in declared.limits:
        check_limit_units(declared, limit.excess, limit.name)
    _Walk(declared, "the objective", has_prices=True).check(declared.objective)
    for unknown in declared.unknowns.values():
        if unknown.nominal is not None:
            _Walk(declared, unknown.what, has_prices=True).check(unknown.nominal)


def check_limit_units(declared: Declaration, expression: Expression, name: str) -> None:
    _Walk(declared, f"limit {name}", has_prices=False).check(expression)


class _Doubt(IntEnum):
    """How far a term's units may be other than the stated ones."""

    NONE = 0
    FACTOR = 1  # it has a factor without units, which may be a price or a heat capacity
    UNKNOWN = 2  # it has an unknown for a factor


@dataclass(frozen=True)
class _Term:
    """A product. `unit` is None where no factor states one."""

    unit: Unit | None = None
    doubt: _Doubt = _Doubt.NONE
    number: float = 1.0  # the size of its plain numbers, multiplied up
    symbols: frozenset[int] = frozenset()  # the ids of its other factors without units
    is_label: bool = False  # it is a unit and nothing else
    is_ratio: bool = False  # two quantities were divided, and left units such as MW/kW

    def power(self, exponent: float) -> _Term:
        unit = None if self.unit is None else self.unit**exponent
        return replace(self, unit=unit, number=self.number**exponent if self.number else 0.0)

    def times(self, other: _Term) -> _Term:
        if self.unit is None or other.unit is None:
            unit = other.unit if self.unit is None else self.unit
        else:
            unit = self.unit * other.unit
        if self.is_label or other.is_label:  # as in `40 * units.ppm`, which states the units of the 40
            return _Term(unit, is_label=self.is_label and other.is_label)
        doubt = max(self.doubt, other.doubt)
        if doubt is _Doubt.UNKNOWN and unit is not None and _is_one(unit):
            unit = None  # a share of an unknown is in the unknown's units
        cancels = any(t.is_ratio or (t.unit is not None and not t.unit.dimensionless) for t in (self, other))
        is_ratio = cancels and unit is not None and unit.dimensionless and "/" in f"{unit:C}"
        return _Term(unit, doubt, self.number * other.number, self.symbols | other.symbols, False, is_ratio)


class _Walk(nodes.StreamBasedExpressionVisitor):
    """Gives each node its terms, one of each dimension, and raises where two do not fit.

    With `has_prices`, terms may differ in their units if each has a factor of its own.
    """

    def __init__(self, declared: Declaration, what: str, *, has_prices: bool) -> None:
        super().__init__()
        self._declared, self._what, self._has_prices = declared, what, has_prices
        self._named: dict[int, list[_Term]] = {}

    def check(self, expression: Expression) -> None:
        # A model without units must not need the package pint.
        has_labels = any(map(is_unit, nodes.identify_mutable_parameters(expression)))
        if has_labels or any(self._units_of(leaf) is not None for leaf in leaves(expression)):
            self.walk_expression(expression)

    def initializeWalker(self, expression: Expression) -> tuple[bool, None]:
        return expression.is_expression_type(), None

    def beforeChild(self, _parent: object, node: Expression, _index: int) -> tuple[bool, list[_Term] | None]:
        if id(node) in self._named:
            return False, self._named[id(node)]
        if type(node) not in native_types and node.is_expression_type():
            return True, None
        return False, [self._leaf(node)]

    def exitNode(self, node: Expression, args: list[list[_Term]]) -> list[_Term]:
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), args[0])
        if isinstance(node, RelationalExpression):
            self._compare(args)
        elif isinstance(node, _SUMS):
            return self._sum([term for terms in args for term in terms], "adds {} to {}")
        elif isinstance(node, nodes.Expr_ifExpression):
            return self._sum([*args[1], *args[2]], "chooses between {} and {}")
        elif isinstance(node, nodes.NegationExpression):
            return args[0]
        elif isinstance(node, nodes.ProductExpression):
            return [left.times(right) for left in args[0] for right in args[1]]
        elif isinstance(node, nodes.DivisionExpression):
            return [above.times(below.power(-1)) for above in args[0] for below in args[1]]
        elif isinstance(node, nodes.PowExpression) and pyo.is_fixed(node.arg(1)):
            exponent = pyo.value(node.arg(1), exception=False)
            if exponent is not None:
                return [term.power(exponent) for term in args[0]]
        elif isinstance(node, nodes.UnaryFunctionExpression):
            return self._function(node.getname(), args[0])
        return [_Term(doubt=_Doubt.FACTOR, symbols=frozenset([id(node)]))]

    def _units_of(self, leaf: Expression) -> Expression | None:
        if leaf.parent_component() is self._declared.symbols.previous:
            return self._declared.decisions[leaf.index()].get_units()
        return leaf.get_units()

    def _leaf(self, leaf: Expression) -> _Term:
        if is_unit(leaf):
            return _Term(pint_unit(leaf), is_label=True)
        if not hasattr(leaf, "parent_component"):
            number = abs(pyo.value(leaf, exception=False) or 0.0)
            return _Term(doubt=_Doubt.NONE if number == 1 else _Doubt.FACTOR, number=number)  # 1 is a sign
        if (units := self._units_of(leaf)) is not None:
            return _Term(pint_unit(units))
        itself = frozenset([id(leaf)])
        if leaf.is_fixed():
            return _Term(doubt=_Doubt.FACTOR, symbols=itself)
        if leaf.model() is self._declared.symbols:
            return _Term(doubt=_Doubt.UNKNOWN, symbols=itself)
        # Beside ppm or per cent, a variable without units is a fraction, as it is to Pyomo.
        return _Term(pint_unit(pyo.units.dimensionless), _Doubt.FACTOR, symbols=itself)

    def _function(self, name: str, terms: list[_Term]) -> list[_Term]:
        if name in _SAME_UNITS_AS_ARGUMENT:
            return terms
        if name == "sqrt":
            return [term.power(0.5) for term in terms]
        for term in terms:
            if term.unit is None or term.doubt or not term.unit.dimensionless or _is_one(term.unit):
                continue
            if term.is_ratio or not name.startswith("log"):  # the logarithm of ppm is in common use
                raise self._refusal(f"takes {name} of {_name(term.unit)}")
        return [_Term(doubt=_Doubt.FACTOR, number=math.nan)]

    def _compare(self, sides: list[list[_Term]]) -> None:
        verb = "compares {} with {}"
        self._sum([term for terms in sides for term in terms], verb)
        # A factor may turn a flow into a cost within a sum. It does not turn one side into another kind.
        kinds = [
            term.unit
            for term, *others in sides
            if not others and term.doubt < _Doubt.UNKNOWN and term.unit and not term.unit.dimensionless
        ]
        for unit in kinds[1:]:
            if unit.dimensionality != kinds[0].dimensionality:
                raise self._refusal(verb.format(_name(kinds[0]), _name(unit)))

    def _sum(self, terms: list[_Term], verb: str) -> list[_Term]:
        """Terms whose units are beyond doubt settle those of the sum."""
        stated = sorted((term for term in terms if term.unit is not None), key=lambda term: term.doubt)
        unstated = [term for term in terms if term.unit is None and term.number != 0]
        if not stated:
            doubt = max(_Doubt.FACTOR, *(term.doubt for term in terms))
            return [_Term(doubt=doubt, number=math.nan)]
        if unstated and all(term.is_ratio for term in stated):
            stated.append(_Term(pint_unit(pyo.units.dimensionless)))  # as the 1 in `power / rating <= 1`

        by_dimension: dict[object, _Term] = {}
        for term in stated:
            assert term.unit is not None
            first = by_dimension.setdefault(term.unit.dimensionality, term)
            if first is term:
                first, fits = stated[0], term is stated[0] or bool(term.doubt)
            else:
                fits = self._fit(first, term)
            if not fits:
                raise self._refusal(verb.format(_name(first.unit), _name(term.unit)))
            if first.doubt and first.unit == term.unit and first.number != term.number:
                by_dimension[term.unit.dimensionality] = replace(first, number=math.nan)
        if not stated[0].doubt:
            return [replace(stated[0], is_label=False)]
        return [*by_dimension.values(), *unstated[:1]]

    def _fit(self, first: _Term, other: _Term) -> bool:
        """Whether two terms of one dimension may be added."""
        assert first.unit is not None and other.unit is not None
        ratio = _size(first.unit / other.unit)
        is_converted_by_hand = math.isclose(first.number, ratio * other.number)  # as in `MW + kW / 1000`
        has_own_price = (first.number, first.symbols) != (other.number, other.symbols)
        is_priced = self._has_prices and bool(first.doubt and other.doubt) and has_own_price
        return math.isclose(ratio, 1) or is_converted_by_hand or is_priced

    def _refusal(self, fault: str) -> UsageError:
        return UsageError(
            f"{self._what} {fault}, and Pyomo converts nothing by itself. "
            "Put a term through pyo.units.convert, or give its factor units"
        )


def _size(unit: Unit) -> float:
    return (1.0 * unit).to_root_units().magnitude


def _is_one(unit: Unit) -> bool:
    return unit.dimensionless and math.isclose(_size(unit), 1)


def _name(unit: Unit | None) -> str:
    return f"{unit:~C}" or "a plain fraction"
