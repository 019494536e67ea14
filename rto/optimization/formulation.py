"""A trigger's NLP: the user's model with kernel sums in place of the unknowns."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.expr import as_numeric, replace_expressions

from arteo.models.block import block_numbers, block_parameters, empty_block
from arteo.rto.layout import Layout
from arteo.rto.learning.learner import Learner


@dataclass(frozen=True, eq=False)
class Situation:
    """All that one trigger's NLP depends on. `point` holds the present setpoints and the inputs."""

    point: np.ndarray
    learners: Sequence[Learner]
    weight: float = 0.0


def block_sizes(layout: Layout, learners: Sequence[Learner]) -> tuple[int, ...]:
    """Room for each process's centres. It grows in steps, since each step costs a compilation."""
    sizes = []
    for process, learner in zip(layout.processes, learners, strict=True):
        size, needed = 8, len(learner.posterior.kernel_sum.centres)
        while size < needed:
            size = 2 * size if size < 32 else size * 3 // 2
        size = max(min(size, learner.posterior.most_centres), needed)
        sizes.append(size if (process.arguments < len(layout.decisions)).any() else 0)
    return tuple(sizes)


class Formulation:
    """The structure, built once. `parameters` take the values that `numbers` gives for a trigger."""

    def __init__(self, layout: Layout, learners: Sequence[Learner], sizes: tuple[int, ...]) -> None:
        self.layout, self.sizes = layout, sizes
        self._priors = {learner.name: learner.posterior.prior for learner in learners}
        problem = copy.deepcopy(layout.problem)
        self.model = model = problem._model
        self.decisions = list(problem._decisions.values())
        self.variables = [v for v in model.component_data_objects(pyo.Var) if not v.fixed]
        point = [*self.decisions, *problem._inputs.values()]
        unknowns = list(problem._unknowns.values())
        own = [
            *model.component_data_objects(pyo.Expression),
            *model.component_data_objects(pyo.Constraint, True),
        ]
        block = pyo.Block(concrete=True)
        model.add_component(unique_component_name(model, "arteo"), block)

        names = [process.name for process in layout.processes]
        block.exploration_weight = pyo.Param(mutable=True, initialize=0.0)
        block.beta, block.above, block.below = (
            pyo.Param(names, mutable=True, initialize=0.0) for _ in range(3)
        )
        block.unknown = pyo.Block(list(problem._unknowns))
        self.parameters = [*problem._inputs.values(), block.exploration_weight]
        self._varying: list[Any] = [
            (p.arguments < len(self.decisions)).any(axis=1).tolist() for p in layout.processes
        ]
        for process, size, varying in zip(layout.processes, sizes, self._varying, strict=True):
            self.parameters += [
                block.beta[process.name],
                block.above[process.name],
                block.below[process.name],
            ]
            for index, arguments, varies in zip(process.unknowns, process.arguments, varying, strict=True):
                part, nominal = block.unknown[unknowns[index].name], unknowns[index].nominal
                if varies:
                    part.gp = empty_block(self._priors[process.name], [point[i] for i in arguments], size)
                    self.parameters += block_parameters(part.gp)
                else:  # an unknown of inputs alone is a number for this trigger
                    part.gp = pyo.Block()
                    part.gp.mean, part.gp.std = (pyo.Param(mutable=True, initialize=0.0) for _ in range(2))
                    self.parameters += [part.gp.mean, part.gp.std]
                half_width = block.beta[process.name] * part.gp.std
                part.mean = pyo.Expression(expr=part.gp.mean if nominal is None else nominal + part.gp.mean)
                part.upper = pyo.Expression(expr=part.mean + half_width + block.above[process.name])
                part.lower = pyo.Expression(expr=part.mean - half_width - block.below[process.name])

        means = {id(u.symbol): block.unknown[u.name].mean for u in unknowns}
        means |= {id(u.std_symbol): block.unknown[u.name].gp.std for u in unknowns}
        block.limit = pyo.Constraint(pyo.Any)
        self.limits = []
        for limit in problem._limits:
            bounds = {
                id(problem._unknowns[name].symbol): block.unknown[name].component(
                    "upper" if side > 0 else "lower"
                )
                for name, side in limit.worse.items()
            }
            key = f"{limit.name} (lower end)" if limit.name in block.limit else limit.name
            block.limit[key] = (None, as_numeric(_replaced(limit.excess, means | bounds)), 0.0)
            self.limits.append(block.limit[key])
        reward = problem._sense * block.exploration_weight * _replaced(problem._uncertainty, means)
        sense = pyo.minimize if problem._sense > 0 else pyo.maximize
        block.objective = pyo.Objective(expr=_replaced(problem._objective, means) - reward, sense=sense)
        for component in own:
            if component.expr is not None and problem._symbols_in(component.expr):
                component.set_value(_replaced(component.expr, means))

    def fits(self, learners: Sequence[Learner]) -> bool:
        """Whether each kernel sum still has its block's kernel, and room in it."""
        for size, learner in zip(self.sizes, learners, strict=True):
            terms, built = learner.posterior.kernel_sum, self._priors[learner.name]
            if size and (len(terms.centres) > size or (terms.prior is not built and terms.prior != built)):
                return False
        return True

    def numbers(self, situation: Situation) -> np.ndarray:
        point = situation.point
        parts: list[Any] = [point[len(self.decisions) :], (situation.weight,)]
        for process, learner, size, varying in zip(
            self.layout.processes, situation.learners, self.sizes, self._varying, strict=True
        ):
            terms = learner.posterior.kernel_sum
            parts.append((learner.beta, learner.above, learner.below))
            numbers = block_numbers(terms, size) if size else None
            fixed = None if all(varying) else np.transpose(terms(point[process.arguments]))
            parts += [numbers if fixed is None or varies else fixed[i] for i, varies in enumerate(varying)]
        return np.concatenate(parts)

    def load(self, situation: Situation) -> None:
        """Write a trigger's numbers into the Pyomo model."""
        for parameter, number in zip(self.parameters, self.numbers(situation).tolist(), strict=True):
            parameter.set_value(number)


def _replaced(expression: Any, replacements: dict[int, Any]) -> Any:
    # The visitor takes the mapping over as its memory, so it gets a copy.
    return replace_expressions(expression, dict(replacements))
