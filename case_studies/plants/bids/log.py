"""An impression log in iPinYou's columns: read from a file, or drawn from a synthetic market."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from arteo.rto.data import ReadOptions, TableError, find_column, read_table

OUTCOMES = ("click", "payprice")
# Read as text, since a list of tags such as 10006,10110 could pass for a number.
LABELS = (
    *("advertiser", "adexchange", "slotwidth", "slotheight", "slotvisibility", "slotformat"),
    *("useragent", "creative", "usertag"),
)
_LARGEST_PRICE = 1e6


def read_log(path: Path, options: ReadOptions | None = None) -> pd.DataFrame:
    """The outcomes, the floor price and the labels, indexed by each ad's 0-based data row in the file."""
    options = options or ReadOptions()
    if options.layout not in (None, "plain"):
        raise TableError(f"--layout {options.layout} does not apply to bids: a log has a row for each ad")
    if options.ragged_rows == "skip":
        raise TableError("--ragged-rows skip does not apply to bids: it would shift the rows in bids.csv")
    options = replace(options, layout="plain", keep_text=True, text_columns=(*LABELS, *options.text_columns))
    frame = read_table(path, options).frame
    try:
        names = [*OUTCOMES, "slotprice", *LABELS]
        log = pd.DataFrame({name: frame[find_column(name, frame.columns)] for name in names})
        log = log[(log.notna() & (log != "")).any(axis=1)]
        for name in (*OUTCOMES, "slotprice"):
            log[name] = _numbers(log[name], name)
    except TableError as error:
        raise TableError(f"{path}: {error}") from None
    return log


def _numbers(cells: pd.Series, name: str) -> pd.Series:
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    good = values.isin((0, 1)) if name == "click" else values.between(0, _LARGEST_PRICE)
    if not good.all():
        row = good.idxmin()
        found = "missing" if pd.isna(cells[row]) or cells[row] == "" else repr(str(cells[row])[:40])
        wanted = "0 or 1" if name == "click" else f"a price from 0 to {_LARGEST_PRICE:,.0f}"
        raise TableError(f"{name} in data row {row} (counted from 0) is {found}; it must be {wanted}")
    return values


def synthetic_log(seed: int, ads: int = 12_000) -> pd.DataFrame:
    """A made-up market. Each label shifts the price and the odds of a click by a random amount."""
    random = np.random.default_rng([seed, 1])
    log, log_price, log_odds = pd.DataFrame(), np.full(ads, 4.2), np.full(ads, -1.8)
    for name, count in zip(LABELS[:-1], (8, 4, 4, 3, 5, 3, 6, 30), strict=True):
        label = random.choice(count, ads, p=random.dirichlet(np.full(count, 3.0)))
        log[name] = label.astype(str)
        log_price += _effects(random, count, 0.15)[label]
        log_odds += _effects(random, count, 0.4)[label]
    tags = random.random((ads, 50)) < random.uniform(0.01, 0.2, 50)
    log["usertag"] = [",".join(map(str, np.flatnonzero(row))) for row in tags]
    interest = tags @ _effects(random, 50, 0.6)
    floor = random.choice([0.0, 5.0, 20.0, 50.0, 80.0], ads)
    # Other bidders see the user's interest too, so ads that get clicked cost more.
    market = np.exp(log_price + 0.1 * interest + random.normal(0, 0.5, ads))
    click = random.random(ads) < expit(log_odds + interest)
    return log.assign(slotprice=floor, payprice=np.clip(market.round(), floor, 300), click=click * 1.0)


def _effects(random: np.random.Generator, count: int, size: float) -> np.ndarray:
    effects = random.normal(0, size, count)
    return effects - effects.mean()
