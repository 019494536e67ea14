"""The page's state for a site's own monitoring: as JSON, and as Prometheus metrics."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from prometheus_client import CollectorRegistry, Gauge, generate_latest

from arteo.rto.service.page.account import Statement
from arteo.rto.service.page.snapshot import CONTROLLING
from arteo.rto.service.page.view.banner import banner_of
from arteo.rto.service.page.view.source import Source
from arteo.rto.service.page.view.states import ALARM, WARNING
from arteo.rto.service.status import CODES

JSON_VERSION = 1
METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_FOR_DISPLAY = ("size", "whole")
# The metric arteo_GROUP_FIELD, with its help.
_FIELDS = {
    "setpoint": {
        "advised": "The last advice",
        "written": "The last value sent",
        "value": "The loop's own value",
    },
    "input": {"value": "As read"},
    "limit": {
        "value": "The limited quantity on the plant",
        "low": "The least that it may be",
        "high": "The most that it may be",
        "room": "What is left on the plant; negative beyond the limit",
        "past": "1 if it is beyond the limit by more than noise",
        "advised": "The value that is expected with the advice",
    },
    "meter": {"value": "As read", "set_aside": "1 if its readings are not being learned"},
    "parameter": {"value": "The estimate", "lower": "Its lower bound", "upper": "Its upper bound"},
}

Metric = tuple[str, str, dict[str, str], float]  # a name, its help, the labels and the value


def state_of(source: Source) -> dict[str, Any]:
    """What strict JSON can hold: a number that is not known is null."""
    snapshot, banner = source.snapshot, banner_of(source)
    body = snapshot.body()
    state = {
        "version": JSON_VERSION,
        "alive": source.is_alive,
        "stale": source.is_stale,
        "last_seen": source.seen,
        "in_control": source.is_alive and snapshot.control == CONTROLLING,
        "level": banner.level,
        "headline": banner.head.title,
        "notices": [asdict(notice) for notice in banner.notices],
        "code": CODES.get(snapshot.state),
        **{key: value for key, value in body.items() if key not in ("stored", "gain")},
        **{f"{group}s": list(map(_for_machines, body[f"{group}s"])) for group in _FIELDS},
        "benefit": _benefit(source.so_far, snapshot.gain.value) if source.so_far else None,
    }
    return _plain(state)


def _benefit(so_far: Statement, rate: float) -> dict[str, Any]:
    sums = so_far.sums
    return {
        "since": so_far.account.since,
        "total": so_far.benefit,
        "uncertainty": so_far.uncertainty,
        "unit": so_far.unit,
        "rate": rate,
        "rate_unit": so_far.account.unit,
        "baseline": so_far.account.baseline,
        "share_in_control": so_far.share,
        "seconds": sums.seconds,
        "seconds_compared": sums.compared,
        "backoff_cost": {name: so_far.amount(sums.cost.get(name, 0.0)) for name in so_far.limits},
    }


def _for_machines(quantity: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in quantity.items() if key not in _FOR_DISPLAY}


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def metrics_of(source: Source) -> bytes:
    registry, gauges = CollectorRegistry(), dict[str, Gauge]()
    for name, meaning, labels, value in _metrics(source):
        if math.isfinite(value):
            if name not in gauges:
                gauges[name] = Gauge(f"arteo_{name}", meaning, list(labels), registry=registry)
            (gauges[name].labels(**labels) if labels else gauges[name]).set(value)
    return generate_latest(registry)


def _metrics(source: Source) -> Iterator[Metric]:
    snapshot, level = source.snapshot, banner_of(source).level
    yield "alive", "1 if the service runs and gives signs of life", {}, source.is_alive
    yield "last_seen_timestamp_seconds", "The last sign of life", {}, source.seen
    yield "in_control", "1 if the service controls", {}, source.is_alive and snapshot.control == CONTROLLING
    yield "alarm", "1 if the page shows an alarm", {}, level == ALARM
    yield "warning", "1 if the worst that the page shows is a warning", {}, level == WARNING
    yield "state_code", "The service's last state, by its code", {}, CODES.get(snapshot.state, math.nan)
    yield "triggers", "Decisions in the journal", {}, source.excerpt.triggers
    if so_far := source.so_far:
        unit = {"unit": so_far.unit}
        yield "benefit", "The gain over the baseline so far", unit, so_far.benefit
        yield "benefit_uncertainty", "Two standard deviations of that", unit, so_far.uncertainty
        for control, seconds in so_far.sums.seconds.items():
            yield "time_seconds", "In control, and by cause out of it", {"control": control}, seconds
    if source.is_stale:  # a gap in the site's graph, and not a flat line
        return
    yield (
        "benefit_rate",
        "The present gain over the baseline",
        {"unit": snapshot.gain.unit},
        snapshot.gain.value,
    )
    for group, fields in _FIELDS.items():
        for each in getattr(snapshot, f"{group}s"):
            for field, meaning in fields.items():
                yield (
                    f"{group}_{field}",
                    meaning,
                    {"name": each.name, "unit": each.unit},
                    getattr(each, field),
                )
