"""What `arteo replay` says and draws."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter
from matplotlib.figure import Figure

from arteo.case_studies.closed_loop.study import write_json
from arteo.case_studies.offline.benefit import benefit_figures
from arteo.case_studies.offline.estimates import in_unit, with_units
from arteo.case_studies.offline.fit_report import thinned
from arteo.case_studies.offline.forward import FEWEST_TEST_ROWS, LEAST_COVERAGE, by_chance
from arteo.case_studies.offline.replay import Replay
from arteo.case_studies.reports.page import BLUE, GREY, RED, Section, legend, panels, shown, write_page
from arteo.case_studies.reports.risk import risk_table
from arteo.case_studies.reports.units import Units
from arteo.rto.data import write_table
from arteo.rto.problem.measures import OBJECTIVE

_MOST_PANELS = 12


def _interval(replay: Replay, mean: float, lower: float, upper: float) -> str:
    middle, low, high = benefit_figures(mean, lower, upper)
    return f"{in_unit(middle, OBJECTIVE, replay.unit_of)} (95 % interval {low} to {high})"


def _label(replay: Replay, text: str, name: str) -> str:
    return f"{text} ({replay.unit_of[name]})" if name in replay.unit_of else text


def _rows(count: int) -> str:
    return f"{count:,} row" + "s" * (count != 1)


def _per_row(replay: Replay, benefit: Mapping[str, float]) -> str:
    mean = _interval(replay, benefit["mean"], benefit["lower"], benefit["upper"])
    objective = in_unit(shown(benefit["mean_objective_done"]), OBJECTIVE, replay.unit_of)
    return f"{mean} a row, on an objective of {objective}"


def headline(replay: Replay) -> list[tuple[str, str]]:
    s = replay.summary
    rows = [
        ("Rows", str(replay.rows)),
        ("Steady-state test", replay.rows.steady_test),
        ("Advice", f"for {_rows(s['advised'])}, after a warm-up of {s['warm_up']:,}"),
        ("Statuses", ", ".join(f"{count:,} {status}" for status, count in s["statuses"].items())),
        ("Done outside a limit or bound", f"{_rows(s['done_outside_limits'])}, as measured"),
    ]
    for name, record in replay.risks.items():
        rows.append((f"Rows past the bound of {name}", str(record.tally)))
        cost = record.margin.in_words(replay.unit_of.get(OBJECTIVE, ""), replay.unit_of.get(name, ""))
        rows.append((f"Cost of the margin of {name}", cost))
    for name, (mean, _, lower, upper) in replay.estimates.parameters.iterrows():
        band = (
            f"{in_unit(shown(mean), name, replay.unit_of)}, in a band from {shown(lower)} to {shown(upper)}"
        )
        rows.append((f"Estimate of {name}", band))
    if not (benefit := s["predicted_benefit"]):
        return [*rows, ("Predicted benefit", "none: no row had a safe point")]
    total = _interval(replay, benefit["total"], benefit["total_lower"], benefit["total_upper"])
    rows += [
        ("Predicted benefit", _per_row(replay, benefit)),
        (f"Summed over {_rows(benefit['rows'])}", total),
    ]
    rows.append(("In the median row", in_unit(shown(benefit["median"]), OBJECTIVE, replay.unit_of)))
    if s["done_outside_limits"] and (within := s["predicted_benefit_where_done_within_limits"]):
        rows.append(("Where done within the limits", _per_row(replay, within)))
    return rows


def verdict(replay: Replay) -> list[str]:
    s = replay.summary
    lines = ["The benefit is a prediction by the learned model. The advice was never applied or measured."]
    for name, forward in s["forward"].items():
        if forward["coverage"] < LEAST_COVERAGE and forward["rows"] >= FEWEST_TEST_ROWS:
            lines.append(
                f"THE BAND OF {name} CANNOT BE TRUSTED, nor can advice or a benefit that rests on it: "
                f"{100 * forward['coverage']:.1f} % of its measurements lay in the 95 % band."
                + by_chance(forward["coverage"], forward["rows"])
            )
    if count := s["statuses"].get("no_safe_point"):
        lines.append(f"NO SAFE POINT was found at {_rows(count)}, so there is no advice or benefit for them.")
        lines[-1] += f" A retreat was offered at {_rows(s['retreats'])}." * (s["retreats"] > 0)
    for name, record in replay.risks.items():
        if record.tally.too_many:
            lines.append(f"THE RISK OF {name} WAS NOT KEPT: its bound was passed more often than stated.")
    if s["cautious"]:
        lines.append(
            f"At {_rows(s['cautious'])} the data contradicted a prior; the interval does not allow for that."
        )
    if s["beta"] is not None:
        lines.append(f"The confidence width is fixed at {s['beta']:g}, which carries no guarantee.")
    return lines + [f"Warning: {warning}" for warning in replay.warnings]


def write_replay(replay: Replay, plant: str, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    table = replay.table
    write_table(table[sorted(table, key=lambda name: name != "time")], folder / "replay.csv")
    write_json(replay.summary | {"plant": plant, "verdict": verdict(replay)}, folder / "summary.json")
    summary = Section(
        "Summary", "\n".join(verdict(replay)), table=pd.DataFrame(headline(replay), columns=["", "Result"])
    )
    sections = [
        summary,
        _setpoints(replay),
        _benefit(replay),
        *_limits(replay),
        *_risks(replay),
        *_parameters(replay),
        *_meters(replay),
        _forward(replay),
    ]
    write_page(folder / "report.html", f"Replay of {plant} in shadow mode", sections)


def _over_time(replay: Replay, labels: Sequence[str]) -> tuple[Figure, list[Axes], pd.DataFrame]:
    """A panel for each label, and the table indexed by what runs along them."""
    table = replay.table.set_index("time" if "time" in replay.table else "row", drop=False)
    dated = isinstance(table.index, pd.DatetimeIndex)
    figure, axes = panels(len(labels), min(len(labels), 2), 2.6)
    for axis, label in zip(axes, labels, strict=True):
        axis.set(xlabel=table.index.name, ylabel=label)
        if dated:
            axis.xaxis_date()
            axis.xaxis.set_major_formatter(ConciseDateFormatter(axis.xaxis.get_major_locator()))
    return figure, axes, table.tz_localize(None) if dated else table


def _setpoints(replay: Replay) -> Section:
    names = replay.problem.decisions[:_MOST_PANELS]
    figure, axes, table = _over_time(replay, [_label(replay, name, name) for name in names])
    unsafe, table = thinned(table[table["status"] == "no_safe_point"]), thinned(table)
    for axis, name in zip(axes, names, strict=True):
        axis.plot(table[name], ".-", color=GREY, linewidth=0.6, markersize=2, label="done")
        axis.plot(table[f"{name}_advised"], ".-", color=BLUE, linewidth=0.6, markersize=2, label="advised")
        if len(unsafe):
            axis.plot(unsafe[name], "x", color=RED, label="no safe point")
    legend(axes[0])
    text = "Each piece of advice knows that row's inputs, and otherwise only the rows before it."
    return Section("Advice beside what was done", text, figure)


def _benefit(replay: Replay) -> Section:
    labels = [_label(replay, text, OBJECTIVE) for text in ("predicted benefit", "predicted benefit, summed")]
    figure, axes, table = _over_time(replay, labels)
    each = table[["benefit", "benefit_lower", "benefit_upper"]]
    for axis, values in zip(axes, (thinned(each), thinned(each.fillna(0).cumsum())), strict=True):
        axis.plot(values["benefit"], color=BLUE, linewidth=1, label="prediction")
        low, high = values["benefit_lower"], values["benefit_upper"]
        axis.fill_between(values.index, low, high, color=BLUE, alpha=0.2, linewidth=0, label="95 % interval")
        axis.axhline(0, color=GREY, linewidth=0.6)
    legend(axes[0])
    text = (
        "How much better the objective is predicted to be at the advice than at what was done. "
        "Where what was done broke a limit, or came closer to one than the band allows, it can be negative."
    )
    return Section("Predicted benefit", text, figure)


def _limits(replay: Replay) -> list[Section]:
    if not (names := replay.problem.limits[:_MOST_PANELS]):
        return []
    figure, axes, table = _over_time(replay, [_label(replay, f"margin of {name}", name) for name in names])
    for axis, name in zip(axes, names, strict=True):
        done = table[f"margin_done[{name}]"]
        # Thinning must not hide the worst breach.
        done = pd.concat([thinned(done), done.nsmallest(100)])
        axis.plot(done, ".", color=GREY, markersize=3, label="done, measured")
        axis.plot(
            thinned(table)[f"margin_advised[{name}]"],
            ".",
            color=BLUE,
            markersize=3,
            label="advised, worse bound",
        )
        axis.axhline(0, color=RED, linestyle="--", label="at the limit")
    legend(axes[0])
    return [Section("Limits", "A margin below zero breaks its limit.", figure)]


def _risks(replay: Replay) -> list[Section]:
    if not replay.risks:
        return []
    text = (
        "Nobody ran at the advice, so each bound is tested where the plant did run, one row ahead. "
        "The margin's cost is its back-off times its shadow price at the advice, in the objective's units."
    )
    table = risk_table(replay.risks, "Rows past the bound", Units(replay.unit_of, {}))
    return [Section("Risk, and what it costs", text, table=table)]


def _parameters(replay: Replay) -> list[Section]:
    if not (names := replay.problem.parameters[:_MOST_PANELS]):
        return []
    figure, axes, table = _over_time(replay, [_label(replay, name, name) for name in names])
    table = thinned(table)
    for axis, name in zip(axes, names, strict=True):
        axis.plot(table[f"{name}_mean"], color=BLUE, linewidth=1, label="estimate")
        low, high = table[f"{name}_lower"], table[f"{name}_upper"]
        axis.fill_between(table.index, low, high, color=BLUE, alpha=0.2, linewidth=0, label="band")
    legend(axes[0])
    text = "Each as estimated from the rows so far. Limits hold over the band. The table is for the last row."
    return [Section("Parameters", text, figure, replay.estimates.parameter_table(replay.unit_of))]


def _meters(replay: Replay) -> list[Section]:
    meters = replay.estimates.meters
    if meters.empty:
        return []
    # Those in dispute come first, and then those that were read most.
    counts = replay.table[meters.index].count()
    names = sorted(counts.index, key=lambda name: (-meters.at[name, "not_believed"], -counts[name]))
    figure, axes, table = _over_time(replay, [_label(replay, name, name) for name in names[:_MOST_PANELS]])
    for axis, name in zip(axes, names, strict=False):
        read = table[table[name].notna()]
        is_flagged = read[f"{name}_flag"] != ""
        axis.plot(thinned(table)[f"{name}_reconciled"], color=BLUE, linewidth=0.8, label="reconciled")
        axis.plot(thinned(read[~is_flagged])[name], ".", color=GREY, markersize=4, label="read")
        axis.plot(thinned(read[is_flagged])[name], "x", color=RED, markersize=4, label="flagged")
    legend(axes[0])
    text = (
        "A reconciled value rests on all meters, up to and with that row. A value that disagrees with the "
        f"others is left out. The table is for the last row ({replay.estimates.row})."
    )
    return [Section("Meters", text, figure, replay.estimates.meter_table(replay.unit_of))]


def _forward(replay: Replay) -> Section:
    rows = [
        (name, f["rows"], f["rmse"], f"{100 * f['coverage']:.1f} %" if f["rows"] else None, f["flagged"])
        for name, f in replay.summary["forward"].items()
    ]
    table = pd.DataFrame(rows, columns=["Meter", "Measurements", "RMSE", "Within the 95 % band", "Flagged"])
    table = with_units(table, replay.unit_of)
    return Section(
        "Can the model be trusted?", "Each measurement as predicted before it was learned.", table=table
    )
