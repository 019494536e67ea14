"""Turns an excerpt of a journal into what the page shows."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime

from arteo.rto.errors import listed
from arteo.rto.journal.audit import rows_of
from arteo.rto.journal.excerpt import Body, Excerpt
from arteo.rto.problem.times import SECONDS_AN_HOUR
from arteo.rto.service.page.chart import Chart, Point, Series, chart
from arteo.rto.service.status import CODES, Status

_MOST_CHARTS = 40  # of each kind
_LONGEST_CELL = 300  # characters
_MEAN, _LOWER, _UPPER = 0, 2, 3  # in a stored prediction


@dataclass(frozen=True)
class View:
    state: str
    alarm: bool
    cause: str
    facts: list[tuple[str, str]]
    benefit: str
    setpoints: list[tuple[str, ...]]
    limits: list[tuple[str, ...]]
    trends: list[Chart]
    curves: list[Chart]
    events: list[tuple[str, ...]]


def view_of(excerpt: Excerpt) -> View:
    state, alarm, cause = _state(excerpt)
    trends = _Trends(excerpt)
    decisions, inputs, unknowns = (
        list(excerpt.problem[group])[:_MOST_CHARTS] for group in ("decisions", "inputs", "unknowns")
    )
    over_time = [*map(trends.of_unknown, unknowns), *map(trends.of_setting, decisions + inputs)]
    return View(
        state,
        alarm,
        cause,
        facts=_facts(excerpt),
        benefit=_benefit(excerpt.digest),
        setpoints=_setpoints(excerpt),
        limits=_limits(excerpt),
        trends=[chart(series) for series in over_time],
        curves=[chart(trends.curve(name)) for name in unknowns],
        events=[_event(kind, event) for kind, event in excerpt.events],
    )


def _state(excerpt: Excerpt) -> tuple[str, bool, str]:
    """The service's, or for a journal that no service has kept, the last decision's."""
    if excerpt.state:
        state = excerpt.state["new"]
        return state, state not in CODES or Status(state).alarm, excerpt.state["detail"]
    if excerpt.decision:
        decision = excerpt.decision["decision"]
        return decision["status"], decision["status"] == "no_safe_point", decision["reason"]
    return "no trigger yet", False, ""


def _facts(excerpt: Excerpt) -> list[tuple[str, str]]:
    facts = [("Triggers", f"{excerpt.triggers:,}")]
    if excerpt.state:
        facts.append(("In this state since", _when(excerpt.state["time"])))
    if excerpt.decision:
        facts.append(("Last trigger", _when(excerpt.decision["stored"])))
        if "gain_left" in excerpt.decision:
            facts.append(("Gain that may be left", _shown(excerpt.decision["gain_left"])))
        if spent := excerpt.decision.get("ledger", {}).get("spent"):
            facts.append(("Exploring has cost", _shown(spent)))
    return [*facts, ("Page made", _moment(time.time()))]


def _benefit(digest: Body) -> str:
    benefit = digest.get("benefit")
    if not benefit:
        return "The service counts it from its first steady sample on. This journal holds no such count."
    baseline = listed(f"{name} = {_shown(value)}" for name, value in benefit["baseline"].items())
    if not benefit["compared"]:
        return (
            f"None can be stated yet: at no measurement would the first setpoints ({baseline}) have served."
        )
    mean = benefit["total"] / benefit["compared"]
    return (
        f"The objective is {_shown(abs(mean))} {'better' if mean >= 0 else 'worse'} on average, and "
        f"{_shown(abs(benefit['total']))} in sum, than at the first setpoints ({baseline}). That is by the "
        f"learned model, at the {benefit['compared']:,} of {benefit['measured']:,} measurements at which "
        "those setpoints, moved no more than it takes to follow the constraints, would have kept the limits."
    )


def _setpoints(excerpt: Excerpt) -> list[tuple[str, ...]]:
    if excerpt.decision is None:
        return []
    decision, point = excerpt.decision["decision"], excerpt.decision["point"]
    general = f"{decision['status']}; limits that bind: {listed(decision['active']) or 'none'}"
    why = excerpt.digest.get("why", {})
    return [(n, _shown(point.get(n)), why.get(n, general)) for n in excerpt.problem["decisions"]]


def _limits(excerpt: Excerpt) -> list[tuple[str, ...]]:
    decision = excerpt.decision["decision"] if excerpt.decision else {}
    counted, rows = excerpt.digest.get("limits", {}), []
    for name in counted or decision.get("margins", ()):
        limit = counted.get(name, {})
        stated = seen = "–"
        if limit:
            stated = (
                f"{_percent(limit['risk'])} a trigger" if limit["risk"] else "none; bounds the true value"
            )
        if limit.get("measured"):
            share = _percent(limit["broken"] / limit["measured"])
            seen = f"{share} ({limit['broken']:,} of {limit['measured']:,})"
        room, *numbers = (decision.get(key, {}).get(name) for key in ("margins", "backoffs", "shadow_prices"))
        binds = name in decision.get("active", ()) and room is not None and room >= 0
        rows.append((name, "none: it binds" if binds else _shown(room), *map(_shown, numbers), stated, seen))
    return rows


def _event(kind: str, event: Body) -> tuple[str, ...]:
    changes = [
        f"{row['name']} {_shown(row['old'])} → {_shown(row['new'])}".strip()
        for row in rows_of(kind, event)
        if row["old"] != "" or row["new"] != ""
    ]
    what = f"{len(changes)} entries" if event.get("old") == {} and len(changes) > 3 else listed(changes)
    detail = "; ".join(filter(None, (event.get("result"), event.get("detail"))))
    return _moment(event["time"]), kind, what[:_LONGEST_CELL], detail[:_LONGEST_CELL]


class _Trends:
    def __init__(self, excerpt: Excerpt) -> None:
        self._excerpt = excerpt
        bodies = [body for _, body in excerpt.trend]
        self._given = all(body["time"] is not None for body in bodies)
        self._dated = not self._given or all(body["dated"] for body in bodies)
        timed = sorted(((self._time(body), kind, body) for kind, body in excerpt.trend), key=lambda t: t[0])
        self._decisions = [(when, body) for when, kind, body in timed if kind == "decision"]
        self._observations = [(when, body) for when, kind, body in timed if kind == "observation"]

    def of_unknown(self, name: str) -> Series:
        found = [(t, body["predictions"][name]) for t, body in self._decisions if name in body["predictions"]]
        line, lower, upper = ([(t, band[i]) for t, band in found] for i in (_MEAN, _LOWER, _UPPER))
        dots = [(t, body["values"].get(name, math.nan)) for t, body in self._observations]
        return Series(name, line, lower, upper, dots, self._levels(name), steps=True, dated=self._dated)

    def of_setting(self, name: str) -> Series:
        line, dots = (
            [(when, body["point"].get(name, math.nan)) for when, body in records]
            for records in (self._decisions, self._observations)
        )
        return Series(name, line, dots=dots, steps=True, dated=self._dated)

    def curve(self, name: str) -> Series:
        """Without a stored curve, the bands of past decisions trace one."""
        curve = self._excerpt.digest.get("curves", {}).get(name)
        arguments = self._excerpt.problem["unknowns"][name]
        argument = curve["argument"] if curve else next(iter(arguments), "")
        dots: list[Point] = []
        if arguments == [argument] or not curve:  # else they were taken off this slice
            bodies = (body for _, body in self._observations)
            dots = [(b["point"].get(argument, math.nan), b["values"].get(name, math.nan)) for b in bodies]
        if curve:
            line, lower, upper = (
                list(zip(curve["x"], curve[k], strict=True)) for k in ("mean", "lower", "upper")
            )
        else:
            bodies = (
                body for _, body in self._decisions if len(arguments) == 1 and name in body["predictions"]
            )
            bands = sorted(
                (body["point"].get(argument, math.nan), body["predictions"][name]) for body in bodies
            )
            line, lower, upper = ([(x, band[i]) for x, band in bands] for i in (_MEAN, _LOWER, _UPPER))
        label = argument + (", the others as they are now" if curve and arguments != [argument] else "")
        return Series(name, line, lower, upper, dots, self._levels(name), x_label=label)

    def _levels(self, name: str) -> list[tuple[str, float]]:
        limits = self._excerpt.digest.get("limits", {}).items()
        return [(limit, level) for limit, entry in limits for of, level in entry["levels"] if of == name]

    def _time(self, body: Body) -> float:
        if not self._given:
            return body["stored"]
        return body["time"] * SECONDS_AN_HOUR if self._dated else body["time"]


def _shown(value: object) -> str:
    if value is None or value == "" or (isinstance(value, float) and math.isnan(value)):
        return "–"
    return f"{value + 0:.5g}" if isinstance(value, float) else str(value)


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def _moment(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M:%S}"


def _when(seconds: float) -> str:
    age = max(time.time() - seconds, 0)
    units = ((86400, "d"), (SECONDS_AN_HOUR, "h"), (60, "min"))
    size, unit = next(((size, unit) for size, unit in units if age >= 2 * size), (1, "s"))
    return f"{_moment(seconds)} ({age / size:.0f} {unit} ago)"
