from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import logistic
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from arteo.case_studies.plants.bids.bidder import Bidder, Strategy
from arteo.case_studies.plants.bids.features import Features
from arteo.case_studies.plants.bids.market import Ads, balanced, deal
from arteo.case_studies.plants.bids.study import run_campaigns, score

SIZE = 12


@pytest.fixture(scope="module")
def market(log):
    return deal(balanced(log, 0)[: 30 + 5 * SIZE], Features.common_in(log), campaigns=5)


def bids_of(market, **choices):
    return run_campaigns(market, Strategy(**choices))[0]["bid"].to_numpy().reshape(-1, SIZE)


@pytest.fixture(scope="module")
def bids(market):
    return bids_of(market)


def test_z_changes_the_bids_once_the_rule_allows_it(market, bids):
    change = np.abs(bids - bids_of(market, zeta=0)).max(axis=1)
    assert (change[:2] == 0).all()
    assert change[2] > 0.5


def test_z_changes_nothing_in_the_papers_formulation(market):
    exploring, steps = run_campaigns(market, Strategy("paper"))
    assert steps["explored"].any()
    plain = bids_of(market, formulation="paper", zeta=0)
    assert exploring["bid"].to_numpy() == pytest.approx(plain.ravel(), abs=0.01)


@pytest.mark.parametrize("first", [0, 3])
def test_no_outcome_reaches_the_controller_before_its_bid(market, bids, first):
    # Swapping outcomes within a campaign keeps its threshold, which the bidder is meant to know.
    swapped = [replace(a, prices=np.roll(a.prices, 1), clicks=np.roll(a.clicks, 2)) for a in market.campaigns]
    other = bids_of(replace(market, campaigns=market.campaigns[:first] + swapped[first:]))
    assert np.array_equal(other[: first + 1], bids[: first + 1])
    assert np.abs(other[first + 1] - bids[first + 1]).max() > 0.5


def test_the_outcome_of_a_lost_ad_never_reaches_it(market, bids):
    def changed(ads, bids):
        lost, prices, clicks = np.flatnonzero(bids < ads.prices), ads.prices.copy(), ads.clicks.copy()
        clicks[lost] = np.roll(clicks[lost], 1)
        prices[lost[np.argsort(bids[lost])]] = np.sort(prices[lost])  # in this order each is still lost
        return replace(ads, prices=prices, clicks=clicks)

    campaigns = list(map(changed, market.campaigns, bids))
    for name in ("prices", "clicks"):
        pairs = zip(campaigns[:-1], market.campaigns, strict=False)
        assert any((getattr(new, name) != getattr(old, name)).any() for new, old in pairs)
    assert np.array_equal(bids_of(replace(market, campaigns=campaigns)), bids)


def exact(market, ads):
    """Mean and standard deviation of price and of click, by scikit-learn."""
    for name, kernel, noise, mean, values in [
        ("price", 50**2 * Matern(5, nu=1.5), 45, 90, market.seeds.prices),
        ("click", 0.4**2 * RBF(5), 0.45, 0.5, market.seeds.clicks),
    ]:
        columns = market.features.of(name)
        process = GaussianProcessRegressor(kernel, alpha=noise**2, optimizer=None)
        process.fit(market.seeds.features[:, columns], values - mean)
        offset, std = process.predict(ads.features[:, columns], return_std=True)
        yield mean + offset, std


def test_the_weighted_bids_match_a_search_on_a_grid(market, bids):
    ads = market.campaigns[0]
    (price, price_std), (click, click_std) = exact(market, ads)

    def terms(bid):
        curves = [logistic(p, np.hypot(price_std, 45) / 1.702) for p in (price, price + 0.75 * price_std)]
        likely, least = ((curve.cdf(bid) - curve.cdf(0)) / curve.sf(0) for curve in curves)
        return likely * click, least * (click - 0.75 * click_std - ads.threshold * bid)

    gain, surplus = terms(np.linspace(0, 300, 1201)[:, None])
    # Each multiplier gives an upper bound on the clicks that any bids within the ROI limit can expect.
    bound = min((gain + weight * surplus).max(axis=0).sum() for weight in np.geomspace(0.05, 50, 400))
    clicks, margin = (term.sum() for term in terms(bids[0]))
    assert 0 <= margin < 1e-4
    assert clicks == pytest.approx(bound, rel=2e-3)


def test_the_papers_bids_keep_its_roi_limit(market):
    ads = market.campaigns[0]
    _, (click, std) = exact(market, ads)
    bids = bids_of(replace(market, campaigns=[ads]), formulation="paper")
    assert (click - 0.75 * std).sum() / bids.sum() == pytest.approx(ads.threshold, rel=1e-4)


def test_the_budget_binds_where_the_roi_limit_does_not(market):
    bidder = Bidder(Strategy(), market.features, market.seeds, SIZE)
    bids, _ = bidder.bid(market.campaigns[0].features, threshold=0.0)
    assert 179.99 < bids.mean() <= 180


def test_it_sits_out_a_campaign_without_safe_bids(market):
    bidder, ads = Bidder(Strategy("paper", beta=50), market.features, market.seeds, SIZE), market.campaigns[0]
    bids, decision = bidder.bid(ads.features, ads.threshold)
    assert decision.status == "no_safe_point"
    assert not bids.any()


def test_exploration_needs_two_good_campaigns_in_a_row(market):
    bidder, ads = Bidder(Strategy(), market.features, market.seeds, SIZE), market.campaigns[0]
    good, no_click, dear = (
        ([0], [60.0], [1.0]),
        ([0], [60.0], [0.0]),
        (range(SIZE), [150.0] * SIZE, [1.0] * SIZE),
    )
    explored = []
    for outcome in (good, no_click, good, good, good, dear, good):
        explored.append(bidder.bid(ads.features, 0.004).decision.explored)
        bidder.learn(*map(np.array, outcome))
    assert explored == [False, False, False, False, True, True, False]


def test_scores_follow_the_auction_rule():
    ads = Ads(np.arange(3), np.empty((3, 0)), np.array([50.0, 80.0, 20.0]), np.array([1.0, 1.0, 0.0]))
    found = score(ads, np.array([50.0, 79.9, 300.0]))
    assert (found["won"], found["clicks"], found["spend"], found["roi_met"]) == (2, 1, 70, True)
    assert not score(ads, np.array([0.0, 0.0, 20.0]))["roi_met"]
    assert not score(ads, np.full(3, 181.0))["budget_held"]
