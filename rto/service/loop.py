"""The service's cycle: read, wait for steady state, learn, decide, write."""

from __future__ import annotations

import logging
import math
import re
import time
from collections.abc import Callable
from contextlib import suppress

from arteo.rto import Controller, JournalError, UsageError
from arteo.rto.service.adviser import Adviser
from arteo.rto.service.connection import Connection
from arteo.rto.service.link import Link
from arteo.rto.service.quality import Monitor, Sample
from arteo.rto.service.settings import Tags, Timing
from arteo.rto.service.settling import Settling
from arteo.rto.service.status import Publisher, Status
from arteo.rto.service.writer import Writer

logger = logging.getLogger(__name__)

_NAP = 0.1  # seconds between looks at whether to stop
_NUMBER = re.compile(r"(?<= )-?\d[\d.e+-]*")


class Service:
    """Runs `controller` on the plant that `connect()` reaches. Without `closed_loop` it only advises.

    `connect` raises OSError if it is worth trying again, and ValueError if its settings are wrong.
    `clock` gives seconds that never go back.
    """

    def __init__(
        self,
        controller: Controller,
        connect: Callable[[], Connection],
        tags: Tags,
        timing: Timing,
        *,
        closed_loop: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        tags.check(controller.description, closed_loop)
        self._tags, self._timing, self._closed_loop, self._clock = tags, timing, closed_loop, clock
        self._adviser = adviser = Adviser(controller, tags)
        self._link, self._publisher = Link(connect, timing, clock), Publisher(tags)
        self._monitor = Monitor(tags, timing.stale_after, clock)
        self._settling = Settling(tags, timing, adviser.causes, adviser.noise)
        self._writer = Writer(tags, self._monitor, timing.read_back, adviser.is_safe)
        self._stop: Callable[[], bool] = lambda: False
        self._status = self._outcome = Status("stopped")  # what is shown, and how the last trigger ended
        self._enabled: bool | None = None
        self._basis: dict[str, float] = {}  # the setpoints and inputs that the last trigger left
        self._next_trigger, self._waiting_since = -math.inf, math.inf

    def run(self, stop: Callable[[], bool] = lambda: False) -> None:
        """Poll until `stop()` is true, then close. A write that has begun is seen through."""
        self._stop = stop
        try:
            while not stop():
                next_poll = self._clock() + self._timing.poll
                self.step()
                while not stop() and (wait := next_poll - self._clock()) > 0:
                    time.sleep(min(wait, _NAP))
        finally:
            self.close()

    def step(self) -> Status:
        """Poll the plant once, and do whatever is due."""
        try:
            if (connection := self._link.open()) is not None:
                self._show(self._poll(connection))
                self._publisher.publish(connection, self._status)
                self._link.worked()
        except OSError as error:
            self._link.failed()
            self._settling.restart()
            self._basis, self._publisher.advice, self._waiting_since = {}, {}, math.inf
            unknown = "; the outcome of a write is not yet known" if self._writer.pending else ""
            self._show(Status("disconnected", f"{str(error) or type(error).__name__}{unknown}"))
        return self._status

    def close(self) -> None:
        """Publish that the service has stopped, and disconnect. The setpoints stay as they are."""
        latched = self._writer.latched
        self._show(Status("stopped", latched.message if latched else ""))
        if move := self._writer.pending:
            logger.error(
                "check the setpoints: the move from %s to %s is unconfirmed", move.before, move.target
            )
        if self._link.connection is not None:
            with suppress(OSError):
                self._publisher.publish(self._link.connection, self._status, alarm=bool(latched or move))
        self._link.close()

    def _poll(self, connection: Connection) -> Status:
        sample = self._read(connection)
        if self._writer.pending:
            self._writer.finish(connection, sample)
            sample = self._read(connection)
        try:
            status = self._act(connection, sample)
        except JournalError as error:
            status = Status("journal_failed", str(error))
        except UsageError as error:  # such as an input outside its domain in the model
            status = Status("bad_data", str(error))
        return self._writer.latched or status

    def _read(self, connection: Connection) -> Sample:
        sample = self._monitor.read(connection)
        if sample.enabled and self._enabled is False:
            self._writer.latched, self._basis = None, {}
        self._enabled = self._enabled if sample.enabled is None else sample.enabled
        return sample

    def _act(self, connection: Connection, sample: Sample) -> Status:
        now, settling, adviser = self._clock(), self._settling, self._adviser
        steady = settling.update(sample, now)
        adviser.store()
        if sample.faults:
            self._waiting_since = math.inf
            return Status("bad_data", "; ".join(sample.faults))

        event = not self._basis or bool(self._tags.moved(sample.values, self._basis))
        due = event or now >= self._next_trigger
        if learning := steady and (due or not settling.learned):
            self._waiting_since = math.inf
            settling.take()
            adviser.learn(sample.values)
        # Setpoints that have ceased to be safe cannot wait for steady state, nor for the timer.
        urgent = (event or learning) and not self._monitor.unproven and not adviser.is_safe(sample.values)
        if (due and steady) or urgent:
            return self._trigger(connection, sample, learning)

        if due or not settling.learned:
            self._waiting_since = min(self._waiting_since, now)
            waiting = Status("settling", settling.waiting_for)
            if now - self._waiting_since > self._timing.settle + self._timing.steady_timeout:
                waiting = Status("not_steady", settling.waiting_for)
            if not self._outcome.alarm and (waiting.alarm or not self._locked_out):
                return waiting
        return self._outcome if self._outcome.alarm else self._mode(self._outcome.message)

    def _trigger(self, connection: Connection, sample: Sample, told: bool) -> Status:
        tags, adviser = self._tags, self._adviser
        basis = {name: sample.values[name] for name in (*tags.decisions, *tags.inputs)}
        setpoints, summary = adviser.advise(sample.values, connection, told=told)

        latest = self._read(connection)  # the solve took time
        if latest.faults:
            return Status("bad_data", "; ".join(latest.faults))
        if moved := tags.moved(latest.values, basis):
            self._basis = {}
            return Status("inputs_moved", f"{', '.join(moved)} moved beyond the deadband during the solve")
        self._basis, self._next_trigger = basis, self._clock() + self._timing.every
        if setpoints is None:
            self._outcome = Status("no_safe_point", summary)
            return self._outcome

        self._publisher.advice, self._outcome = setpoints, self._mode(summary)
        allowed = self._closed_loop and sample.enabled and latest.enabled and not self._stop()
        if allowed and not (self._writer.latched or self._writer.pending):
            needed = tags.moved(basis, setpoints) or not adviser.is_safe(basis)
            if needed:
                self._settling.restart()
                if alarm := self._writer.move(connection, latest, setpoints):
                    self._outcome = self._outcome if self._writer.latched else alarm
                    return alarm
                self._basis = {**basis, **setpoints}
            logger.info("%s %s", "wrote" if needed else "kept", summary)
        else:
            logger.info("advice %s", summary)
        return self._outcome

    @property
    def _locked_out(self) -> bool:
        return self._closed_loop and not self._enabled

    def _mode(self, message: str) -> Status:
        state = "disabled" if self._locked_out else "controlling" if self._closed_loop else "advising"
        return Status(state, message)

    def _show(self, status: Status) -> None:
        last, self._status = self._status, status
        if status.alarm:
            # A fault that only changes its numbers is not logged at every poll.
            if (status.state, _NUMBER.sub("", status.message)) != (last.state, _NUMBER.sub("", last.message)):
                logger.warning("%s: %s", status.state, status.message)
        elif last.alarm and status.state != "stopped":
            logger.info("%s is over", last.state)
        elif status.state != last.state and status.state in ("disabled", "inputs_moved", "stopped"):
            logger.info("%s", f"{status.state}: {status.message}".rstrip(": "))
