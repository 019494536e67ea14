"""What `arteo advise` prints."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import astuple

import pandas as pd

from arteo.case_studies.offline.advice import Advice
from arteo.case_studies.offline.benefit import benefit_figures
from arteo.case_studies.offline.estimates import in_unit, with_units
from arteo.rto.data.summary import aligned
from arteo.rto.problem.measures import OBJECTIVE

_STATUSES = {
    "optimal": "these setpoints are the safe optimum",
    "feasible": "these setpoints are safe, but the solver did not show them to be the best",
    "held": "the solver gave no usable answer; the present setpoints are safe, so stay there",
}


def describe(advice: Advice) -> str:
    decision, present = advice.decision, advice.present
    if decision.safe:
        lines = [f"{decision.status}: {_STATUSES[decision.status]}", *filter(None, [decision.reason])]
        moves = [(name, present[name], x, x - present[name]) for name, x in decision.setpoints.items()]
        lines += _table(advice, ["decision", "present", "advised", "change"], moves)
    else:
        lines = [
            "NO SAFE POINT (no_safe_point): there is no advice, and staying is not known to be safe either."
        ]
        lines += [decision.reason, *_way_back(advice), "", "All figures below are for the present setpoints."]
    counts = advice.measurements
    bands = [(name, *astuple(decision.predictions[name]), f"{count:,}") for name, count in counts.items()]
    lines += _table(advice, ["unknown", "mean", "std", "lower", "upper", "values"], bands)
    limits = [
        (name, margin, decision.backoffs[name], decision.shadow_prices[name], _state(advice, name))
        for name, margin in decision.margins.items()
    ]
    lines += _table(advice, ["limit", "margin", "back-off", "shadow price", ""], limits)
    lines += _lines(advice.estimates.parameter_table(advice.unit_of))
    if meters := _lines(advice.estimates.meter_table(advice.unit_of)):
        lines += ["", f"Reconciled at the last usable row ({advice.estimates.row}):", *meters[1:]]
    warnings = [f"Warning: {warning}" for warning in (*advice.warnings, *advice.off_ground)]
    return "\n".join([*lines, "", *aligned(_facts(advice), left=(0, 1)), *warnings])


def _way_back(advice: Advice) -> list[str]:
    retreat, present = advice.decision.retreat, advice.present
    if retreat is None:
        return ["No move is expected to help.", *_table(advice, ["decision", "present"], present.items())]
    moves = [(name, present[name], x, x - present[name]) for name, x in retreat.items()]
    return [
        "RETREAT: this move is expected to help most. It is not shown to be safe.",
        *_table(advice, ["decision", "present", "retreat", "change"], moves),
    ]


def _state(advice: Advice, limit: str) -> str:
    if not advice.decision.margins[limit] >= 0:
        at_mean = advice.decision.margins[limit] + advice.decision.backoffs[limit]
        return "NOT SHOWN TO HOLD" if at_mean >= 0 else "PREDICTED BROKEN"
    return "active" if limit in advice.decision.active else ""


def _facts(advice: Advice) -> list[list[str]]:
    facts = []
    if benefit := advice.benefit:
        mean, lower, upper = benefit_figures(benefit.mean, benefit.lower, benefit.upper)
        mean = in_unit(mean, OBJECTIVE, advice.unit_of)
        facts.append(
            ["Predicted objective", in_unit(f"{benefit.objective_advised:.6g}", OBJECTIVE, advice.unit_of)]
        )
        facts.append(
            ["Predicted benefit", f"{mean} over the present setpoints (95 % interval {lower} to {upper})"]
        )
        if advice.present_faults:
            facts.append(["Staying would not do", "; ".join(advice.present_faults)])
    for name, tally in advice.tallies.items():
        facts.append([f"Latest rows past the bound of {name}", str(tally)])
        if (cost := advice.margin_costs[name]) > 0:
            amount = in_unit(f"{cost:.3g}", OBJECTIVE, advice.unit_of)
            facts.append([f"Cost of the margin of {name}", f"about {amount} of the objective"])
    facts.append(["Present setpoints", advice.present_from])
    if advice.time is not None:
        facts.append(["Predicted for the time", str(advice.time)])
    return [*facts, ["Rows", str(advice.rows)], ["Steady-state test", advice.rows.steady_test]]


def _table(advice: Advice, headings: list[str], rows: Iterable[Sequence[object]]) -> list[str]:
    return _lines(with_units(pd.DataFrame(list(rows), columns=headings), advice.unit_of))


def _lines(table: pd.DataFrame) -> list[str]:
    rows = table.itertuples(index=False)
    cells = [[x if isinstance(x, str) else f"{x:.6g}" if x == x else "-" for x in row] for row in rows]
    left = (0, 1) if "unit" in table else (0,)
    return ["", *aligned([list(table.columns), *cells], left)] if cells else []
