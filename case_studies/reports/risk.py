"""The part of a study's report on limits with a stated risk."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd
from matplotlib.axes import Axes

from arteo.case_studies.closed_loop.risk import LimitRecord, percent
from arteo.case_studies.closed_loop.study import Study
from arteo.case_studies.reports.page import BLUE, GREY, ORANGE, RED, Section, legend, panels
from arteo.case_studies.reports.units import Units, labelled, with_unit

_MOST_LIMITS = 6


def risk_section(study: Study, units: Units) -> list[Section]:
    records = {name: record for name, record in study.limits.items() if record.tally.risk is not None}
    if not records:
        return []
    drawn = list(records.items())[:_MOST_LIMITS]
    figure, axes = panels(2 * len(drawn), 2, 2.8)
    for (name, record), share, cost in zip(drawn, axes[::2], axes[1::2], strict=True):
        _share_so_far(share, study.scores, name, record)
        _cost_so_far(cost, study, name, units)
    legend(axes[0])
    legend(axes[1])
    text = (
        "Readings of all runs, with their noise, and also where no point was safe. The margin's cost is its "
        "back-off times its shadow price: what the objective would gain, to first order, if the next reading "
        "were known. It leaves out the steps that explored. The regret is all that was lost, on true values."
    )
    return [
        Section("Risk, and what it costs", text, figure, risk_table(records, "Readings that broke it", units))
    ]


def risk_table(records: Mapping[str, LimitRecord], counted: str, units: Units) -> pd.DataFrame:
    rows = [
        (
            name,
            percent(record.tally.risk or 0.0),
            f"{record.tally.passed:,} of {record.tally.readings:,}",
            percent(record.tally.share) if record.tally.readings else None,
            with_unit(record.margin.backoff, units[name]),
            with_unit(record.margin.cost, units.objective),
        )
        for name, record in records.items()
    ]
    columns = ["Limit", "Stated risk", counted, "Share", "Back-off when active", "Cost a trigger"]
    return pd.DataFrame(rows, columns=columns)


def _share_so_far(axis: Axes, scores: pd.DataFrame, name: str, record: LimitRecord) -> None:
    broken = ~(scores[f"margin_measured[{name}]"] >= 0)
    share = broken.groupby(scores["step"]).mean().expanding().mean()
    axis.plot(100 * share, color=BLUE, label="seen so far")
    axis.axhline(100 * (record.tally.risk or 0.0), color=RED, linestyle="--", label="stated risk")
    axis.set(xlabel="step", ylabel=f"readings that break\n{name} (%)")
    axis.set_ylim(bottom=0)


def _cost_so_far(axis: Axes, study: Study, name: str, units: Units) -> None:
    scores = study.scores
    cost = (scores[f"backoff[{name}]"] * scores[f"shadow_price[{name}]"].abs()).mask(
        study.steps["explored"], 0
    )
    axis.plot(
        cost.fillna(0).groupby(scores["step"]).mean().cumsum(), color=ORANGE, label="cost of the margin"
    )
    if not study.case.get("regret"):  # a plant's own regret may be in other units than its objective
        axis.plot(scores.groupby("step")["regret"].mean().cumsum(), color=GREY, label="regret")
    axis.set(xlabel="step", ylabel=labelled("objective lost so far,\nmean of the runs", units.objective))
