"""The report of `arteo run`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes

from arteo.case_studies.closed_loop.study import Study
from arteo.case_studies.reports.page import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Section,
    legend,
    panels,
    write_page,
)
from arteo.case_studies.reports.plans import plan_section
from arteo.case_studies.reports.risk import risk_section
from arteo.case_studies.reports.units import Units, labelled, with_unit

COLOURS = (BLUE, ORANGE, GREEN, RED, "#CC79A7", "#56B4E9", GREY, "black")
TITLES = {
    "arteo": "ARTEO",
    "safe-ucb": "Safe-UCB",
    "regression": "Local regression",
    "two-step": "Two-step RTO",
}
_MOST_PANELS = 12
_SCOPE = (
    "These figures are of a simulated plant, on its true values at steady state. They leave out the way from "
    "one steady state to the next, and any time in manual. Regret is what was lost against the true optimum, "
    "summed over the steps; it is no gain over the way in which the plant is run today."
)


def headline(study: Study, units: Units | None = None) -> list[tuple[str, str]]:
    """The summary in words, for the terminal and the report."""
    s, units = study.summary, units or Units.of(study.case)
    broken = f"{s['violations']} of {len(study.steps)}"
    if s["violations"]:
        largest = with_unit(s["largest_violation"], units.shared(study.problem.limits))
        broken += f", by up to {largest}; {s['violations_marked_safe']} marked safe"
    rows = [
        ("Runs × steps", f"{len(s['seeds'])} × {s['steps']}"),
        ("Steps over a limit (true values)", broken),
        *_risks(study, units),
        ("Mean cumulative regret", with_unit(s["mean_regret"], units.regret)),
        *(
            (str(name).replace("_", " ").capitalize(), with_unit(value, units.results.get(name, "")))
            for name, value in s["results"].items()
        ),
        *(
            [("These leave out", study.case.call("left_out", study))]
            if _has_its_own(study, "left_out")
            else []
        ),
        ("Statuses", ", ".join(f"{count} {status}" for status, count in s["statuses"].items())),
        ("Steps exploring, cautious", f"{s['explored']}, {s['cautious']}"),
        ("Median decision", f"{1e3 * s['median_seconds']:.1f} ms with {s['solver']}"),
    ]
    if s["median_final_gain_left"] is not None:
        rows.append(("Gain that may be left", with_unit(s["median_final_gain_left"], units.objective)))
    if s["mean_exploration_cost"] is not None:
        rows.append(("Exploring has cost, in a run", with_unit(s["mean_exploration_cost"], units.objective)))
    if s["retreats"]:
        rows.append(("Retreats applied", str(s["retreats"])))
    if s["disturbance"]:
        rows.append(("Disturbance", s["disturbance"]))
    if s["beta"] is not None:
        rows.append(("Confidence width", f"fixed at {s['beta']:g}, which carries no guarantee"))
    return rows + [(f"Seed {seed} failed", reason) for seed, reason in s["failed"].items()]


def _has_its_own(study: Study, function: str) -> bool:
    """Only a built-in plant adds to the report."""
    return study.case.path is None and bool(study.case.get(function))


def _risks(study: Study, units: Units) -> list[tuple[str, str]]:
    """A limit without a risk promises nothing of readings, so it is listed only under a disturbance."""
    rows = []
    for name, record in study.limits.items():
        if record.tally.risk is not None or study.settings.disturbance:
            rows.append((f"Readings that break {name}", str(record.tally)))
            rows.append(
                (f"Cost of the margin of {name}", record.margin.in_words(units.objective, units[name]))
            )
    return rows


def write_report(study: Study, path: Path, extra: Sequence[Section] = ()) -> None:
    own = study.case.call("report", study) if _has_its_own(study, "report") else []
    units = Units.of(study.case)
    summary = pd.DataFrame(headline(study, units), columns=["", "Result"])
    sections = [Section("Summary", _SCOPE, table=summary), *own, *extra]
    sections += [
        _setpoints(study, units),
        *plan_section(study, units),
        *_limits(study, units),
        *risk_section(study, units),
        *_curves(study, units),
        *([] if study.problem.planned and study.scores["regret"].isna().all() else [_regret(study, units)]),
        *_coverage(study),
    ]
    write_page(path, f"{TITLES[study.settings.algorithm]} on {study.case.name}", sections)


def spread(
    axis: Axes, values: pd.Series, steps: pd.Series, colour: str = BLUE, label: str | None = None
) -> None:
    """The median over runs at each step, and the range of the middle 90 %."""
    by_step = values.groupby(steps)
    axis.plot(by_step.median(), color=colour, label=label)
    low, high = by_step.quantile(0.05), by_step.quantile(0.95)
    axis.fill_between(low.index, low, high, color=colour, alpha=0.2, linewidth=0)
    axis.set_xlabel("step")


def _setpoints(study: Study, units: Units) -> Section:
    run = study.runs[0]
    names = [name for name in (*study.problem.inputs, *study.problem.decisions) if name in run.steps][
        :_MOST_PANELS
    ]
    figure, axes = panels(len(names), min(len(names), 3), 2.2)
    for axis, name in zip(axes, names, strict=True):
        colour = GREY if name in study.problem.inputs else BLUE
        axis.step(run.steps["step"], run.steps[name], where="mid", color=colour, linewidth=1)
        axis.set(xlabel="step", ylabel=units.label(name))
    return Section("Inputs and setpoints", f"The run with seed {run.seed}.", figure)


def _limits(study: Study, units: Units) -> list[Section]:
    names, scores = study.problem.limits[:_MOST_PANELS], study.scores
    if not names:
        return []
    figure, axes = panels(len(names), min(len(names), 2), 2.6)
    for axis, name in zip(axes, names, strict=True):
        axis.plot(scores.groupby("step")[f"margin[{name}]"].min(), color=BLUE, label="true margin, worst run")
        axis.plot(scores.groupby("step")[f"backoff[{name}]"].median(), color=ORANGE, label="back-off, median")
        axis.axhline(0, color=RED, linestyle="--", label="at the limit")
        if len(lost := scores[study.steps["status"] == "no_safe_point"]):
            axis.plot(lost["step"], lost[f"margin[{name}]"], "x", color=RED, label="no safe point")
        axis.set(xlabel="step", ylabel=labelled(f"margin to\n{name}", units[name]))
    legend(axes[0])
    calm = ~study.steps["explored"]  # the exploration term would enter the prices
    rows = [
        (
            name,
            with_unit(scores[f"margin[{name}]"].min(), units[name]),
            (price.fillna(0) != 0).sum(),
            with_unit(price[(price != 0) & calm].median(), units.price(name)),
        )
        for name in study.problem.limits
        for price in [scores[f"shadow_price[{name}]"]]
    ]
    table = pd.DataFrame(rows, columns=["Limit", "Least true margin", "Steps active", "Median shadow price"])
    if study.settings.algorithm != "arteo":  # a baseline has no multipliers
        table = table.iloc[:, :2]
    text = (
        "A margin is the room that is left to a limit. "
        "The back-off is the part of it that is kept for uncertainty. "
        "A shadow price is the objective's change per unit by which an active limit is loosened, "
        "here in the steps that did not explore."
    )
    return [Section("Limits", text, figure, table)]


def _curves(study: Study, units: Units) -> list[Section]:
    run = study.runs[0]
    names = list(next(iter(run.curves.values()), {}))[:_MOST_PANELS]
    if not names:
        return []
    figure, axes = panels(len(names) * len(run.curves), len(run.curves), 2.6, sharey="row")
    for axis, (name, step) in zip(axes, [(n, s) for n in names for s in run.curves], strict=True):
        curve, samples = run.curves[step][name]
        along = curve.index.name
        axis.fill_between(curve.index, curve["lower"], curve["upper"], color=BLUE, alpha=0.2, label="band")
        axis.plot(curve["mean"], color=BLUE, label="mean")
        axis.plot(curve["true"], color="black", linestyle="--", linewidth=1, label="true")
        axis.plot(samples, ".", color=ORANGE, markersize=5, label="samples")
        axis.set(xlabel=f"{units.label(along)}, after step {step}", ylabel=units.label(name))
    legend(axes[0])
    text = (
        f"Early and late in the run with seed {run.seed}. Each curve holds its other arguments at that "
        "step's values, and the samples are moved to them along the learned mean."
    )
    return [Section("Learned curves", text, figure)]


def _regret(study: Study, units: Units) -> Section:
    scores = study.scores
    figure, (each, total) = panels(2, 2)
    spread(each, scores["regret"], scores["step"])
    spread(total, scores.groupby("seed")["regret"].cumsum(), scores["step"])
    each.set_ylabel(labelled("regret", units.regret))
    total.set_ylabel(labelled("cumulative regret", units.regret))
    text = (
        "What was lost against the true optimum, on true values: the median run, and the middle 90 % of runs."
    )
    return Section("Regret", text, figure)


def _coverage(study: Study) -> list[Section]:
    if study.settings.algorithm == "safe-ucb":  # it predicts no unknown
        return []
    rows = [
        (name, f"{share:.1%}", int((study.steps[f"{name}_flag"].fillna("") != "").sum()))
        for name, share in study.summary["coverage"].items()
    ]
    table = pd.DataFrame(rows, columns=["Unknown", "True value within the band", "Measurements flagged"])
    text = "Each band as it was predicted before the measurement."
    return [Section("Coverage of the bands", text, table=table)]
