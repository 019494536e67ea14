"""Runs the campaigns for each seed, and scores them by the auctions' real outcomes."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.parallel import Failure, Workers
from arteo.case_studies.closed_loop.study import write_json
from arteo.case_studies.plants.bids.bidder import Bidder, Strategy
from arteo.case_studies.plants.bids.features import Features
from arteo.case_studies.plants.bids.formulations import BUDGET
from arteo.case_studies.plants.bids.log import read_log, synthetic_log
from arteo.case_studies.plants.bids.market import CAMPAIGNS, Ads, Market, balanced, deal
from arteo.rto.data import ReadOptions, write_table

FORMAT_VERSION = 1

Run = tuple[pd.DataFrame, pd.DataFrame]
Tick = Callable[[float], None] | None


@dataclass(frozen=True, eq=False)
class BidStudy:
    """`bids` has a row for each ad and `steps` one for each campaign. Without `data` it is synthetic."""

    strategy: Strategy
    data: Path | None
    bids: pd.DataFrame
    steps: pd.DataFrame
    failures: dict[int, str]  # by seed

    @cached_property
    def runs(self) -> pd.DataFrame:
        by_seed = self.steps.groupby("seed")
        total = by_seed.sum(numeric_only=True)
        columns = {
            "click_share": total["clicks"] / total["benchmark_clicks"],
            "spend_share": total["spend"] / total["benchmark_spend"],
            "roi_met": total["roi_met"],
            "budget_held": total["budget_held"],
            "least_roi_ratio": (self.steps["roi"] / self.steps["threshold"])
            .groupby(self.steps["seed"])
            .min(),
        }
        return pd.DataFrame(columns).reset_index()

    @cached_property
    def summary(self) -> dict[str, Any]:
        steps, runs = self.steps, self.runs
        return {
            "format_version": FORMAT_VERSION,
            "plant": "bids",
            "data": str(self.data or "synthetic"),
            "synthetic": self.data is None,
            **asdict(self.strategy),
            "seeds": runs["seed"].tolist(),
            "failed": self.failures,
            "campaigns": CAMPAIGNS,
            "ads_per_campaign": int(steps["ads"].min()),
            "roi_violations": int((~steps["roi_met"]).sum()),
            "budget_violations": int((~steps["budget_held"]).sum()),
            "least_roi_ratio": runs["least_roi_ratio"].min(),
            "click_share": runs["click_share"].mean(),
            "spend_share": runs["spend_share"].mean(),
            "statuses": steps["status"].value_counts().to_dict(),
            "explored": int(steps["explored"].sum()),
            "cautious": int(steps["cautious"].sum()),
            "median_seconds": steps["seconds"].median(),
            "runs": runs.to_dict("records"),
        }

    def write(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_table(self.bids, folder / "bids.csv")
        write_table(self.steps, folder / "steps.csv")
        write_json(self.summary, folder / "summary.json")


def run_bid_study(
    strategy: Strategy,
    seeds: Sequence[int],
    data: Path | None = None,
    options: ReadOptions | None = None,
    workers: Workers | None = None,
    tick: Tick = None,
) -> BidStudy:
    """A run for each seed. `tick` is told the progress, in runs. Raises only if every run fails."""
    workers = workers or Workers()
    within = tick if workers.serial else None
    if data is None:
        tasks = [partial(_run_synthetic, seed, strategy, within) for seed in seeds]
    else:
        # A worker gets its sample alone, since a log may hold millions of ads.
        log = read_log(data, options)
        features = Features.common_in(log)
        tasks = [partial(_run_sample, balanced(log, seed), features, strategy, within) for seed in seeds]
    runs, failures = {}, {}
    for seed, result in zip(seeds, workers.run(tasks), strict=True):
        if isinstance(result, Failure):
            failures[seed] = result.reason
        else:
            runs[seed] = result
        if tick and not within:
            tick(1.0)
    if not runs:
        raise ValueError(failures[seeds[0]])
    bids = pd.concat([run[0].assign(seed=seed) for seed, run in runs.items()], ignore_index=True)
    steps = pd.concat({seed: run[1] for seed, run in runs.items()}, names=["seed"]).reset_index("seed")
    return BidStudy(strategy, data, bids, steps.reset_index(drop=True), failures)


def _run_sample(sample: pd.DataFrame, features: Features, strategy: Strategy, tick: Tick) -> Run:
    return run_campaigns(deal(sample, features), strategy, tick)


def _run_synthetic(seed: int, strategy: Strategy, tick: Tick) -> Run:
    log = synthetic_log(seed)
    return _run_sample(balanced(log, seed), Features.common_in(log), strategy, tick)


def run_campaigns(market: Market, strategy: Strategy, tick: Tick = None) -> Run:
    """The bids, and a row for each campaign."""
    bidder = Bidder(strategy, market.features, market.seeds, len(market.campaigns[0]))
    placed, steps = [], []
    for campaign, ads in enumerate(market.campaigns, 1):
        bids, decision = bidder.bid(ads.features, ads.threshold)
        won = np.flatnonzero(ads.won_by(bids))
        bidder.learn(won, ads.prices[won], ads.clicks[won])
        placed.append(pd.DataFrame({"row": ads.rows, "campaign": campaign, "bid": bids}))
        told = {name: getattr(decision, name) for name in ("status", "explored", "cautious", "seconds")}
        steps.append({"campaign": campaign} | told | score(ads, bids))
        if tick:
            tick(1 / len(market.campaigns))
    return pd.concat(placed, ignore_index=True), pd.DataFrame(steps)


def score(ads: Ads, bids: np.ndarray) -> dict[str, float]:
    """A campaign that spends nothing has no ROI, and breaks no limit."""
    won = ads[ads.won_by(bids)]
    clicks, spend = int(won.clicks.sum()), float(won.prices.sum())
    return {
        "ads": len(ads),
        "won": len(won),
        "clicks": clicks,
        "spend": spend,
        "roi": clicks / spend if spend else math.nan,
        "threshold": ads.threshold,
        "roi_met": clicks >= ads.threshold * spend,
        "mean_bid": bids.mean(),
        "budget": BUDGET * len(ads),
        "budget_held": bool(bids.sum() <= BUDGET * len(ads)),
        "benchmark_clicks": int(ads.clicks.sum()),
        "benchmark_spend": ads.prices.sum(),
    }
