"""Pyomo expressions as CasADi expressions, which give exact sparse derivatives."""

from collections.abc import Callable, Mapping
from functools import lru_cache, partial, reduce

import casadi as ca
import pyomo.environ as pyo
from pyomo.common.numeric_types import native_numeric_types
from pyomo.core import expr as nodes
from pyomo.core.base.block import BlockData
from pyomo.core.base.component import ActiveComponent
from pyomo.core.base.var import VarData
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression
from pyomo.core.expr.numvalue import NumericValue

from arteo.models.kernels import Kernel
from arteo.solvers.calls import Callee, CallSite, output_of
from arteo.solvers.components import Expression, Leaf
from arteo.solvers.expansion import KernelTaylor, Site
from arteo.solvers.matrix_sum import SumNode

_SMOOTH_NAMES = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh"
# Python's operators and CasADi's functions are far slower than these, in finding their arguments' types.
_SMOOTH = {name: partial(ca.SX.unary, getattr(ca, f"OP_{name.upper()}")) for name in _SMOOTH_NAMES.split()}
_SMOOTH["log10"] = ca.log10
_PLUS = partial(ca.SX.binary, ca.OP_ADD)
_ARITHMETIC: tuple[tuple[type, Callable[..., ca.SX]], ...] = (
    (nodes.ProductExpression, partial(ca.SX.binary, ca.OP_MUL)),
    (nodes.SumExpression, lambda *terms: reduce(_PLUS, terms) if terms else ca.SX(0.0)),
    (nodes.NegationExpression, partial(ca.SX.unary, ca.OP_NEG)),
    (nodes.DivisionExpression, partial(ca.SX.binary, ca.OP_DIV)),
    (nodes.PowExpression, partial(ca.SX.binary, ca.OP_POW)),
)
# Allowed where no variable enters them, since they are then constants of a solve.
_NONSMOOTH: dict[str, Callable[..., ca.SX]] = {
    "abs": ca.fabs,
    "floor": ca.floor,
    "ceil": ca.ceil,
    "max": lambda *terms: reduce(ca.fmax, terms),
    "min": lambda *terms: reduce(ca.fmin, terms),
    "Expr_if": ca.if_else,
}
_CONDITIONS: dict[type, Callable[..., ca.SX]] = {
    nodes.EqualityExpression: ca.eq,
    nodes.NotEqualExpression: ca.ne,
    nodes.NotExpression: ca.logic_not,
    nodes.AndExpression: lambda *terms: reduce(ca.logic_and, terms),
    nodes.OrExpression: lambda *terms: reduce(ca.logic_or, terms),
}
_DEEPEST_COMPARISON = 8  # arguments that agree only further down get a call each


class UnsupportedModel(ValueError):
    """The model is not a smooth NLP."""


def refuse_unsupported_parts(model: BlockData) -> None:
    for component in model.component_objects(active=True):
        known = component.ctype in (pyo.Constraint, pyo.Objective, pyo.Block, pyo.Suffix)
        if isinstance(component, ActiveComponent) and not known:
            kind = component.ctype.__name__
            advice = "; apply the transformation network.expand_arcs first" if kind == "Arc" else ""
            raise UnsupportedModel(f"{component.name} is a {kind}, which is not supported{advice}")
    for variable in model.component_data_objects(pyo.Var, active=True):
        if not variable.fixed and not variable.is_continuous():
            raise UnsupportedModel(f"{variable.name} is an integer variable; fix it or make it continuous")


class Translator(nodes.StreamBasedExpressionVisitor):
    """Translates expressions in `variables` and `parameters`, each named subexpression once.

    A function among `stand_ins` is never called: its stand-in is.
    """

    def __init__(
        self,
        variables: list[VarData],
        parameters: list[Leaf],
        stand_ins: Mapping[Callee, Callee] | None = None,
    ) -> None:
        super().__init__()
        self._stand_ins = stand_ins or {}
        self.x, self.p = ca.SX.sym("x", len(variables)), ca.SX.sym("p", len(parameters))
        self.used: set[int] = set()
        self._columns = {id(v): i for i, v in enumerate(variables)}
        self._slots = {id(q): i for i, q in enumerate(parameters)}
        self._known: dict[int, ca.SX] = {}
        self._sites: dict[tuple[int, ...], Site | CallSite] = {}
        self._alive: list[SumNode] = []  # since the ids of their parts are the keys
        self._where = ""

    @property
    def sites(self) -> list[Site | CallSite]:
        """The uses of matrix sums and functions so far, each after those that its arguments hold."""
        return list(self._sites.values())

    def __call__(self, expression: Expression, where: str) -> ca.SX:
        self._where = where
        return self.walk_expression(expression)

    def initializeWalker(self, expression: Expression) -> tuple[bool, ca.SX]:
        descend, result = self.beforeChild(None, expression, 0)
        return descend, expression if descend else result

    def beforeChild(self, _parent: object, node: NumericValue, _index: int) -> tuple[bool, ca.SX]:
        if type(node) in native_numeric_types or isinstance(node, bool):
            return False, ca.SX(float(node))
        if node is None:
            raise UnsupportedModel(f"{self._where} uses an Expression that was never given a value")
        key = id(node)
        if key in self._known:
            return False, self._known[key]
        if node.is_expression_type():
            return True, None
        if key in self._columns:
            if not node.is_continuous():
                raise UnsupportedModel(f"{node.name} is an integer variable; fix it or make it continuous")
            self.used.add(self._columns[key])
            return False, self._known.setdefault(key, self.x[self._columns[key]])
        if key in self._slots:
            return False, self._known.setdefault(key, self.p[self._slots[key]])
        if node.is_variable_type() or (node.is_parameter_type() and not node.is_constant()):
            raise UnsupportedModel(f"{self._where} uses {node.name}, which is not part of the model")
        return False, ca.SX(float(pyo.value(node)))  # a constant or a unit

    def exitNode(self, node: NumericValue, args: list[ca.SX]) -> ca.SX:
        if node.is_named_expression_type():
            return self._known.setdefault(id(node), args[0])
        if isinstance(node, SumNode):
            return self._site(node, ca.vertcat(*args)).polynomials[node.index]
        for kind, operation in _ARITHMETIC:
            if isinstance(node, kind):
                return operation(*args)
        if output := output_of(node):
            return self._call_site(output.callee, ca.vertcat(*args)).polynomials[output.index]
        if isinstance(node, nodes.ExternalFunctionExpression):
            raise UnsupportedModel(
                f"{self._where} calls the external function {node.getname()}, which is not algebra. "
                "Only the constraints, objective, limits and nominal models of a Problem may call one"
            )
        if not node.is_numeric_type():
            return self._condition(node, args)
        name = _name(node)
        if name in _SMOOTH:
            return _SMOOTH[name](args[0])
        if name == "Expr_if" and not ca.depends_on(args[0], self.x):
            return ca.if_else(*args)
        if name in _NONSMOOTH and not ca.depends_on(ca.vertcat(*args), self.x):
            return _NONSMOOTH[name](*args)
        raise self._not_smooth(name)

    def _condition(self, node: NumericValue, args: list[ca.SX]) -> ca.SX:
        """That of an Expr_if: 1 where it holds, and else 0."""
        if ca.depends_on(ca.vertcat(*args), self.x):
            raise self._not_smooth("Expr_if or a comparison")
        if isinstance(node, nodes.InequalityExpression):
            return _below(args[0], args[1], node.strict)
        if isinstance(node, nodes.RangedExpression):
            low, middle, high = args
            return ca.logic_and(_below(low, middle, node.strict[0]), _below(middle, high, node.strict[1]))
        if type(node) not in _CONDITIONS:
            raise UnsupportedModel(
                f"{self._where} holds the condition {node}; write it with land, lor and lnot"
            )
        return _CONDITIONS[type(node)](*args)

    def _not_smooth(self, what: str) -> UnsupportedModel:
        return UnsupportedModel(f"{self._where} applies {what} to a variable, which is not smooth algebra")

    def _site(self, node: SumNode, arguments: ca.SX) -> Site | CallSite:
        """Sums of the same matrices at the same arguments share their work."""
        key = (id(node.sums), *map(id, node.args))
        if key not in self._sites:
            self._alive.append(node)
            moving = tuple(i for i in range(node.nargs()) if ca.depends_on(arguments[i], self.x))
            kernel = _compiled_kernel(node.sums.kernel, node.nargs(), moving)
            self._sites[key] = Site(node.sums, arguments, kernel)
        return self._sites[key]

    def _call_site(self, callee: Callee, arguments: ca.SX) -> Site | CallSite:
        """Outputs of one function at the same arguments share a call."""
        callee = self._stand_ins.get(callee, callee)
        for site in self._sites.values():
            is_its_own = isinstance(site, CallSite) and site.callee is callee
            if is_its_own and ca.is_equal(site.arguments, arguments, _DEEPEST_COMPARISON):
                return site
        return self._sites.setdefault((id(callee), len(self._sites)), CallSite(callee, arguments, self.x))


@lru_cache
def _compiled_kernel(kernel: Kernel, count: int, moving: tuple[int, ...]) -> KernelTaylor:
    """From the kernel's Pyomo expression, so that the matrix form has no formula of its own."""
    model = pyo.ConcreteModel()
    model.point = pyo.Var(range(count))
    model.centre = pyo.Var(range(count))
    point, centre = list(model.point.values()), list(model.centre.values())
    translate = Translator(point, centre)
    covariance = translate(kernel.expression(point, centre), "a kernel")
    return KernelTaylor.of(covariance, translate.x, translate.p, list(moving))


def _below(left: ca.SX, right: ca.SX, strict: bool) -> ca.SX:
    return ca.lt(left, right) if strict else ca.le(left, right)


def _name(node: NumericValue) -> str:
    kinds = {MaxExpression: "max", MinExpression: "min", nodes.Expr_ifExpression: "Expr_if"}
    return next((name for kind, name in kinds.items() if isinstance(node, kind)), None) or node.getname()
