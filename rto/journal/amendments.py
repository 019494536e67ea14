"""Records that change how earlier ones are read: new names, and retractions. No record is ever rewritten."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from arteo.rto.journal.database import Record

Body = dict[str, Any]
Renaming = Mapping[str, str | None]  # None drops a name

KINDS = ("problem", "retraction")
_BY_NAME = ("point", "values", "flags", "predictions", "retreat", "states")


def renamed(by_name: Mapping[str, Any], renaming: Renaming) -> dict[str, Any]:
    return {new: value for old, value in by_name.items() if (new := renaming.get(old, old)) is not None}


class Amendments:
    """`problem` has the present names, and `last` is the id of the last amendment.

    Of the names that early records lack, `problem["assumed"]` has the values that a user has vouched for.
    `problem["unrecorded"]` has the rest, each with a stand-in and the unknowns that were measured without it.
    """

    def __init__(self, amendments: Iterable[tuple[int, str, Body]]) -> None:
        self._changes: list[tuple[int, Renaming, frozenset[int], list[str]]] = []
        self.retracted: set[int] = set()
        for number, kind, body in amendments:
            self.last = number
            if kind == "problem":
                self.problem: Body = {"assumed": {}, "unrecorded": {}} | body
            self.retracted.update(body.get("records", ()))
            if body.get("renamed") or kind == "retraction":
                records = frozenset(body.get("records", ()))
                self._changes.append((number, body.get("renamed", {}), records, body.get("unknowns", [])))

    @classmethod
    def among(cls, records: Sequence[Record]) -> Amendments:
        return cls((i, kind, json.loads(body)) for i, (kind, body) in enumerate(records) if kind in KINDS)

    def current(self, number: int, body: Body) -> Body:
        """A seed, decision or observation under the present names, without what has been retracted."""
        for later, renaming, records, unknowns in self._changes:
            if number in records:
                gone = dict.fromkeys(unknowns)
                body = body | {part: renamed(body[part], gone) for part in ("values", "flags")}
            elif renaming and number < later:
                body = body | {part: renamed(body[part], renaming) for part in _BY_NAME if part in body}
                body["clocks"] = {part: renamed(by, renaming) for part, by in body.get("clocks", {}).items()}
        assumed = self.problem["assumed"]
        return body | {"point": assumed | body["point"]} if assumed else body

    def measurements(self, records: Sequence[Record], kinds: Sequence[str]) -> dict[int, Body]:
        return {
            i: self.current(i, json.loads(body)) for i, (kind, body) in enumerate(records) if kind in kinds
        }
