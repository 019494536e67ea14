"""What external functions have returned, kept with the records so that a restart need not call them again.

A function's results belong to an `edition`, which ends when the function changes.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from arteo.rto.journal.database import Record
from arteo.rto.problem.external.externals import Externals
from arteo.rto.problem.external.function import Failure, Key, Memory, described

logger = logging.getLogger(__name__)

_KEY = "results"
_SAME = 1e-3  # of an output's spread over its results; a simulator need not repeat its last digits
_SAME_DIGITS = 1e-5  # of its size


class Results:
    def __init__(self, externals: Externals) -> None:
        self._externals = externals
        self._editions = dict.fromkeys(externals.memories, 0)  # the count of records as each began
        for memory in externals.memories.values():
            memory.unsaved = {}

    @property
    def editions(self) -> list[tuple[str, str, int]]:
        memories = self._externals.memories
        return sorted((name, memories[name].function.version, own) for name, own in self._editions.items())

    def recall(self, records: Sequence[Record]) -> None:
        """All that still hold, until `resumed`, since every record may have to be learned anew."""
        marker = f'"{_KEY}":'.encode()
        bodies = (json.loads(body) for _, body in (records if self._externals else ()) if marker in body)
        stored = [body[_KEY] for body in bodies if _KEY in body]
        for name, memory in self._externals.memories.items():
            own = [each[name] for each in stored if name in each]
            self._editions[name] = len(records)
            if not own or own[-1]["declared"] != _declared(memory):
                continue
            arity, edition = memory.function.arity, own[-1]["edition"]
            rows = (row for each in own if each["edition"] == edition for row in each["rows"])
            results = {tuple(row[:arity]): np.array(row[arity:]) for row in rows}
            if _still_holds(memory, results):
                self._editions[name], memory.recalled = edition, results
                memory.remember(results.items())

    def resumed(self) -> None:
        for memory in self._externals.memories.values():
            memory.recalled = {}

    @contextmanager
    def saving(self) -> Iterator[dict[str, Any]]:
        """What the next record must hold. If it cannot be written, the one after it will."""
        memories = {name: own for name, own in self._externals.memories.items() if own.unsaved}
        results = {
            name: {
                "declared": _declared(memory),
                "edition": self._editions[name],
                "rows": [[*key, *values.tolist()] for key, values in (memory.unsaved or {}).items()],
            }
            for name, memory in memories.items()
        }
        yield {_KEY: results} if results else {}
        for memory in memories.values():
            memory.unsaved = {}


def _declared(memory: Memory) -> list[Any]:
    function = memory.function
    return [function.version, function.arity, *(function.outputs or ())]


def _still_holds(memory: Memory, results: dict[Key, np.ndarray]) -> bool:
    """Calls it again at the first and the last point, in case it has changed and nobody has said so."""
    keys, values = list(results), np.array(list(results.values()))
    tolerance = np.maximum(_SAME * values.std(axis=0), _SAME_DIGITS * np.abs(values).max(axis=0))
    for key in dict.fromkeys([keys[-1], keys[0]]):
        now = memory.run(np.array(key))
        where = described(memory.function.name, key)
        if isinstance(now, Failure):
            logger.warning("%s %s, though it worked before; it is taken to be unchanged", where, now.what)
        elif (np.abs(now - results[key]) > tolerance).any():
            logger.warning("%s no longer returns what the journal holds, so the function has changed", where)
            return False
    return True
