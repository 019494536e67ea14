"""What the records alone tell, for a journal or a time of which no service has left snapshots."""

from __future__ import annotations

import math
from collections.abc import Iterator

from arteo.rto.journal.excerpt import Body, Excerpt, date_of
from arteo.rto.learning.watch.redundancy import SET_ASIDE, SUSPECT
from arteo.rto.service.page.snapshot import Estimate, Input, Limit, Setpoint, Snapshot
from arteo.rto.service.page.trend import signal
from arteo.rto.service.page.view.states import CALM, words_of
from arteo.rto.service.status import DISAGREES, SUSPECTED

MEAN, LOWER, UPPER = 0, 2, 3  # in a stored prediction
_DOUBTS = {SET_ASIDE: DISAGREES, SUSPECT: SUSPECTED}
_GROUPS = {"setpoints": "decisions", "inputs": "inputs"}


def last_known(excerpt: Excerpt, last_date: float) -> Snapshot:
    """The advice is the last decision, and the plant's values are those last measured."""
    body = excerpt.decision or {}
    decision, advised = body.get("decision", {}), body.get("point", {})
    is_safe = decision.get("status") != "no_safe_point"
    measured: Body = {}
    sizes: dict[str, float] = {}
    doubts: dict[str, str] = {}
    for kind, record in excerpt.trend:
        values = record["point"] | record.get("values", {})
        # A decision's point holds the advice, and of the plant only its inputs.
        measured |= {
            n: v for n, v in values.items() if kind == "observation" or n in excerpt.problem["inputs"]
        }
        doubts |= {name: _DOUBTS.get(record["flags"].get(name), "") for name in record.get("values", ())}
        sizes |= {name: max(sizes.get(name, 0.0), abs(value)) for name, value in values.items()}

    def of(name: str) -> Body:
        unit, value = excerpt.units.get(name, ""), measured.get(name, math.nan)
        return {"name": name, "unit": unit, "size": sizes.get(name, 0.0), "value": value}

    why = f"held back by the limit {', '.join(decision['active'])}" if decision.get("active") else ""
    event = excerpt.state or {"new": decision.get("status", ""), "detail": decision.get("reason", "")}
    is_alarm = words_of(event["new"]).level != CALM if excerpt.state else not is_safe
    changed: float = event.get("time", -math.inf)
    time = max(last_date, changed)
    stored: float = body.get("stored", time)
    return Snapshot(
        time=time,
        stored=max(stored, changed),
        state=event["new"],
        message=event["detail"],
        since=changed if excerpt.state else time,
        control=event["new"] if excerpt.state else "",
        alarm=event["new"] if is_alarm and event["new"] != "stopped" else "",
        advised_at=date_of(body) if body else math.nan,
        setpoints=[
            Setpoint(**of(name), advised=advised.get(name, math.nan) if is_safe else math.nan, why=why)
            for name in excerpt.problem["decisions"]
        ],
        inputs=[Input(**of(name)) for name in excerpt.problem["inputs"]],
        limits=[_limit(name, decision, excerpt.units.get(name, "")) for name in decision.get("margins", ())],
        meters=[
            Estimate(**of(name), doubt=doubts.get(name, ""), set_aside=bool(doubts.get(name)))
            for name in excerpt.problem["unknowns"]
            if name not in excerpt.parameters
        ],
        parameters=[_parameter(name, body, excerpt.units.get(name, "")) for name in excerpt.parameters],
    )


def _parameter(name: str, decision: Body, unit: str) -> Estimate:
    band = decision.get("predictions", {}).get(name, [math.nan] * 4)
    return Estimate(name, unit, abs(band[MEAN]), band[MEAN], lower=band[LOWER], upper=band[UPPER])


def _limit(name: str, decision: Body, unit: str) -> Limit:
    backoff = decision["backoffs"][name]
    return Limit(
        name,
        unit,
        size=abs(decision["margins"][name]) + abs(backoff),
        advised_room=decision["margins"][name] + backoff,
        backoff=backoff,
        shadow_price=decision["shadow_prices"][name],
        binds=name in decision["active"],
    )


def signals_in(kind: str, body: Body, excerpt: Excerpt) -> Iterator[tuple[str, float]]:
    """Of one record, under the names that a trend has for them."""
    for group, key in _GROUPS.items():
        field = "advised" if kind == "decision" and group == "setpoints" else "value"
        yield from (
            (signal(field, group, n), body["point"][n]) for n in excerpt.problem[key] if n in body["point"]
        )
    yield from ((signal("value", "meters", name), value) for name, value in body.get("values", {}).items())
    for name, band in body.get("predictions", {}).items():
        group = "parameters" if name in excerpt.parameters else "meters"
        for field, place in (("expected", MEAN), ("lower", LOWER), ("upper", UPPER)):
            yield signal(field, group, name), band[place]
    decision = body.get("decision", {})
    for name, margin in decision.get("margins", {}).items():
        yield signal("advised_room", "limits", name), margin + decision["backoffs"][name]
