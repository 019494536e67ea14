"""A limit's stated risk beside the share of readings that broke it, and what its margin costs."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd
from scipy.stats import binom

from arteo.rto import Problem

_CHANCE = 0.01  # a count that a kept risk reaches less often than this is no bad luck


@dataclass(frozen=True)
class Tally:
    """`passed` of `readings` went beyond a bound that was to be passed at `risk`, if that is stated."""

    risk: float | None
    passed: int
    readings: int

    @property
    def share(self) -> float:
        return self.passed / self.readings if self.readings else math.nan

    @property
    def too_many(self) -> bool:
        return self.risk is not None and bool(binom.sf(self.passed - 1, self.readings, self.risk) < _CHANCE)

    @property
    def summary(self) -> dict[str, object]:
        return asdict(self) | {"share": self.share, "too_many": self.too_many}

    def __str__(self) -> str:
        seen = f"{self.passed:,} of {self.readings:,}" + f" ({percent(self.share)})" * (self.readings > 0)
        if self.risk is None:
            return f"{seen}; no risk is stated"
        return f"{seen}, at a stated risk of {percent(self.risk)}" + ": MORE THAN STATED" * self.too_many


@dataclass(frozen=True)
class MarginCost:
    """Means over the optimal triggers. `cost` is in the objective's units, and to first order."""

    active_share: float
    backoff: float  # where the limit is active
    cost: float

    @classmethod
    def of(cls, backoffs: pd.Series, shadow_prices: pd.Series) -> MarginCost:
        """A price is NaN unless its trigger was optimal, and zero unless the limit was active."""
        prices = shadow_prices.dropna().abs()
        backoffs, active = backoffs[prices.index], prices > 0
        return cls(float(active.mean()), float(backoffs[active].mean()), float((prices * backoffs).mean()))

    def in_words(self, objective_unit: str, limit_unit: str) -> str:
        cost = f"{_rounded(self.cost)} {objective_unit}".rstrip()
        backoff = f"{_rounded(self.backoff)} {limit_unit}".rstrip()
        if math.isnan(self.active_share):
            return "not known: no trigger has a shadow price"
        if not self.active_share:
            return "nothing: the limit was never active"
        return (
            f"about {cost} of the objective a trigger; "
            f"a back-off of {backoff} in the {percent(self.active_share)} where it is active"
        )


@dataclass(frozen=True)
class LimitRecord:
    tally: Tally
    margin: MarginCost

    @property
    def summary(self) -> dict[str, object]:
        return self.tally.summary | asdict(self.margin)


def stated_risks(problem: Problem) -> dict[str, float | None]:
    """By limit. The two ends of a range each hold a half."""
    ends = problem.declared.limits
    return {name: sum(end.risk or 0.0 for end in ends if end.name == name) or None for name in problem.limits}


def percent(share: float) -> str:
    return f"{_rounded(100 * share)} %"


def _rounded(value: float) -> str:
    """Three digits, and never an exponent."""
    return np.format_float_positional(value, precision=3, fractional=False, trim="-")
