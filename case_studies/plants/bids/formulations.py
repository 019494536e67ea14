"""A campaign as a Problem: a bid for each ad, whose price and click are unknowns of its features."""

from __future__ import annotations

from collections.abc import Mapping

import pyomo.environ as pyo
from pyomo.core.base.var import VarData
from pyomo.core.expr.numvalue import NumericValue

from arteo.case_studies.plants.bids.features import Features
from arteo.models import GaussianProcess, Matern, SquaredExponential
from arteo.rto import Problem

ByAd = Mapping[int, NumericValue]

BUDGET = 180.0  # for each ad of a campaign
HIGHEST_BID = 300.0  # as in the iPinYou logs

# Ads with the same features differ this much in price, and a click is close to a coin toss.
PRICE = GaussianProcess(Matern(5, 50, nu=1.5), noise=45, mean=90, rkhs_bound=10, max_points=2500)
CLICK = GaussianProcess(SquaredExponential(5, 0.4), noise=0.45, mean=0.5, rkhs_bound=10, max_points=2500)

_LOGISTIC = 1.702  # with this slope a logistic curve is within 0.01 of the normal distribution
_PAPER_C = -2.0  # an ad more likely clicked than not is then worth more than its predicted price
_SMOOTHING = 1.0  # of the distance between bid and price, in units of price


def bidding_problem(formulation: str, ads: int, features: Features) -> Problem:
    """Decisions `bid[ad]`; inputs `feature[ad,i]` and `threshold`; unknowns `price[ad]` and `click[ad]`."""
    m = pyo.ConcreteModel()
    m.ads = pyo.RangeSet(0, ads - 1)
    m.bid = pyo.Var(m.ads, bounds=(0, HIGHEST_BID))
    m.feature = pyo.Param(m.ads, range(len(features)), mutable=True, initialize=0.0)
    m.threshold = pyo.Param(mutable=True, initialize=0.0, within=pyo.NonNegativeReals)
    problem = Problem(m, decisions=[m.bid], inputs=[m.feature, m.threshold])

    def unknown(name: str, prior: GaussianProcess) -> ByAd:
        columns = features.of(name)
        return problem.unknown(name, of={j: [m.feature[j, i] for i in columns] for j in m.ads}, prior=prior)

    FORMULATIONS[formulation](problem, unknown("price", PRICE), unknown("click", CLICK))
    problem.limit("budget", sum(m.bid.values()) <= BUDGET * ads)
    return problem


def _weighted(problem: Problem, price: ByAd, click: ByAd) -> None:
    """Each ad counts by its chance of being won, for only then is it paid for, clicked or learned from."""
    m, std = problem.model, problem.std
    chance = {j: _chance(m.bid[j], price[j], std(price[j])) for j in m.ads}
    # A click is valued at an ad's budget, so that the objective is in units of price, as the paper's is.
    problem.maximize(BUDGET * sum(chance[j] * click[j] for j in m.ads))
    problem.explore(sum(chance[j] * (std(click[j]) + std(price[j]) / BUDGET) for j in m.ads))
    # An ad never costs more than its bid. Prices are learned from cheap wins, so their upper bound is used.
    surplus = sum(chance[j] * (click[j] - m.threshold * m.bid[j]) for j in m.ads)
    problem.limit("roi", surplus >= 0, direction={"click": "lower", "price": "upper"})


def _chance(bid: VarData, price: NumericValue, std: NumericValue) -> NumericValue:
    """That `bid` reaches a price which scatters about `price`, and is not negative."""
    spread = pyo.sqrt(std**2 + PRICE.noise**2) / _LOGISTIC
    return (1 - pyo.exp(-bid / spread)) / (1 + pyo.exp((price - bid) / spread))


def _paper(problem: Problem, price: ByAd, click: ByAd) -> None:
    """As printed, but for the sign of c and a smooth distance. No bid changes its exploration term."""
    m = problem.model
    distance = sum(pyo.sqrt((m.bid[j] - price[j]) ** 2 + _SMOOTHING**2) for j in m.ads)
    problem.minimize(_PAPER_C * sum(m.bid[j] * click[j] for j in m.ads) + distance)
    problem.limit("roi", sum(click.values()) >= m.threshold * sum(m.bid.values()))


FORMULATIONS = {"weighted": _weighted, "paper": _paper}
