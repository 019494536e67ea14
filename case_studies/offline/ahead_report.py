"""What `arteo fit` says and draws of the risk that the data can support."""

from __future__ import annotations

import numpy as np
import pandas as pd

from arteo.case_studies.closed_loop.risk import percent
from arteo.case_studies.offline.ahead import SIDES, Ahead
from arteo.case_studies.reports.page import BLUE, GREY, RED, Section, legend, panels, shown

_USUAL_RISK = 0.01  # which is drawn, unless the user states another


def risk_verdict(ahead: Ahead, stated: float | None, *, curve_failed: bool) -> list[str]:
    lines = []
    if curve_failed and any(ahead.least_risk(side) for side in SIDES):
        lines.append(
            "That is the band of a limit without a risk. With limit(..., risk=r) the controller follows "
            "errors that last, and that held one step ahead at the risks given as supported."
        )
    for side in SIDES:
        if stated is not None and not ahead.supports(side, stated):
            why = (
                "it was passed too often"
                if ahead.tally(side, stated).too_many
                else "they are too few to tell"
            )
            lines.append(f"The later rows do not support risk={stated:g} for the {side} bound: {why}.")
    return lines


def risk_rows(ahead: Ahead, stated: float | None) -> list[tuple[str, str]]:
    rows = [(f"Least risk supported, {side} limit", _supported(ahead, side)) for side in SIDES]
    if stated is not None:
        rows += [(f"Rows past the {side} bound", _seen(ahead, side, stated)) for side in SIDES]
    return rows


def _supported(ahead: Ahead, side: str) -> str:
    risk = ahead.least_risk(side)
    if risk is not None:
        return f"risk={risk:g}, passed by {_seen(ahead, side, risk)}"
    if refuted := [risk for risk in ahead.bounds[side] if ahead.tally(side, risk).too_many]:
        return f"none: the bound was passed by {ahead.tally(side, refuted[0])}"
    return f"none: {len(ahead.measured):,} later rows are too few to tell"


def _seen(ahead: Ahead, side: str, risk: float) -> str:
    return f"{ahead.tally(side, risk)}; margin {shown(ahead.margin(side, risk))}"


def risk_section(ahead: Ahead, output: str, stated: float | None) -> Section:
    risk, rows = stated or _USUAL_RISK, np.arange(len(ahead.measured))
    errors = ahead.measured - ahead.mean
    lower, upper = (ahead.bounds[side][risk] - ahead.mean for side in ("lower", "upper"))
    passed = ahead.passes("upper", risk) | ahead.passes("lower", risk)
    figure, (axis,) = panels(height=3.2)
    label = f"bounds at a risk of {percent(risk)} each"
    axis.fill_between(rows, lower, upper, color=BLUE, alpha=0.25, linewidth=0, label=label)
    axis.plot(rows[~passed], errors[~passed], ".", color=GREY, markersize=2, label="measured, inside")
    axis.plot(rows[passed], errors[passed], ".", color=RED, markersize=5, label="outside")
    # The bounds on new ground can be far wider than any error, and would flatten the rest.
    reach = 1.1 * max(np.abs(errors).max(), np.median(upper), np.median(-lower))
    axis.set(xlabel="later rows", ylabel=f"{output}:\nmeasured − predicted", ylim=(-reach, reach))
    legend(axis)
    text = (
        "Each row is predicted from all before it, as a controller does for a limit with a stated risk. "
        "The margin is the bound's median distance from the prediction: what such a limit gives up. "
        "The rows support a risk if they rule out a share twice as large."
    )
    return Section("One step ahead, at a stated risk", text, figure, _table(ahead))


def _table(ahead: Ahead) -> pd.DataFrame:
    rows = []
    for risk in ahead.bounds["upper"]:
        row: dict[str, object] = {"Stated risk": percent(risk)}
        for side in SIDES:
            tally = ahead.tally(side, risk)
            word = (
                "supported" if ahead.supports(side, risk) else "too many" if tally.too_many else "cannot tell"
            )
            row[f"Past the {side} bound"] = f"{percent(tally.share)}, {word}"
            row[f"{side.capitalize()} margin"] = ahead.margin(side, risk)
        rows.append(row)
    return pd.DataFrame(rows)
