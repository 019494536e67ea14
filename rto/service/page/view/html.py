"""What the page's template is given."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from arteo.rto.errors import listed
from arteo.rto.service.page.account import weeks
from arteo.rto.service.page.snapshot import Quantity
from arteo.rto.service.page.view import chart, numbers
from arteo.rto.service.page.view.banner import IF_SILENT, banner_of
from arteo.rto.service.page.view.events import line_of
from arteo.rto.service.page.view.source import WHOLE, Source
from arteo.rto.service.page.view.states import words_of
from arteo.rto.service.page.view.trends import Trends

PERIOD_NAMES = {
    "10min": "10 min",
    "hour": "1 h",
    "8h": "8 h",
    "day": "Day",
    "week": "Week",
    "month": "Month",
    "year": "Year",
    WHOLE: "All",
}
_DAYS, _WEEKS = 7, 6  # in the tables; the CSV has all
_GAUGE = (6.0, 134.0)  # the ends of a gauge's scale, in its view box


def _on_a_gauge(value: float, low: float, high: float) -> float:
    share = min(max((value - low) / (high - low), 0.0), 1.0) if high > low else 0.5
    return round(_GAUGE[0] + share * (_GAUGE[1] - _GAUGE[0]), 1)


FILTERS: dict[str, Callable[..., object]] = {
    "digits": numbers.digits,
    "duration": numbers.duration,
    "measure": numbers.measure,
    "moment": numbers.moment,
    "number": numbers.number,
    "percent": numbers.percent,
    "plus_minus": numbers.plus_minus,
    "tidy": numbers.tidy,
    "with_unit": numbers.with_unit,
    "on_a_gauge": _on_a_gauge,
    "known": math.isfinite,
    "given": lambda query: {key: value for key, value in query.items() if value is not None},
    "in_words": lambda state: words_of(state).title,
}


def context_of(source: Source) -> dict[str, Any]:
    snapshot, trends = source.snapshot, Trends(source)
    quantities = snapshot.quantities
    baseline = source.so_far.account.baseline if source.so_far else {}
    return {
        "source": source,
        "snapshot": snapshot,
        "quantities": quantities,
        "banner": banner_of(source),
        "if_silent": IF_SILENT,
        "facts": facts_of(source),
        "tallies": source.excerpt.digest.get("limits", {}),
        "baseline": listed(
            f"{n} = {numbers.measure(v, quantities.get(n, Quantity(n)))}" for n, v in baseline.items()
        ),
        "days": source.days[::-1][:_DAYS],
        "weeks": weeks(source.days)[::-1][:_WEEKS],
        "periods": PERIOD_NAMES,
        "trends": trends.charts(),
        "plans": trends.plans(),
        "curves": trends.curves(),
        "events": [line_of(kind, event, quantities) for kind, event in source.excerpt.events],
        "frame": chart,
    }


def facts_of(source: Source) -> dict[str, str]:
    """Of the optimizer's work, for an engineer."""
    decision, unit = source.excerpt.decision or {}, source.excerpt.units.get("objective", "")
    facts = {"Triggers": f"{source.excerpt.triggers:,}"}
    if decision:
        facts["Last decision"] = decision["decision"]["status"].replace("_", " ")
    size = abs(decision["decision"]["objective"]) if decision else 0.0
    if "gain_left" in decision:
        facts["Gain that may be left"] = numbers.with_unit(numbers.number(decision["gain_left"], size), unit)
    if spent := decision.get("ledger", {}).get("spent"):
        facts["Exploring has cost, summed over triggers"] = numbers.with_unit(numbers.number(spent), unit)
    return facts
