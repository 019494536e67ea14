"""The controller's side of the market. It is told features and thresholds, and of the ads that it won."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from arteo.case_studies.plants.bids.features import Features
from arteo.case_studies.plants.bids.formulations import FORMULATIONS, bidding_problem
from arteo.case_studies.plants.bids.market import Ads
from arteo.rto import Controller, Decision, Trigger
from arteo.solvers.registry import resolve

_STREAK = 2  # good campaigns in a row, after which the next one explores


@dataclass(frozen=True)
class Strategy:
    """`beta` is a fixed confidence width, which carries no guarantee; `zeta` is the exploration weight."""

    formulation: str = "weighted"
    beta: float = 0.75
    zeta: float = 100.0
    solver: str = "ipopt"

    def __post_init__(self) -> None:
        if self.formulation not in FORMULATIONS:
            raise ValueError(f"--formulation must be {' or '.join(FORMULATIONS)}, not {self.formulation!r}")
        resolve(self.solver)


class Bids(NamedTuple):
    amounts: np.ndarray  # for each ad
    decision: Decision


class Bidder:
    """Bids on campaigns of `size` ads, having seen the outcomes of `seeds`."""

    def __init__(self, strategy: Strategy, features: Features, seeds: Ads, size: int) -> None:
        self._problem = problem = bidding_problem(strategy.formulation, size, features)
        self._zeta, self._size, self._streak = strategy.zeta, size, 0
        self._threshold = self._predicted_spend = math.nan
        self.controller = Controller(
            problem,
            self._seed_rows(seeds),
            beta=strategy.beta,
            exploration=self._exploration,
            solver=strategy.solver,
            history_limit=0,
        )

    def bid(self, features: np.ndarray, threshold: float) -> Bids:
        """Where no bids pass the check, it sits the campaign out."""
        inputs = dict(zip(self._problem.inputs, [*features.ravel().tolist(), threshold], strict=True))
        decision = self.controller.decide(inputs)
        self._threshold = threshold
        self._predicted_spend = sum(decision.predictions[f"price[{j}]"].mean for j in range(self._size))
        return Bids(np.array(list(decision.setpoints.values())) * decision.safe, decision)

    def learn(self, won: np.ndarray, prices: np.ndarray, clicks: np.ndarray) -> None:
        """The prices and clicks of the last campaign's ads at the positions `won`."""
        outcomes = {"price": prices, "click": clicks}
        self.controller.observe(
            {f"{name}[{j}]": v for name, values in outcomes.items() for j, v in zip(won, values, strict=True)}
        )
        spend = prices.sum()
        good = clicks.sum() >= self._threshold * spend and spend < self._predicted_spend
        self._streak = self._streak + 1 if good else 0

    def _exploration(self, _: Trigger) -> float:
        """The paper's rule: after campaigns that met their ROI and spent less than the predicted prices."""
        return self._zeta if self._streak >= _STREAK else 0.0

    def _seed_rows(self, seeds: Ads) -> pd.DataFrame:
        """The seed ads as past campaigns, in which a place without an ad is not measured.

        Their bids and threshold are zero, which makes bidding nothing the first safe point.
        """
        problem, rows = self._problem, math.ceil(len(seeds) / self._size)

        def laid_out(values: np.ndarray, filler: float) -> np.ndarray:
            padding = np.full((rows * self._size - len(seeds), *values.shape[1:]), filler)
            return np.concatenate([values, padding]).reshape(rows, -1)

        parts = [np.zeros((rows, self._size)), laid_out(seeds.features, 0.0), np.zeros((rows, 1))]
        parts += [laid_out(seeds.prices, math.nan), laid_out(seeds.clicks, math.nan)]
        return pd.DataFrame(
            np.hstack(parts), columns=[*problem.decisions, *problem.inputs, *problem.unknowns]
        )
