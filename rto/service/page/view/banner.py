"""The top of the page: whether the service is alive and in control, what is wrong, and what to do."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

from arteo.rto.errors import listed
from arteo.rto.service.page.snapshot import CONTROLLING, Limit, Snapshot
from arteo.rto.service.page.view.numbers import duration, measure, moment, sentence, tidy
from arteo.rto.service.page.view.source import Source
from arteo.rto.service.page.view.states import ALARM, CALM, WARNING, words_of
from arteo.rto.service.status import DISAGREES, SUSPECTED

IF_SILENT = "Run the plant by hand. Have the service, its machine and the journal's disk checked."
# Where the service's message goes on from the cause to how the hold is ended.
_INSTRUCTION = re.compile(r"(?<=[.?]) (?=Switch enable|Check the sensor|Only if )")
_MOST_ADVISED = 4  # setpoints that the banner names


@dataclass(frozen=True)
class Notice:
    level: str
    title: str
    detail: str = ""
    action: str = ""


@dataclass(frozen=True)
class Banner:
    """`head` says who has the plant. The `notices` say what else is wrong, the worst first."""

    head: Notice
    notices: list[Notice]

    @property
    def level(self) -> str:
        levels = {notice.level for notice in (self.head, *self.notices)}
        return next((level for level in (ALARM, WARNING) if level in levels), CALM)


def banner_of(source: Source) -> Banner:
    snapshot = source.snapshot
    notices = [_past(limit, snapshot) for limit in snapshot.limits if limit.past]
    if snapshot.alarm:
        words = words_of(snapshot.alarm)
        cause, *how = _INSTRUCTION.split(tidy(snapshot.message, snapshot.quantities), maxsplit=1)
        action = sentence(" ".join([words.action, *how]).strip())
        notices.append(Notice(words.level, words.title, sentence(cause), action))
    if held := [f"{each.name} {each.held}" for each in snapshot.setpoints if each.held]:
        words = words_of("loop_held")
        notices.append(Notice(words.level, words.title, sentence("; ".join(held)), words.action))
    doubts = [f"{each.name} {each.doubt}" for each in snapshot.meters if each.doubt in (DISAGREES, SUSPECTED)]
    if doubted := [doubt for doubt in doubts if doubt not in snapshot.message]:  # behind another alarm
        notices.append(
            Notice(WARNING, "A meter is set aside", sentence("; ".join(doubted)), "Have it checked.")
        )
    if snapshot.notes:
        detail = sentence(tidy("; ".join(snapshot.notes), snapshot.quantities))
        notices.append(Notice(WARNING, "The plan falls short", detail, "Check the forecasts, and act ahead."))
    if source.has_a_service and not source.is_alive:
        notices = [Notice(n.level, f"When last seen: {n.title}", n.detail, n.action) for n in notices]
    return Banner(_head(source), sorted(notices, key=lambda notice: notice.level != ALARM))


def _head(source: Source) -> Notice:
    snapshot = source.snapshot
    if not source.has_a_service:
        last = (
            f"The last decision was {snapshot.state.replace('_', ' ')}."
            if snapshot.state
            else "No trigger yet."
        )
        return Notice(CALM, "No service keeps this journal", last)
    if not source.is_alive:
        when, ago = f"{moment(source.seen, source.now)} UTC", duration(source.now - source.seen)
        detail = f"That was {ago} ago. Nothing is being optimized or watched."
        if source.is_silent:
            return Notice(ALARM, f"No sign of life since {when}", detail, IF_SILENT)
        return Notice(WARNING, f"Stopped at {when}", detail, words_of("stopped").action)
    if not source.is_kept:
        return Notice(CALM, words_of(snapshot.state).title)
    doing = "Working out the next move." if source.is_stale else _activity(snapshot)
    if snapshot.control == CONTROLLING:
        return Notice(CALM, "In control", doing)
    if snapshot.control == "advising":
        return Notice(CALM, "Advising only", f"No setpoint is written. {_advice(snapshot)} {doing}".strip())
    if snapshot.control == "disabled":
        detail = f"The operator has the plant. {_advice(snapshot)}"
        return Notice(CALM, "Not in control: enable is off", detail, "Switch enable on to hand over.")
    if snapshot.control == "loop_held" and not all(each.held for each in snapshot.setpoints):
        return Notice(CALM, "Partly in control", "The loops that follow are optimized around the others.")
    return Notice(CALM, "Not in control" if snapshot.closed_loop else "Not advising")


def _activity(snapshot: Snapshot) -> str:
    if snapshot.state in ("settling", "moving"):
        return sentence(snapshot.message[:1].upper() + snapshot.message[1:])
    return "The plant is at the advised setpoints." if snapshot.state == CONTROLLING else ""


def _advice(snapshot: Snapshot) -> str:
    advised = [each for each in snapshot.setpoints if not math.isnan(each.advised)]
    if not advised:
        return "There is no advice now."
    values = listed((f"{each.name} = {measure(each.advised, each)}" for each in advised), _MOST_ADVISED)
    changed = [each for each in snapshot.inputs if not math.isnan(each.advised_for)]
    if not changed:
        return f"The advice is {values}."
    inputs = listed((f"{each.name} = {measure(each.advised_for, each)}" for each in changed), _MOST_ADVISED)
    return f"The last advice, for {inputs}, was {values}."


def _past(limit: Limit, snapshot: Snapshot) -> Notice:
    bound = limit.low if limit.value < limit.low else limit.high
    estimated = "estimated at " if limit.estimated else ""
    detail = f"{limit.name} is {estimated}{measure(limit.value, limit)} against {measure(bound, limit)}."
    action = "Bring the plant back within it."
    if snapshot.control == CONTROLLING:
        action = "Take over unless the service brings it back at once."
    return Notice(ALARM, "The plant is past a limit", detail, action)
