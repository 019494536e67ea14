"""What the service does with one poll: follow a move, wait for steady state, learn, decide, write."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from typing import Protocol, TypeVar

from arteo.rto import Controller, JournalError, UsageError
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.service.clock import Clock, PlantTime
from arteo.rto.service.connection import Connection
from arteo.rto.service.cycle.adviser import Advice, Adviser
from arteo.rto.service.cycle.learner import Learner
from arteo.rto.service.cycle.results import Results
from arteo.rto.service.page.keeping.digest import Digest
from arteo.rto.service.page.keeping.gauges import Advised, Poll
from arteo.rto.service.reading.loops import Loops
from arteo.rto.service.reading.quality import Monitor, Sample
from arteo.rto.service.reading.sampling import Sampling
from arteo.rto.service.reading.settling import Settling
from arteo.rto.service.settings import Policy, Tags, Timing
from arteo.rto.service.status import Status
from arteo.rto.service.writing.clamps import Clamps
from arteo.rto.service.writing.steps import Objection, of_limits
from arteo.rto.service.writing.writer import Writer

logger = logging.getLogger(__name__)

T = TypeVar("T")
_READ_AGAIN = 0.1  # seconds between reads, while a written value does not yet show
_NOTHING_READ = Sample({}, frozenset(), [], None, None, {}, {}, {})
_BLIND = "waiting for what the plant did out of sight to die away"
_STILL_CONTROLLING = ("cautious", "change_pending")  # alarms under which the service goes on


class Host(Protocol):
    """What a cycle needs of the service around it."""

    status: Status  # what the operator sees now
    stop: Callable[[], bool]

    def compute(self, work: Callable[[], T]) -> T: ...


class Cycle:
    """`advice` holds safe setpoints until they have been published."""

    def __init__(
        self,
        host: Host,
        controller: Controller,
        tags: Tags,
        timing: Timing,
        policy: Policy,
        audit: AuditTrail,
        closed_loop: bool,
        clock: Clock,
    ) -> None:
        self._host, self._tags, self._timing, self._policy = host, tags, timing, policy
        self._audit, self._closed_loop, self._clock = audit, closed_loop, clock
        description = controller.description
        self.time = now = PlantTime(controller, clock)
        self._sampling = sampling = Sampling(controller, tags, timing, now)
        self._all_causes = description.causes_of(*description.present_unknowns)
        unlagged = [
            name for name in tags.unknowns if description.unknown_position[name] not in description.lags
        ]
        causes = {*description.applied, *description.causes_of(*unlagged)}
        noise = {name: description.meters[name].noise for name in sampling.steady}
        self._monitor = Monitor(tags, timing.stale_after, clock, description)
        self._settling = Settling(tags, timing, causes, noise)
        self._loops = Loops(tags, timing, {name: controller.bounds_of(name) for name in tags.decisions})
        self._learner = Learner(controller, tags, self._loops, policy, now)
        self._results = Results(controller, tags, timing, clock, now, self._learner)
        self._clamps = Clamps(tags, timing, clock)
        self._adviser = Adviser(controller, tags, self._loops, self._clamps, now, policy.min_gain)
        self.digest = Digest(controller, tags, timing, clock, now)
        self.writer = Writer(tags, timing, self._adviser.faults, self._clamps, audit, clock)
        self.advice: dict[str, float] = {}
        self._outcome = Status("stopped")  # how the last trigger ended
        self._last_read = _NOTHING_READ
        self._enabled: bool | None = None
        self._accepting: bool | None = None
        self._basis: dict[str, float] = {}  # the setpoints and inputs that the last trigger left
        self._next_trigger, self._waiting_since = -math.inf, math.inf
        self._triggered_at = -math.inf

    def interrupt(self) -> None:
        """The connection is lost, and anything may happen to the plant unseen."""
        self._settling.restart()
        self._sampling.lose_sight()
        self._results.see({})
        self.writer.disown()
        self._basis, self.advice, self._waiting_since = {}, {}, math.inf

    def poll(self, connection: Connection) -> Status:
        try:
            status = self._poll(connection)
        except JournalError as error:
            status = Status("journal_failed", str(error))
        except UsageError as error:  # such as an input outside its domain in the model
            status = Status("bad_data", str(error))
        if self.writer.hold.status and status.state != "out_of_bounds":
            return self.writer.hold.shown(self._last_read.values, self._broken_limits(), self._tags)
        doubt = self._learner.alarm
        if doubt and status.state == "no_safe_point":
            # Bands widen while a measurement is left out. The doubt is then the cause, and accepting a cure.
            return Status(status.state, f"{doubt.message}. No point is safe: {status.message}")
        status = status if status.alarm else doubt or status
        if self._last_read.notes and not status.alarm:  # first, since a message node is short
            return Status(status.state, ". ".join(filter(None, [*self._last_read.notes, status.message])))
        return status

    def for_the_page(self, status: Status) -> Poll:
        sample = _NOTHING_READ if status.state == "disconnected" else self._last_read
        standing = {
            name: value
            for name, value in self._loops.standing(sample.values).items()
            if name in sample.values
        }
        control, held = self._control(status), dict(self._loops.held)
        return Poll(status, self._closed_loop, control, sample, standing, held, self._learner.set_aside)

    def _control(self, status: Status) -> str:
        """Either "controlling", or the state that keeps the service from it. An alarm can hide that one."""
        if status.state in ("stopped", "disconnected"):
            return status.state
        if not self._closed_loop:
            return "advising"
        if self._enabled is False:
            return "disabled"
        if status.alarm and status.state not in _STILL_CONTROLLING:
            return status.state
        return "loop_held" if self._loops.held else "controlling"

    def _broken_limits(self) -> list[Objection]:
        values = self._last_read.values
        if not all(name in values for name in (*self._tags.decisions, *self._tags.inputs)):
            return []
        return of_limits(self._adviser.faults(values))

    def _poll(self, connection: Connection) -> Status:
        sample = self._read(connection)
        if not sample.faults:
            self._watch_loops(sample)
        if self._adviser.bounds.outside(sample.values):
            self.writer.disown()
        was_moving = self.writer.pending
        sample = self._follow(connection, sample)
        if outside := self._adviser.bounds.outside(sample.values):
            self.interrupt()
            return Status("out_of_bounds", f"{'; '.join(outside)}. Nothing is learned or written")
        if self.writer.pending:
            return self._in_motion(connection, sample)
        status = self._act(connection, sample)
        return self._after_move() if was_moving and status.state == "settling" and self._basis else status

    def _read(self, connection: Connection) -> Sample:
        self._monitor.redundant = self._learner.redundant
        sample = self._monitor.read(connection)
        self._last_read, self._learner.spared = sample, sample.spared
        self._sampling.see(sample, is_moving=self.writer.pending is not None)
        self._results.see({} if self._loops.unplaced else self._loops.standing(sample.values), sample.results)
        switched_on = sample.enabled and self._enabled is False
        pressed = sample.accepting and self._accepting is False
        if (pressed if self._tags.accept else switched_on) and self._learner.accept(self._host.status):
            self._settling.learned, self._basis = False, {}
        if switched_on:
            self.writer.hold.release()
            self._basis = {}
        if sample.enabled is False:
            self.writer.disown()
        self._enabled = self._enabled if sample.enabled is None else sample.enabled
        self._accepting = self._accepting if sample.accepting is None else sample.accepting
        return sample

    def _watch_loops(self, sample: Sample) -> None:
        if self._loops.update(sample, self._clock()):
            self._settling.restart()
            self._basis = self._basis if self.writer.pending else {}
        self.writer.disown(self._loops.held)
        self._learner.see(sample.values)

    def _follow(self, connection: Connection, sample: Sample, deadline: float = -math.inf) -> Sample:
        """The latest sample, after the writer has done all that it can do by `deadline`."""
        writer = self.writer
        while True:
            move, may_write = writer.pending, self._closed_loop and sample.enabled
            if may_write and self._adviser.bounds.outside(sample.values):
                may_write = False
            if not writer.follow(connection, sample, may_write):
                if not writer.pending or writer.pending.refused or time.monotonic() >= deadline:
                    break
                time.sleep(_READ_AGAIN)
            sample = self._read(connection)
        if move:
            self._settling.restart()
            self._outcome, writer.rejection = writer.rejection or self._outcome, None
            if self._outcome.state == "write_rejected" and self._basis:
                self._basis |= move.before  # so that the next try waits for a trigger
        return sample

    def _in_motion(self, connection: Connection, sample: Sample) -> Status:
        """A move is waited for, unless an input has made its end unsafe."""
        move = self.writer.pending
        assert move
        if sample.faults:
            return Status("bad_data", "; ".join(sample.faults))
        inputs = {name: value for name, value in self._basis.items() if name in self._tags.inputs}
        changed = self._tags.moved(sample.values, inputs) and not self.writer.hold.status
        if changed and of_limits(self._adviser.faults({**sample.values, **move.target})):
            return self._trigger(connection, sample)
        return self._after_move()

    def _act(self, connection: Connection, sample: Sample) -> Status:
        now, settling, sampling = self._clock(), self._settling, self._sampling
        is_blind = sampling.is_blind(sample, now)
        steady = (settling.update(sample, now) or not sampling.waits) and not is_blind
        self._learner.store()
        if self._results.waiting:
            self._host.compute(self._results.learn)
        self._audit.flush()
        if sample.faults:
            self._waiting_since = math.inf
            return Status("bad_data", "; ".join(sample.faults))

        if self._clamps.forget_passed(sample.values):
            self._basis = {}
        moved = self._tags.moved(sample.values, self._basis)
        event = not self._basis or bool(moved)
        due = not self._basis or self._calls_for_a_trigger(moved, now) or now >= self._next_trigger
        if at_rest := steady and (due or not settling.learned):
            self._waiting_since = math.inf
            settling.take()
        values = sampling.take(sample, now, at_rest=at_rest, due=due)
        if learning := values is not None:
            self._host.compute(lambda: self._learner.learn(values))
            due |= self._loops.update(sample, now)
        if at_rest:
            self.digest.learned()
        # Setpoints that have ceased to be safe cannot wait for steady state, nor for the timer.
        urgent = (event or learning) and not self._monitor.unproven and self._adviser.faults(sample.values)
        if (due and steady) or urgent:
            return self._trigger(connection, sample)

        if due or not settling.learned:
            self._waiting_since = min(self._waiting_since, now)
            waiting = Status("settling", _BLIND if is_blind else settling.waiting_for)
            if now - self._waiting_since > self._timing.settle + self._timing.steady_timeout:
                waiting = Status("not_steady", settling.waiting_for)
            if not self._outcome.alarm and (waiting.alarm or not (self._locked_out or self._loops.held)):
                return waiting
        return self._at_rest()

    def _calls_for_a_trigger(self, moved: list[str], now: float) -> bool:
        """Where nothing is waited for, an input that never rests must not bring a move at each poll."""
        restless = self._all_causes - (self._settling.causes if self._sampling.waits else set())
        return bool(set(moved) - restless) or (
            bool(moved) and now - self._triggered_at >= self._timing.settle
        )

    def _trigger(self, connection: Connection, sample: Sample) -> Status:
        tags = self._tags
        basis = {name: sample.values[name] for name in (*tags.decisions, *tags.inputs)}
        advice = self._host.compute(lambda: self._adviser.advise(sample, connection))

        latest = self._read(connection)  # the solve took time
        if latest.faults:
            self._adviser.not_applied(basis)
            return Status("bad_data", "; ".join(latest.faults))
        ramping = self.writer.pending.sent if self.writer.pending else {}
        moved = [name for name in tags.moved(latest.values, basis) if name not in ramping]
        moved += sorted(latest.manual.keys() ^ sample.manual.keys())
        if moved:
            self._adviser.not_applied(basis)
            self._basis = basis | dict.fromkeys(tags.inputs, math.nan) if ramping else {}
            return Status("inputs_moved", f"{', '.join(moved)} moved beyond the deadband during the solve")
        self._triggered_at = self._clock()
        self._basis, self._next_trigger = basis, self._triggered_at + self._timing.every
        self._outcome = self._mode(advice.summary) if advice.safe else Status("no_safe_point", advice.summary)
        if advice.safe and not advice.tries_a_clamp:
            self.advice = dict(advice.setpoints)

        allowed = self._closed_loop and sample.enabled and latest.enabled and not self._host.stop()
        allowed = allowed and not (self.writer.hold.status or self._learner.lost)
        applies = bool(allowed and advice.setpoints and (advice.safe or self._policy.apply_retreat))
        safe_setpoints = advice.setpoints if advice.safe else {}
        self.digest.advised(Advised(self._loops.standing(basis), safe_setpoints, self._adviser.why, applies))
        self._sampling.begin_a_move(
            {**self._loops_of(basis), **(advice.setpoints if applies else {})}, self._triggered_at
        )
        if applies:
            self._write(connection, latest, advice)
        else:
            self._adviser.not_applied(basis)
            if advice.safe:
                logger.info("advice %s", advice.summary)
        if advice.tries_a_clamp:
            self._next_trigger = -math.inf
        return self._after_move()

    def _loops_of(self, values: dict[str, float]) -> dict[str, float]:
        return {name: values[name] for name in self._tags.decisions}

    def _write(self, connection: Connection, sample: Sample, advice: Advice) -> None:
        differs = self._tags.moved(sample.values, advice.setpoints)
        if not (differs or self.writer.pending or (advice.safe and self._adviser.faults(sample.values))):
            self.writer.owned = {name: sample.values[name] for name in advice.setpoints}
            logger.info("kept %s", advice.summary)
            return
        self._basis |= advice.setpoints
        self.writer.start(connection, sample, list(advice.steps))
        logger.info("sent %s", advice.summary)
        # A gateway shows a written value only after its next scan, which is worth a short wait.
        deadline = time.monotonic() + min(self._timing.read_back, self._timing.poll)
        self._follow(connection, self._read(connection), deadline)

    def _after_move(self) -> Status:
        if (move := self.writer.pending) and not self._outcome.alarm:
            return Status(
                "moving", f"waiting for {', '.join(move.missed or move.sent)} to show the new value"
            )
        return self._at_rest()

    def _at_rest(self) -> Status:
        return self._outcome if self._outcome.alarm else self._mode(self._outcome.message, with_loops=True)

    @property
    def _locked_out(self) -> bool:
        return self._closed_loop and not self._enabled

    def _mode(self, message: str, *, with_loops: bool = False) -> Status:
        if with_loops and self._loops.held and not self._locked_out:
            return Status("loop_held", f"{self._loops.summary}. {message}".strip())
        state = "disabled" if self._locked_out else "controlling" if self._closed_loop else "advising"
        return Status(state, message)
