"""The audit trail's events as sentences."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from arteo.rto.errors import listed
from arteo.rto.journal.excerpt import Body
from arteo.rto.service.page.snapshot import Quantity
from arteo.rto.service.page.view.numbers import digits, measure, sentence, tidy
from arteo.rto.service.page.view.states import ALARM, CALM, WARNING, words_of

_LONGEST = 400  # characters of a detail; the audit trail has the whole
_SETTINGS = {
    "problem": "The problem",
    "controller": "The controller's settings",
    "config": "The service's settings",
    "server": "The server's address and security",
    "namespaces": "The server's namespaces",
    "version": "The version of arteo",
}


@dataclass(frozen=True)
class Line:
    time: float
    title: str
    detail: str = ""
    level: str = CALM


def line_of(kind: str, event: Body, quantities: Mapping[str, Quantity]) -> Line:
    title, detail, level = _in_words(kind, event, quantities)
    detail = tidy(detail, quantities)
    if len(detail) > _LONGEST:
        detail = f"{detail[:_LONGEST].rsplit(' ', 1)[0]} …"
    return Line(event["time"], sentence(title), sentence(detail), level)


def _in_words(kind: str, event: Body, quantities: Mapping[str, Quantity]) -> tuple[str, str, str]:
    old, new, detail = event.get("old", {}), event.get("new", {}), event.get("detail", "")
    if kind == "state":
        return _of_a_state(old, new, detail)
    if kind == "hold":
        return ("Moves are on hold", detail, ALARM) if new else ("The hold is released", detail, CALM)
    if kind == "write":
        moves = listed(_move(old[name], new[name], quantities.get(name, Quantity(name))) for name in new)
        if event["result"] == "confirmed":
            return "Put back" if detail == "undo" else "Written", moves, CALM
        return "A write did not hold", f"{moves}: {event['result']}", WARNING
    if kind == "doubt":
        if new:
            return "Readings are set aside", listed(new), WARNING
        return "No reading is set aside any more", "", CALM
    if kind == "no_response":
        return (
            ("No response to a move", listed(new), WARNING) if new else ("The loops respond again", "", CALM)
        )
    if kind == "accepted":
        return "Accepted as true", detail, CALM
    if kind in _SETTINGS:
        changed = [name for name in old | new if old.get(name) != new.get(name)]
        return (
            (f"{_SETTINGS[kind]} changed", listed(changed), CALM)
            if old
            else (f"{_SETTINGS[kind]} went on record", "", CALM)
        )
    changes = [f"{name} {change}" for name, change in new.items()] if isinstance(new, dict) else [new]
    parts = (listed(changes), event.get("result"), detail)
    return kind.replace("_", " ").capitalize(), "; ".join(filter(None, parts)), CALM


def _of_a_state(old: str, new: str, detail: str) -> tuple[str, str, str]:
    before, words = words_of(old), words_of(new)
    if new == "stopped":
        return "The service was stopped", detail, words.level
    if new == "loop_held":  # the last decision follows its cause
        return words.title, detail.partition(". ")[0], words.level
    if words.level != CALM:
        return words.title, detail, words.level
    if old == "stopped":
        return "The service has started", words.title if new == "disabled" else "", CALM
    if before.level != CALM:
        return "Cleared", before.title, CALM
    return "Enable is on" if old == "disabled" else words.title, "", CALM


def _move(old: float, new: float, of: Quantity) -> str:
    if digits(old, of) == digits(new, of):
        return f"{of.name} stays at {measure(new, of)}"
    return f"{of.name} from {digits(old, of)} to {measure(new, of)}"
