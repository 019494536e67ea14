"""Deals a log into campaigns, and holds the auctions. Only this side knows an ad's outcome."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from arteo.case_studies.plants.bids.features import Features

CAMPAIGNS = 25
SEED_ADS = 30
MOST_ADS = 160  # in a campaign
ROI_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Ads:
    """`rows` are their places in the log, and `prices` what the benchmark paid."""

    rows: np.ndarray
    features: np.ndarray
    prices: np.ndarray
    clicks: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: slice | np.ndarray) -> Ads:
        return Ads(self.rows[which], self.features[which], self.prices[which], self.clicks[which])

    @property
    def threshold(self) -> float:
        """The least ROI, in clicks per unit spent. Ads that cost nothing set none."""
        spend = self.prices.sum()
        return float(ROI_SHARE * self.clicks.sum() / spend) if spend else 0.0

    def won_by(self, bids: np.ndarray) -> np.ndarray:
        """An ad is won when its bid reaches its price, and then costs that price."""
        return bids >= self.prices


@dataclass(frozen=True, eq=False)
class Market:
    features: Features
    seeds: Ads
    campaigns: list[Ads]


def balanced(log: pd.DataFrame, seed: int) -> pd.DataFrame:
    """As many ads with a click as without, shuffled, and no more than the campaigns can hold."""
    random = np.random.default_rng([seed, 0])
    clicked, others = (np.flatnonzero(log["click"] == value) for value in (1, 0))
    each = min(len(clicked), len(others), (SEED_ADS + CAMPAIGNS * MOST_ADS) // 2)
    if each < (least := (SEED_ADS + CAMPAIGNS + 1) // 2):
        raise ValueError(
            f"the log has {len(clicked)} ads with a click and {len(others)} without; "
            f"{SEED_ADS} seed ads and {CAMPAIGNS} campaigns need at least {least} of each"
        )
    drawn = np.concatenate([random.choice(group, each, replace=False) for group in (clicked, others)])
    return log.iloc[random.permutation(drawn)]


def deal(sample: pd.DataFrame, features: Features, campaigns: int = CAMPAIGNS) -> Market:
    """The seed ads, then campaigns of equal size. The few ads left over are not used."""
    ads = Ads(sample.index.to_numpy(), features(sample), *sample[["payprice", "click"]].to_numpy().T)
    size = (len(ads) - SEED_ADS) // campaigns
    starts = range(SEED_ADS, SEED_ADS + campaigns * size, size)
    return Market(features, ads[:SEED_ADS], [ads[start : start + size] for start in starts])
