"""A controller's side of its journal: stores each change of state, and rebuilds the state from them."""

from __future__ import annotations

import json
import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from arteo.rto.decision import Decision
from arteo.rto.errors import UsageError
from arteo.rto.journal import snapshot
from arteo.rto.journal.additions import Mismatch, additions
from arteo.rto.journal.amendments import Amendments
from arteo.rto.journal.audit import AuditTrail
from arteo.rto.journal.database import Contents, Database, JournalError, Record, Snapshot
from arteo.rto.journal.entries import Body, Entries
from arteo.rto.journal.history import History
from arteo.rto.journal.outline import outline, versions
from arteo.rto.journal.results import Results
from arteo.rto.journal.tally import Tally
from arteo.rto.learning.learning import Learning
from arteo.rto.learning.readings.observation import Observation
from arteo.rto.learning.readings.seeds import Seeds
from arteo.rto.learning.readings.trail import TRAIL_LENGTH
from arteo.rto.problem.description import Description
from arteo.rto.problem.times import Moment
from arteo.rto.state import State
from arteo.solvers.backend import Multipliers

logger = logging.getLogger(__name__)

_SNAPSHOT_EVERY = 400  # records; no more than these are learned again after a crash

# For a decision or input whose reported value was retracted: that value, and the one that it had before.
_Void = dict[str, tuple[float, float]]


class Journal:
    """Ask it for the `seeds`, then `start` it."""

    def __init__(self, path: str | os.PathLike[str], description: Description) -> None:
        self._description = description
        self._entries = Entries(description)
        self._fingerprint = ""  # known once the priors in effect are
        self._snapshot_at = 0
        self._database = Database(path)
        self.audit = AuditTrail(self._database)
        self._stored: Contents | None = None
        self._additions: list[tuple[str, Body]] = []
        self._results = Results(description.externals)

    def seeds(self, given: Seeds | None) -> Seeds:
        """The stored ones, or if there is no journal yet, those given."""
        path = self._database.path
        self._stored = self._database.contents()
        if self._stored is None:
            if given is None:
                raise UsageError(f"there are no seeds, and no journal at {path} to resume")
            return given
        records = self._stored.records
        try:
            self._additions = additions(Amendments.among(records).problem, self._description, given)
        except Mismatch as error:
            raise JournalError(f"the journal {path} belongs to another problem: {error}") from None
        self._results.recall(records)
        # They are stored only once the resumption has worked.
        records += [Record(kind, json.dumps(body).encode()) for kind, body in self._additions]
        self._amendments = Amendments.among(records)
        unrecorded = self._amendments.problem["unrecorded"]
        self._entries = Entries(self._description, {name: e["stand_in"] for name, e in unrecorded.items()})
        seeds = self._entries.seeds(list(self._amendments.measurements(records, ["seed"]).values()))
        if given is not None and not _have_the_same_values(given, seeds):
            logger.warning("resuming with the seeds in %s; the other seeds now given are not learned", path)
        return seeds

    def start(self, learning: Learning, history: History) -> State:
        """The stored state, with `history` filled; or that of a new journal."""
        database = self._database
        self._fingerprint = snapshot.fingerprint(
            self._description, learning.first.blank, self._results.editions
        )
        stored, self._stored = self._stored, None
        if stored:
            state = self._resumed(stored, learning, history)
            database.open(len(stored.records) - len(self._additions))
            database.write(self._additions)
            self._results.resumed()
        else:
            state = State.seeded(learning, must_be_safe=True)
            bodies = self._entries.of_seeds(learning.seeds)
            with self._results.saving() as results:
                seeds = (("seed", body) for body in chain([next(bodies) | results], bodies))
                database.create(chain([("problem", self._entries.problem())], seeds))
        stated = outline(self._description)
        self.audit.update("version", versions())
        self.audit.update("problem", stated)
        self._tally = Tally(learning, stated, database.digest("limits"), database.count)
        self.audit.show(limits=self._tally.counts)
        return state

    def add_decision(self, after: State, decision: Decision) -> None:
        with self._results.saving() as results:
            self._add("decision", self._entries.of_decision(after, decision) | results, after, {})

    def add_observation(self, after: State, seen: Observation, flags: Mapping[str, str]) -> None:
        body = self._entries.of_observation(seen, flags)
        broken, counts = self._tally.after(after, seen)
        with self._results.saving() as results:
            body |= {"broken": broken} | results
            self._add("observation", body, after, {"limits": counts} if broken else {})
        self._tally.counts = counts

    def close(self) -> None:
        self._database.close()

    def _add(self, kind: str, body: Body, after: State, digest: Body) -> None:
        number = self._database.count
        if number < self._snapshot_at + _SNAPSHOT_EVERY:
            self._database.write([(kind, body)], digest=digest)
            return
        learned = snapshot.Knowledge(after.beliefs, self._description.setpoints(after.first_safe_x))
        packed = Snapshot(number, self._fingerprint, snapshot.pack(learned))
        self._database.write([(kind, body)], packed, digest=digest)
        self._snapshot_at = number

    def _resumed(self, stored: Contents, learning: Learning, history: History) -> State:
        entries, records = self._entries, stored.records
        is_amended = stored.snapshot and stored.snapshot.id < self._amendments.last
        state = self._at_snapshot(None if is_amended else stored.snapshot, learning)
        decisions = [i for i, record in enumerate(records) if record.kind == "decision"]
        # A decision sets all of the state but what was learned, so earlier records serve only the history.
        replay_from = max((i for i in decisions if i <= self._snapshot_at), default=0)
        read_from = 0
        if history.limit is not None and len(decisions) > history.limit + 1:
            trail_from = max(len(records) - TRAIL_LENGTH, 0)
            read_from = min(replay_from, decisions[-history.limit - 1], trail_from)

        step = sum(i < read_from for i in decisions)
        void: _Void = {}
        for number in range(read_from, len(records)):
            if records[number].kind not in ("decision", "observation"):
                continue
            body = self._amendments.current(number, json.loads(records[number].body.decode()))
            if records[number].kind == "decision":
                step += 1
                body = _without_retracted(body, void)
                decision, point, time = entries.decision(body), entries.point(body), entries.time(body)
                jump = history.trail.jump(Moment.of(time, step))
                state = state.after(jump) if number > self._snapshot_at else state
                history.add_decision(step, time, point, decision, jump)
                if number >= replay_from:
                    state = self._decided(replace(state, step=step - 1), decision, point, body)
            else:
                before = dict(zip(self._description.point_names, state.point.tolist(), strict=True))
                void |= {name: (body["point"][name], before[name]) for name in body.get("void", ())}
                seen = entries.observation(_without_retracted(body, void) if "void" in body else body)
                seen = history.trail.with_past(history.trail.without_repeats(seen, step), step)
                history.add_observation(step, seen, body["flags"])
                if number >= replay_from:
                    state = self._observed(state, learning, seen, number)
        return state

    def _at_snapshot(self, stored: Snapshot | None, learning: Learning) -> State:
        """The first state, with all that was learned up to the snapshot if that still holds."""
        if stored is None or stored.fingerprint != self._fingerprint:
            if stored:
                logger.warning(
                    "a prior, a nominal model or arteo has changed: learning the journal's records anew"
                )
            # A limit may have been tightened since, which must not lock the site out of its data.
            return State.seeded(learning, must_be_safe=False)
        self._snapshot_at = stored.id
        learned = snapshot.unpack(stored.data, learning.first.blank)
        decisions = self._description.applied
        point = learning.seeds.points[-1].copy()
        point[: len(decisions)] = [learned.first_safe_setpoints[name] for name in decisions]
        return State.starting(learning, learned.beliefs, point)

    def _decided(self, state: State, decision: Decision, point: np.ndarray, body: Body) -> State:
        """The stored states and multipliers serve unless a variable, limit or constraint was added since."""
        description = self._description
        states = np.array(body["x"]) if len(body["x"]) == len(state.x) else state.x
        multipliers = Multipliers(*map(np.array, body["multipliers"])) if body["multipliers"] else None
        rows = description.row_count
        if multipliers and (len(multipliers.rows), len(multipliers.bounds)) != (rows, len(states)):
            multipliers = None
        x = description.x_at(point, states_from=states)
        after = state.decided(description, decision, x, point, multipliers, self._entries.time(body))
        return replace(after, clocks=self._entries.clocks(body), ledger=self._entries.ledger(body))

    def _observed(self, state: State, learning: Learning, seen: Observation, number: int) -> State:
        beliefs = state.beliefs
        if number > self._snapshot_at:
            try:
                learned = state.learn(learning, seen)
                learning.report(learned)
                beliefs = learned.beliefs
            except UsageError as error:
                logger.warning("record %d of the journal is kept but not learned: %s", number, error)
        return state.observed(self._description, seen, beliefs)


def _without_retracted(body: Body, void: _Void) -> Body:
    """A retracted value is no setpoint, nor does it become one where a later decision merely kept it."""
    earlier = {name: before for name, (wrong, before) in void.items() if body["point"][name] == wrong}
    is_own_choice = body.get("decision", {}).get("status") in ("optimal", "feasible")
    if is_own_choice:
        void.clear()
    return body if is_own_choice or not earlier else body | {"point": body["point"] | earlier}


def _have_the_same_values(one: Seeds, other: Seeds) -> bool:
    pairs = zip(one.values.T, other.values.T, strict=True)
    return all(np.array_equal(a[~np.isnan(a)], b[~np.isnan(b)]) for a, b in pairs)
