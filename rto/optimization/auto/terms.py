"""An `Aim` in the NLP. With the plain `Aim()` these terms change nothing."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from arteo.rto.optimization.auto.aim import Aim, Goal, Hope, Lesson
from arteo.rto.optimization.auto.estimate_terms import Correction
from arteo.rto.problem.declaration import Declaration
from arteo.solvers.components import Expression


class AimTerms:
    """Adds the block `aim`. Its `parameters` take `numbers`, and start at those of the plain aim.

    `running` makes an unknown's term zero while its unit is off.
    """

    def __init__(
        self, own: Declaration, block: BlockData, running: Callable[[str, Expression], Expression]
    ) -> None:
        self._own, self._block, self._running = own, block, running
        block.aim = self._aim = aim = pyo.Block()
        indexed_by: dict[str, tuple[object, ...]] = dict.fromkeys(("hopeful", "cost"), ())
        indexed_by |= dict.fromkeys(
            ("shift", "estimate_shift", "lean", "reward", "noise"), (list(own.unknowns),)
        )
        indexed_by |= {"backoff": (range(len(own.limits)),)}
        indexed_by |= dict.fromkeys(("pull", "goal"), (list(own.decisions),))
        for name, index in indexed_by.items():
            aim.add_component(name, pyo.Param(*index, mutable=True, initialize=0.0))
        self.parameters = list(aim.component_data_objects(pyo.Param))
        for parameter, number in zip(self.parameters, self.numbers(Aim()).tolist(), strict=True):
            parameter.set_value(number)

    def value(self, name: str, mean: Expression) -> Expression:
        """An unknown wherever it would otherwise be its mean."""
        return mean + self._aim.shift[name] + self._aim.lean[name] * self._std(name)

    def correction(self, name: str, correction: Correction) -> Expression:
        """What the objective adds to `value`, so that it sees the estimate in place of the posterior."""
        return correction.mean + self._aim.estimate_shift[name] + self._aim.lean[name] * correction.std

    def excess(self, end: int, at_worse_bounds: Expression, at_values: Expression) -> Expression:
        aim = self._aim
        return pyo.Expr_if(IF=aim.hopeful == 0, THEN=at_worse_bounds, ELSE=at_values + aim.backoff[end])

    def objective(self, plain: Expression) -> Expression:
        aim, own = self._aim, self._own
        reward = sum(
            self._running(name, aim.reward[name] * pyo.asinh(self._std(name) / aim.noise[name]))
            for name in own.unknowns
        )
        distance = sum((aim.pull[name] * (x - aim.goal[name])) ** 2 for name, x in own.decisions.items())
        return aim.cost * plain + own.sense * (distance - reward)

    def _std(self, name: str) -> Expression:
        return self._block.unknown[name].gp.std

    def numbers(self, aim: Aim) -> np.ndarray:
        own = self._own
        unknowns, decisions = np.zeros(len(own.unknowns)), np.zeros(len(own.decisions))
        hope = aim.hope or Hope(unknowns, unknowns, unknowns, np.zeros(len(own.limits)))
        lesson = aim.lesson or Lesson(unknowns, unknowns + 1)
        goal = aim.goal or Goal(decisions, decisions + np.inf)
        switches = np.array([aim.hope is not None, aim.goal is None], dtype=float)
        of_unknowns = [hope.shift, hope.estimate_shift, hope.lean, aim.price * lesson.shares, lesson.noises]
        return np.concatenate([switches, *of_unknowns, hope.backoffs, 1 / goal.steps, goal.setpoints])
