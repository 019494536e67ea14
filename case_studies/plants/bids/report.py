"""The report of `arteo run bids`."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from arteo.case_studies.plants.bids.formulations import BUDGET
from arteo.case_studies.plants.bids.study import BidStudy
from arteo.case_studies.reports.page import BLUE, GREY, RED, Section, legend, panels, shown, write_page
from arteo.case_studies.reports.study import spread


def headline(study: BidStudy) -> list[tuple[str, str]]:
    """The summary in words, for the terminal and the report."""
    s, count = study.summary, len(study.steps)
    source = "synthetic market, not real data" if s["synthetic"] else s["data"]
    rows = [
        ("Ads", f"{source}; balanced to one click in two"),
        ("Formulation", s["formulation"]),
        ("Runs × campaigns × ads", f"{len(s['seeds'])} × {s['campaigns']} × {s['ads_per_campaign']}"),
        ("Campaigns that met their ROI", f"{count - s['roi_violations']} of {count}"),
        ("Least ROI over its threshold", shown(s["least_roi_ratio"])),
        ("Campaigns within budget", f"{count - s['budget_violations']} of {count}"),
        ("Clicks won", f"{s['click_share']:.1%} of the benchmark's"),
        ("Spend", f"{s['spend_share']:.1%} of the benchmark's"),
        ("Statuses", ", ".join(f"{number} {status}" for status, number in s["statuses"].items())),
        ("Campaigns exploring, cautious", f"{s['explored']}, {s['cautious']}"),
        ("Median decision", f"{1e3 * s['median_seconds']:.0f} ms with {s['solver']}"),
        ("Confidence width", f"fixed at {s['beta']:g}, which carries no guarantee"),
    ]
    return rows + [(f"Seed {seed} failed", reason) for seed, reason in s["failed"].items()]


def write_report(study: BidStudy, path: Path) -> None:
    text = (
        "The benchmark is the log's own bidder, which won every ad. Ads without a click are thinned out, "
        "so click rates and ROI are far above a real campaign's."
    )
    if len(study.runs) > 1:
        text += "\nEach line is the median run, and its band the middle 90 % of runs."
    summary = Section("Summary", text, table=pd.DataFrame(headline(study), columns=["", "Result"]))
    title = "ARTEO on bids" + (": a synthetic market" if study.data is None else "")
    steps = study.steps
    write_page(path, title, [summary, _roi(steps), _bids(steps), _shares(steps), _campaigns(steps)])


def _finish(axis: Axes, label: str) -> None:
    axis.set(xlabel="campaign", ylabel=label)
    axis.set_ylim(0, 1.05 * axis.get_ylim()[1])
    legend(axis)


def _roi(steps: pd.DataFrame) -> Section:
    figure, (axis,) = panels()
    spread(axis, 1e3 * steps["roi"], steps["campaign"], BLUE, "realised ROI")
    spread(axis, 1e3 * steps["threshold"], steps["campaign"], RED, "threshold")
    if len(missed := steps[~steps["roi_met"]]):
        axis.plot(missed["campaign"], 1e3 * missed["roi"], "x", color="black", label="missed")
    _finish(axis, "clicks per 1,000 spent")
    text = "Clicks won over prices paid. A campaign that spent nothing has no ROI, and breaks no limit."
    return Section("ROI against its threshold", text, figure)


def _bids(steps: pd.DataFrame) -> Section:
    figure, (axis,) = panels()
    spread(axis, steps["mean_bid"], steps["campaign"], BLUE, "mean bid")
    spread(axis, steps["benchmark_spend"] / steps["ads"], steps["campaign"], GREY, "benchmark's mean price")
    axis.axhline(BUDGET, color=RED, linestyle="--", linewidth=1, label="budget")
    _finish(axis, "for an ad")
    text = "The benchmark's price is what it paid, which is the least bid that would have won the ad."
    return Section("Mean bid against the benchmark's", text, figure)


def _shares(steps: pd.DataFrame) -> Section:
    figure, (axis,) = panels()
    for name, colour in (("clicks", BLUE), ("spend", GREY)):
        spread(axis, 100 * steps[name] / steps[f"benchmark_{name}"], steps["campaign"], colour, name)
    _finish(axis, "% of the benchmark's")
    return Section("Clicks and spend", figure=figure)


def _campaigns(steps: pd.DataFrame) -> Section:
    seed = steps["seed"].iloc[0]
    run = steps[steps["seed"] == seed]
    columns = {name.capitalize(): run[name] for name in ("campaign", "status", "won", "clicks", "spend")}
    columns["ROI over threshold"] = run["roi"] / run["threshold"]
    columns["Explored"] = run["explored"].map({True: "yes", False: "no"})
    return Section("Campaigns", f"The run with seed {seed}.", table=pd.DataFrame(columns))
