"""Leaves in the journal what the page shows: a sign of life, a snapshot, the trends and the account."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from arteo.rto.controller import Controller
from arteo.rto.journal.audit import Event
from arteo.rto.service.clock import Clock, PlantTime
from arteo.rto.service.page.account import Sums
from arteo.rto.service.page.keeping.benefit import Benefit
from arteo.rto.service.page.keeping.books import Books, by_day
from arteo.rto.service.page.keeping.curves import curves_of, plan_of
from arteo.rto.service.page.keeping.gauges import Advised, Gauges, Poll, Written
from arteo.rto.service.page.keeping.pace import Pace
from arteo.rto.service.page.snapshot import PATIENCE, Quantity, Snapshot
from arteo.rto.service.page.trend import Recorder
from arteo.rto.service.settings import Tags, Timing

logger = logging.getLogger(__name__)

_PATIENCE_IN_POLLS = 3


class Digest:
    """It does its work in `write`, once the plant has its setpoints. Without a journal it does none."""

    def __init__(
        self, controller: Controller, tags: Tags, timing: Timing, clock: Clock, now: PlantTime
    ) -> None:
        self._controller, self._audit, self._clock = controller, controller.audit, clock
        self._patience = max(PATIENCE, _PATIENCE_IN_POLLS * timing.poll)
        self._gauges = Gauges(controller, tags, now)
        self._books = Books(self._audit, controller.description, self._date())
        self._benefit = Benefit(controller, tags, self._books, clock, now)
        self._recorder = Recorder(self._audit)
        self._looks, self._curves = Pace(clock), Pace(clock)

        last = Snapshot.of(self._audit.digest("snapshot"))
        self._written = {s.name: Written(s.written, s.write_result) for s in (last.setpoints if last else ())}
        self._audit.listener = self._note_a_write
        self._snapshot: Snapshot | None = None
        self._poll: Poll | None = None
        self._polled_at = self._seen_at = self._since = self._advised_at = math.nan
        self._advised: Advised | None = None  # since the last `write`
        self._has_learned = self._has_new_curves = False
        self._failure = ""

    def learned(self) -> None:
        self._has_learned = self._has_new_curves = True

    def advised(self, advised: Advised) -> None:
        self._advised, self._advised_at = advised, self._date()

    def take(self, poll: Poll) -> bool:
        """Books the time since the last poll, as that one left things. Says whether to `write`."""
        if not self._audit.is_stored:
            return False
        last, now = self._poll, self._clock()
        if last and time.time() - self._seen_at <= self._patience:  # else the process was suspended
            seconds = by_day(now - self._polled_at, until=self._date())
            self._books.add(self._each_second(last), seconds)
            self._benefit.book(last, seconds)
        if last is None or last.control != poll.control:
            self._since = self._date()
        self._poll, self._polled_at, self._seen_at = poll, now, time.time()
        is_news = last is None or _gist(last) != _gist(poll) or self._advised or self._has_learned
        if is_news or self._looks.is_due:
            return True
        if self._snapshot and self._seen_at - self._snapshot.stored > PATIENCE / 2:
            self.beat()
        return False

    def beat(self) -> None:
        """A sign of life alone. It may come from another thread than the one that decides."""
        self._seen_at = time.time()
        self._audit.show(life=self._life())

    def write(self) -> None:
        poll, advised, has_learned = self._poll, self._advised, self._has_learned
        assert poll
        self._advised, self._has_learned = None, False
        if has_learned:
            self._benefit.learned()
        with self._sparing_the_service():
            if advised and advised.applied and advised.setpoints:
                self._benefit.applied(advised)
            self._benefit.renew(poll)
        if advised:
            with self._sparing_the_service():
                self._gauges.advise(advised)
        parts: dict[str, Any] = {}
        if advised and self._controller.description.planned:
            with self._sparing_the_service():
                parts["plan"] = plan_of(self._controller)
        if self._has_new_curves and self._curves.is_due:
            self._has_new_curves = False
            with self._sparing_the_service(), self._curves.working():
                parts["curves"] = curves_of(self._controller)
        snapshot = self._state(poll)
        with self._looks.working():
            with self._sparing_the_service():  # the state is shown even if the values cannot be
                snapshot = self._with_values(snapshot, poll)
            with self._sparing_the_service():
                self._store(snapshot, parts)

    def stop(self, poll: Poll, *, unconfirmed: bool) -> None:
        """The last values stay, and so does an alarm: stopping the service has not mended its cause."""
        before, last = self._poll, self._snapshot
        if before is None or last is None or before.status.state == "stopped":
            return
        self.take(poll)
        alarm, message = (before.status.state, before.status.message) if before.status.alarm else ("", "")
        if unconfirmed and not alarm:
            alarm, message = "partial_write", "the last move was not confirmed"
        now, gain = self._date(), replace(last.gain, value=math.nan)
        stopped = replace(last, time=now, stored=time.time(), since=now, state="stopped", control="stopped")
        with self._sparing_the_service():
            self._store(
                replace(stopped, alarm=alarm, message=message, gain=gain),
                {"stretches": self._benefit.waiting()},
            )

    def _state(self, poll: Poll) -> Snapshot:
        status = poll.status
        return Snapshot(
            time=self._date(),
            stored=time.time(),
            state=status.state,
            message=status.message,
            since=self._since,
            control=poll.control,
            closed_loop=poll.closed_loop,
            alarm=status.state if status.alarm else "",
            advised_at=self._advised_at,
            gain=Quantity("benefit", self._books.account.unit, value=self._benefit.gain(poll)),
        )

    def _with_values(self, snapshot: Snapshot, poll: Poll) -> Snapshot:
        setpoints, inputs = self._gauges.setpoints(poll, self._written), self._gauges.inputs(poll)
        notes, readings = self._gauges.notes(poll), self._gauges.readings(poll)
        return replace(snapshot, setpoints=setpoints, inputs=inputs, notes=notes, **readings._asdict())

    def _store(self, snapshot: Snapshot, parts: dict[str, Any]) -> None:
        """In one transaction, so that all of a page is of one moment."""
        self._snapshot, self._seen_at = snapshot, time.time()
        parts = parts | self._recorder.add(snapshot) | self._books.parts()
        if self._audit.show(snapshot=snapshot.body(), life=self._life(), **parts):
            self._books.stored()

    def _each_second(self, poll: Poll) -> Sums:
        """Of the time in control, and of what the limits cost in it."""
        sums = Sums({poll.control: 1.0})
        for limit in self._snapshot.limits if self._snapshot and self._benefit.counts(poll) else ():
            if limit.binds:
                sums.binding[limit.name] = 1.0
            if limit.binds and math.isfinite(limit.shadow_price * limit.backoff):
                sums.price[limit.name] = abs(limit.shadow_price)
                sums.cost[limit.name] = abs(limit.shadow_price) * limit.backoff
        return sums

    def _note_a_write(self, kind: str, event: Event) -> None:
        if kind in ("request", "write"):
            self._written |= {
                name: Written(new, event.get("result", "")) for name, new in event["new"].items()
            }

    def _life(self) -> Event:
        return {"seen": self._seen_at, "patience": self._patience}

    def _date(self) -> float:
        return self._clock.date().timestamp()

    @contextmanager
    def _sparing_the_service(self) -> Iterator[None]:
        """A fault in the page is no reason to stop controlling."""
        try:
            yield
        except Exception as error:
            if str(error) != self._failure:
                logger.warning("the page is not brought up to date: %r", error)
            self._failure = str(error)


def _gist(poll: Poll) -> tuple[object, ...]:
    return poll.status.state, poll.control, poll.held.keys(), poll.set_aside.keys()
