"""A process whose disturbances are followed, in the NLP. `TrackedLearner.band` is the same in NumPy."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData

from arteo.rto.learning.learner import Learner
from arteo.rto.learning.tracked import TrackedLearner
from arteo.rto.optimization.process_terms import ProcessTerms
from arteo.rto.problem.declaration import LOWER, UPPER
from arteo.solvers.components import Expression, Leaf


class TrackedTerms(ProcessTerms):
    """Adds to each unknown's block its `offset`, its `spread`, and the `move_variance` from its `anchor`."""

    _FURTHER = ("explained_covariance",)

    def _add_bounds(
        self, terms: BlockData, curve: Expression, arguments: Sequence[Leaf], varies: bool
    ) -> list[ParamData]:
        terms.offset = pyo.Param(mutable=True, initialize=0.0)
        terms.aged = pyo.Param(mutable=True, initialize=0.0)
        terms.spread = pyo.Param([LOWER, UPPER], mutable=True, initialize=1.0)
        parameters = [terms.offset, terms.aged, *terms.spread.values()]
        if varies:
            parameters += self._add_move_variance(terms, arguments)
        else:
            terms.move_variance = pyo.Param(mutable=True, initialize=0.0)
            parameters.append(terms.move_variance)
        terms.mean = pyo.Expression(expr=curve + terms.offset)
        terms.upper = pyo.Expression(expr=self.bound(terms, UPPER, terms.spread[UPPER]))
        terms.lower = pyo.Expression(expr=self.bound(terms, LOWER, terms.spread[LOWER]))
        return parameters

    def _add_move_variance(self, terms: BlockData, arguments: Sequence[Leaf]) -> list[ParamData]:
        """var(f(x) − f(anchor)) = var(x) + var(anchor) − 2 cov(x, anchor), and cov is one more kernel sum."""
        terms.anchored = pyo.Param(mutable=True, initialize=0.0)
        terms.anchor_variance = pyo.Param(mutable=True, initialize=0.0)
        terms.anchor = pyo.Param(range(len(arguments)), mutable=True, initialize=0.0)
        a_priori = terms.anchored * self._kernel.expression(arguments, list(terms.anchor.values()))
        terms.covariance = pyo.Expression(expr=a_priori - terms.gp.explained_covariance)
        terms.move_variance = pyo.Expression(
            expr=terms.gp.std**2 + terms.anchor_variance - 2 * terms.covariance
        )
        return [terms.anchored, terms.anchor_variance, *terms.anchor.values()]

    def bound(self, terms: BlockData, side: int, spread: ParamData) -> Expression:
        half_width = pyo.sqrt(spread**2 + self._beta**2 * terms.move_variance) + terms.aged
        if side == UPPER:
            return terms.mean + half_width + self._above
        return terms.mean - half_width - self._below

    def _numbers_of_bounds(self, learner: Learner, site: int, arguments: np.ndarray) -> list[np.ndarray]:
        assert isinstance(learner, TrackedLearner)
        outlook = learner.outlooks[site]
        head = np.array(
            [outlook.offset, outlook.aged, learner.spread(site, LOWER), learner.spread(site, UPPER)]
        )
        if not self._varies[site]:
            _, std = learner.kernel_sum(arguments[None])
            return [head, learner.move_variance(arguments[None], std, np.array([site]))]
        anchors = learner.anchors
        return [head, np.array([anchors.weights[site], anchors.variances[site]]), anchors.points[site]]

    def _further_weights(self, learner: Learner, site: int) -> list[np.ndarray]:
        assert isinstance(learner, TrackedLearner)
        return [learner.anchors.explained[site] @ learner.kernel_sum.factor]
