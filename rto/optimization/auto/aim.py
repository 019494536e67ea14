"""The terms by which one compiled NLP also answers the questions of exploration."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData

from arteo.rto.problem.declaration import Declaration
from arteo.solvers.components import Expression

Numbers = np.ndarray | float  # one for each unknown, limit's end or decision, or one for all


class Aim(NamedTuple):
    """The solver minimizes the following, so that the plain `Aim()` changes nothing.

    cost × objective − Σ optimism × std − Σ reward × asinh(std / noise) + Σ (pull × (decision − goal))²
    """

    cost: float = 1.0
    at_means: float = 0.0  # with 1, each limit holds at the means less `backoff`, which is not safe
    backoff: Numbers = 0.0
    shift: Numbers = 0.0  # added to each unknown's mean
    optimism: Numbers = 0.0
    reward: Numbers = 0.0
    noise: Numbers = 1.0
    pull: Numbers = 0.0
    goal: Numbers = 0.0


class AimTerms:
    """Adds the block `aim`. Its `parameters` take `numbers`, and start at those of the plain aim."""

    def __init__(self, own: Declaration, block: BlockData) -> None:
        self._own = own
        block.aim = self._aim = pyo.Block()
        indices: dict[str, list] = dict.fromkeys(Aim._fields, list(own.unknowns))
        indices |= {"cost": [0], "at_means": [0], "backoff": list(range(len(own.limits)))}
        indices |= dict.fromkeys(("pull", "goal"), list(own.decisions))
        for (name, index), plain in zip(indices.items(), Aim(), strict=True):
            self._aim.add_component(name, pyo.Param(index, mutable=True, initialize=plain))
        self._counts = [len(index) for index in indices.values()]
        self.parameters = list(self._aim.component_data_objects(pyo.Param))

    def numbers(self, aim: Aim) -> np.ndarray:
        return np.concatenate([np.full(count, own) for own, count in zip(aim, self._counts, strict=True)])

    def value(self, name: str, mean: Expression) -> Expression:
        return mean + self._aim.shift[name]

    def excess(self, end: int, at_worse_bounds: Expression, at_means: Expression) -> Expression:
        aim = self._aim
        return pyo.Expr_if(IF=aim.at_means[0] == 0, THEN=at_worse_bounds, ELSE=at_means + aim.backoff[end])

    def credit(self, name: str, estimated_std: Expression, learned_std: Expression) -> Expression:
        """What is not known of one unknown counts for this much in the objective's units."""
        aim = self._aim
        information = pyo.asinh(learned_std / aim.noise[name])
        return aim.optimism[name] * estimated_std + aim.reward[name] * information

    def objective(self, plain: Expression, credits: Mapping[str, Expression]) -> Expression:
        aim, own = self._aim, self._own
        distance = sum((aim.pull[name] * (x - aim.goal[name])) ** 2 for name, x in own.decisions.items())
        return aim.cost[0] * plain + own.sense * (distance - sum(credits.values()))
