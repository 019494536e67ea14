"""The service: keeps a connection, polls the plant, and tells the operator."""

from __future__ import annotations

import logging
import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from typing import TypeVar

from arteo.rto import Controller
from arteo.rto.service.clock import Clock
from arteo.rto.service.connection import Connection
from arteo.rto.service.cycle.cycle import Cycle
from arteo.rto.service.reading.link import Link
from arteo.rto.service.settings import Policy, Tags, Timing
from arteo.rto.service.status import Publisher, Status
from arteo.rto.service.writing.heartbeat import beating

logger = logging.getLogger(__name__)

T = TypeVar("T")
_NAP = 0.1  # seconds between looks at whether to stop
_LOGGED = ("disabled", "inputs_moved", "loop_held", "stopped")
_NUMBER = re.compile(r"(?<= )-?\d[\d.e+-]*")


class Service:
    """Runs `controller` on the plant that `connect()` reaches. Without `closed_loop` it only advises.

    `connect` raises OSError if it is worth trying again, and ValueError if its settings are wrong.
    `clock` replaces the machine's: it gives seconds that never go back, and the dates follow those.
    """

    def __init__(
        self,
        controller: Controller,
        connect: Callable[[], Connection],
        tags: Tags,
        timing: Timing,
        *,
        closed_loop: bool = False,
        policy: Policy | None = None,
        clock: Callable[[], float] | None = None,
    ) -> None:
        tags = tags.checked(controller.description, closed_loop)
        policy, clock = policy or Policy(), Clock.of(clock)
        self._timing, self._clock, self._has_heartbeat = timing, clock, tags.heartbeat is not None
        self._audit = audit = controller.audit
        audit.now = lambda: clock.date().timestamp()
        audit.update("config", _settings(tags, timing, policy) | {"closed_loop": closed_loop})
        self._link = Link(connect, timing, clock)
        self._publisher = Publisher(tags, policy.stop_heartbeat_on_alarm)
        self._cycle = Cycle(self, controller, tags, timing, policy, audit, closed_loop, clock)
        self.status = Status("stopped")
        self.stop: Callable[[], bool] = lambda: False

    def run(self, stop: Callable[[], bool] = lambda: False) -> None:
        """Poll until `stop()` is true, then close. A move that has begun gets `write_timeout` to end."""
        self.stop = stop
        try:
            while not stop():
                next_poll = self._clock() + self._timing.poll
                self.step()
                while not stop() and (wait := next_poll - self._clock()) > 0:
                    time.sleep(min(wait, _NAP))
            deadline = time.monotonic() + self._timing.write_timeout
            while self._cycle.writer.pending and self._link.connection and time.monotonic() < deadline:
                time.sleep(_NAP)
                self.step()
        finally:
            self.close()

    def step(self) -> Status:
        """Poll the plant once, and do whatever is due."""
        cycle = self._cycle
        try:
            if (connection := self._link.open()) is not None:
                self._show(cycle.poll(connection))
                self._publisher.publish(connection, self.status, cycle.advice)
                cycle.advice = {}
                self._link.worked()
        except OSError as error:
            self._link.failed()
            cycle.interrupt()
            cycle.time.lose_sight()
            unknown = "; the outcome of a write is not yet known" if cycle.writer.pending else ""
            self._show(Status("disconnected", f"{str(error) or type(error).__name__}{unknown}"))
        if cycle.digest.take(cycle.for_the_page(self.status)):
            with suppress(OSError):  # from the heartbeat; the next poll finds the connection lost
                self.compute(cycle.digest.write)
        return self.status

    def close(self) -> None:
        """Publish that the service has stopped, and disconnect. The setpoints stay as they are."""
        hold, move = self._cycle.writer.hold.status, self._cycle.writer.pending
        self._show(Status("stopped", hold.message if hold else ""))
        self._cycle.digest.stop(self._cycle.for_the_page(self.status), unconfirmed=bool(move))
        if move:
            logger.error(
                "check the setpoints: the move from %s to %s is unconfirmed", move.before, move.target
            )
        if self._link.connection is not None:
            with suppress(OSError):
                self._publisher.publish(self._link.connection, self.status, {}, alarm=bool(hold or move))
        self._link.close()

    def compute(self, work: Callable[[], T]) -> T:
        if not self._has_heartbeat and not self._audit.is_stored:
            return work()
        return beating(work, self._beat, self._timing)

    def _beat(self) -> None:
        self._cycle.digest.beat()
        if self._link.connection is not None:
            self._publisher.beat(self._link.connection, self.status)

    def _show(self, status: Status) -> None:
        last, self.status = self.status, status
        # A fault that only changes its numbers is not logged at every poll.
        is_news = status.state != last.state or _NUMBER.sub("", status.message) != _NUMBER.sub(
            "", last.message
        )
        if status.state != last.state or (is_news and (status.alarm or status.state == "loop_held")):
            self._audit.add("state", old=last.state, new=status.state, detail=status.message)
        if status.alarm:
            if is_news:
                logger.warning("%s: %s", status.state, status.message)
        elif last.alarm and status.state != "stopped":
            logger.info("%s is over", last.state)
        elif status.state != last.state and status.state in _LOGGED:
            logger.info("%s", f"{status.state}: {status.message}".rstrip(": "))


def _settings(tags: Tags, timing: Timing, policy: Policy) -> dict[str, object]:
    """By their keys in the config file."""

    def flat(prefix: str, table: dict[str, object]) -> dict[str, object]:
        found: dict[str, object] = {}
        for key, value in table.items():
            found |= flat(f"{prefix}{key}.", value) if isinstance(value, dict) else {prefix + key: value}
        return {key: value for key, value in found.items() if value is not None}

    return flat("", {"tags": asdict(tags), "timing": asdict(timing), "policy": asdict(policy)})
