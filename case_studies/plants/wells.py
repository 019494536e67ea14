"""Gas-lifted wells behind one separator. Only the totals are metered, and now and then one well is tested.

Each seed draws a field of its own, and the priors come from ranges.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from scipy.optimize import brentq

from arteo.models import GaussianProcess
from arteo.rto import Problem

STEPS, WELLS = 60, 6
LIFT_RANGE, OIL_RANGE = (0.5, 5.0), (-100.0, 1100.0)  # of one well
FIRST_LIFT, MAX_MOVE = 1.5, 0.75
MOST_GAS = 1.25  # times the total at the start
OIL_NOISE, GAS_NOISE = 0.005, 0.003  # shares of the totals at the start
OPTIMISM = 2.0  # the exploration weight; the best of 0, 2 and 5 on the seeds 100 to 103
TEST_NOISE, MOVES_PER_TEST = 10.0, 4
_SEED_SPREAD = 0.02  # a share of the first lift


@dataclass(frozen=True, eq=False)
class Field:
    """Each array has a value for each well. Of these, the controller is told only the gas-oil ratios."""

    natural_flow: np.ndarray
    lifted_flow: np.ndarray  # the most that lift gas can add
    saturation: np.ndarray  # the lift gas that adds 63 % of that
    friction: np.ndarray  # the oil lost for each unit of lift gas
    gas_oil_ratio: np.ndarray

    def oil(self, lift: np.ndarray | float) -> np.ndarray:
        lifted = self.lifted_flow * (1 - np.exp(-lift / self.saturation))
        return self.natural_flow + lifted - self.friction * lift

    def gas(self, lift: np.ndarray | float) -> np.ndarray:
        return lift + self.gas_oil_ratio * self.oil(lift)

    @cached_property
    def most_gas(self) -> float:
        return MOST_GAS * float(self.gas(FIRST_LIFT).sum())

    @cached_property
    def best_lift(self) -> np.ndarray:
        """Each well within its bounds gives the same oil for its last unit of gas: the limit's price."""

        def lift_at(price: float) -> np.ndarray:
            slope = price / (1 - price * self.gas_oil_ratio)  # of a well's oil against its lift gas
            lift = self.saturation * np.log(self.lifted_flow / self.saturation / (slope + self.friction))
            return np.clip(lift, *LIFT_RANGE)

        def excess(price: float) -> float:
            return float(self.gas(lift_at(price)).sum()) - self.most_gas

        if excess(0.0) <= 0:
            return lift_at(0.0)
        highest = 0.999 / self.gas_oil_ratio.max()
        return lift_at(brentq(excess, 0.0, highest, xtol=1e-13))


@lru_cache(maxsize=16)
def field(wells: int, run_seed: int) -> Field:
    rng = np.random.default_rng(run_seed)
    ranges = (100, 300), (300, 900), (1, 3), (20, 60), (0.002, 0.008)
    return Field(*(rng.uniform(low, high, wells) for low, high in ranges))


def problem(wells: int = WELLS, run_seed: int = 0, ranges: bool = True, totals: bool = True) -> Problem:
    """Without `totals`, each well has a meter of its own instead."""
    drawn = field(wells, run_seed)
    m = pyo.ConcreteModel()
    m.lift = pyo.Var(range(1, wells + 1), bounds=LIFT_RANGE)
    problem = Problem(m, decisions=[m.lift])
    prior = GaussianProcess.from_ranges([LIFT_RANGE], OIL_RANGE, TEST_NOISE)
    each = [problem.unknown(f"well_{i}", of=[m.lift[i]], prior=prior) for i in m.lift]
    ratios = drawn.gas_oil_ratio.tolist()
    oil = sum(each)
    gas = sum(m.lift.values()) + sum(ratio * well for ratio, well in zip(ratios, each, strict=True))
    if totals:
        problem.meter("oil", oil, noise=OIL_NOISE * float(drawn.oil(FIRST_LIFT).sum()))
        problem.meter("gas", gas, noise=GAS_NOISE * float(drawn.gas(FIRST_LIFT).sum()))
    problem.maximize(oil)
    problem.limit("max_gas", gas <= drawn.most_gas)
    return problem


def controller_options(problem: Problem) -> dict[str, object]:
    # The totals count at two standard deviations above their means, so a well that may give more is tried.
    return {"max_move": dict.fromkeys(problem.decisions, MAX_MOVE), "exploration": lambda trigger: OPTIMISM}


def plant(point: Mapping[str, float], time: float, wells: int = WELLS, run_seed: int = 0) -> dict[str, float]:
    lift = np.array([point[name] for name in _lifts(wells)])
    return {f"well_{i}": oil for i, oil in enumerate(field(wells, run_seed).oil(lift).tolist(), 1)}


def metered(step: int, wells: int = WELLS, totals: bool = True) -> list[str]:
    """Each seed row has a test. From then on, the next well in turn is tested at every fourth move."""
    if not totals:
        return [f"well_{i}" for i in range(1, wells + 1)]
    if step <= 0:
        return ["oil", "gas", f"well_{(step - 1) % wells + 1}"]
    tests, since_the_last = divmod(step, MOVES_PER_TEST)
    return ["oil", "gas"] if since_the_last else ["oil", "gas", f"well_{(tests - 1) % wells + 1}"]


def seeds(rng: np.random.Generator, wells: int = WELLS) -> pd.DataFrame:
    shares = rng.uniform(1 - _SEED_SPREAD, 1 + _SEED_SPREAD, (wells, wells))
    return pd.DataFrame(FIRST_LIFT * shares, columns=_lifts(wells))


def optimum(
    inputs: Mapping[str, float], time: float, wells: int = WELLS, run_seed: int = 0
) -> dict[str, float]:
    return dict(zip(_lifts(wells), field(wells, run_seed).best_lift.tolist(), strict=True))


def results(steps: pd.DataFrame, scores: pd.DataFrame, wells: int = WELLS) -> dict[str, float]:
    """The gain is the share of the way from the start to the optimum."""
    first = scores["seed"].map(lambda seed: field(wells, seed).oil(FIRST_LIFT).sum())
    gained = scores["objective"] - first
    percent = 100 * gained / (gained + scores["regret"])
    last = percent.groupby(scores["seed"]).last()
    return {
        "percent_of_gain_at_the_last_move": last.mean(),
        "in_the_worst_run": last.min(),
        "percent_of_gain_over_all_moves": percent.mean(),
    }


def _lifts(wells: int) -> list[str]:
    return [f"lift[{i}]" for i in range(1, wells + 1)]
