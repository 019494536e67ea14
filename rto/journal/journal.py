"""A controller's side of its journal: stores each change of state, and rebuilds the state from them."""

from __future__ import annotations

import json
import logging
import os
from dataclasses import replace
from itertools import chain

import numpy as np

from arteo.rto.decision import Decision
from arteo.rto.journal import snapshot
from arteo.rto.journal.database import Contents, Database, JournalError, Snapshot
from arteo.rto.journal.entries import Body, Entries
from arteo.rto.layout import Layout
from arteo.rto.learning.measurements import Learning
from arteo.rto.learning.seeds import Seeds
from arteo.rto.names import UsageError
from arteo.rto.records import History, Observation
from arteo.rto.state import State

logger = logging.getLogger(__name__)

_SNAPSHOT_EVERY = 400  # records; no more than these are learned again after a crash


class Journal:
    def __init__(self, path: str | os.PathLike[str], layout: Layout, learning: Learning) -> None:
        self._layout, self._learning, self._entries = layout, learning, Entries(layout)
        self._fingerprint, self._snapshot_at = snapshot.fingerprint(layout), 0
        self._database = Database(path)

    def start(self, seeds: Seeds | None, history: History) -> tuple[State, Seeds]:
        """The stored state and seeds, with `history` filled; or those of a new journal of these seeds."""
        try:
            if contents := self._database.contents():
                resumed = self._resumed(contents, seeds, history)
                self._database.open(len(contents.records))
                return resumed
            if seeds is None:
                raise UsageError(f"there are no seeds, and no journal at {self._database.path} to resume")
            state = self._learning.seeded(seeds)
            rows = (("seed", body) for body in self._entries.of_seeds(seeds))
            self._database.create(chain([("problem", self._entries.problem())], rows))
            return state, seeds
        except BaseException:
            self._database.close()
            raise

    def add_decision(self, after: State, decision: Decision) -> None:
        self._add(("decision", self._entries.of_decision(after, decision)), after)

    def add_observation(self, after: State, seen: Observation, flags: list[str]) -> None:
        self._add(("observation", self._entries.of_observation(seen, flags)), after)

    def close(self) -> None:
        self._database.close()

    def _add(self, record: tuple[str, Body], state: State) -> None:
        number, taken = self._database.count, None
        if number >= self._snapshot_at + _SNAPSHOT_EVERY:
            anchor = dict(
                zip(self._layout.decisions, state.anchor[self._layout.decision_columns], strict=True)
            )
            taken = Snapshot(number, self._fingerprint, snapshot.pack(state.learners, anchor))
        self._database.write(record, taken)
        self._snapshot_at = number if taken else self._snapshot_at

    def _resumed(self, contents: Contents, given: Seeds | None, history: History) -> tuple[State, Seeds]:
        entries, records, path = self._entries, contents.records, self._database.path
        if difference := entries.difference(json.loads(records[0][1])):
            raise JournalError(f"the journal {path} belongs to another problem: {difference}")
        seeds = entries.seeds([json.loads(body) for kind, body in records if kind == "seed"])
        if given is not None and not np.array_equal(given.values, seeds.values, equal_nan=True):
            logger.warning("resuming with the seeds in %s; the other seeds now given are not learned", path)
        state = self._learned(contents.snapshot, seeds)
        first = 1 + len(seeds.points)
        decisions = [i for i, (kind, _) in enumerate(records) if kind == "decision"]
        # A decision sets all of the state but what was learned, so earlier records serve only the history.
        replay_from = max((i for i in decisions if i <= self._snapshot_at), default=first)
        shown = decisions[-history.limit - 1 :] if history.limit is not None else []
        read_from = min(replay_from, shown[0]) if len(decisions) > len(shown) > 0 else first
        step = sum(i < read_from for i in decisions)
        for number in range(read_from, len(records)):
            kind, body = records[number][0], json.loads(records[number][1].decode())
            if kind == "decision":
                step, decision, point = step + 1, entries.decision(body), entries.point(body)
                history.add_decision(step, entries.time(body), point, decision)
                if number >= replay_from:
                    state = self._decided(replace(state, step=step - 1), decision, point, body)
            else:
                seen, flags = entries.observation(body)
                history.add_observation(step, seen, flags)
                if number >= replay_from:
                    state = self._observed(state, seen, number)
        return state, seeds

    def _learned(self, stored: Snapshot | None, seeds: Seeds) -> State:
        if stored is None or stored.fingerprint != self._fingerprint:
            if stored:
                logger.warning("a prior or nominal model has changed: learning the journal's records anew")
            # A limit may have been tightened since, which must not lock the site out of its data.
            return self._learning.seeded(seeds, strict=False)
        point, self._snapshot_at = seeds.points[-1].copy(), stored.id
        learners, anchor = snapshot.unpack(stored.data, self._learning.blank(point))
        point[: len(anchor)] = [anchor[name] for name in self._layout.decisions]
        return self._learning.starting_at(point, learners)

    def _decided(self, state: State, decision: Decision, point: np.ndarray, body: Body) -> State:
        x = self._layout.placed(np.array(body["x"]) if len(body["x"]) == len(state.x) else state.x, point)
        multipliers = None
        if body["multipliers"]:  # they fit unless a limit or a constraint was added
            rows, bounds = map(np.array, body["multipliers"])
            expected = len(self._layout.rows) + len(self._layout.problem._limits), len(x)
            multipliers = (rows, bounds) if (len(rows), len(bounds)) == expected else None
        return state.decided(decision, x, point, multipliers, self._entries.time(body))

    def _observed(self, state: State, seen: Observation, number: int) -> State:
        if number > self._snapshot_at:
            try:
                return self._learning.after(state, seen)[0]
            except UsageError as error:
                logger.warning("record %d of the journal is kept but not learned: %s", number, error)
        return state.observed(seen, state.learners, self._layout.placed(state.x, seen.point))
