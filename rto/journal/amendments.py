"""Records that change how earlier ones are read: new names, and retractions. No record is ever rewritten."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from arteo.rto.errors import UsageError, listed, not_one_of
from arteo.rto.journal.database import Record

Body = dict[str, Any]
Renaming = Mapping[str, str | None]  # None drops a name

KINDS = ("problem", "retraction")
_BY_NAME = ("point", "values", "flags", "predictions", "retreat", "plan", "states", "repeats", "void")


def renamed(by_name: Mapping[str, Any], renaming: Renaming) -> dict[str, Any]:
    return {new: value for old, value in by_name.items() if (new := renaming.get(old, old)) is not None}


def names_in(problem: Body) -> list[str]:
    return [*problem["decisions"], *problem["inputs"], *problem["unknowns"]]


def every_name_in(problem: Body) -> list[str]:
    """With the states that are arguments, and the names that are only assumed."""
    arguments = (name for of in problem["unknowns"].values() for name in of)
    return list(dict.fromkeys([*names_in(problem), *arguments, *problem["assumed"]]))


def with_new_names(problem: Body, renaming: Renaming) -> Body:
    names = every_name_in(problem)
    for old, new in renaming.items():
        if old not in names:
            raise not_one_of(old, names, "a name in the journal")
        if new is not None and not (isinstance(new, str) and new.strip()):
            raise UsageError(f"the new name of {old} must be text, not {new!r}")
    after = [new for name in names if (new := renaming.get(name, name)) is not None]
    if twice := sorted({name for name in after if after.count(name) > 1}):
        raise UsageError(f"the journal would have {listed(twice)} twice")

    def each(old: list[str]) -> list[str]:
        return list(renamed(dict.fromkeys(old), renaming))

    unknowns = renamed(problem["unknowns"], renaming)
    for name, of in unknowns.items():
        if dropped := [argument for argument in of if renaming.get(argument, argument) is None]:
            raise UsageError(f"{listed(dropped)} cannot be dropped, since {name} depends on it")
    unrecorded = renamed(problem["unrecorded"], renaming)
    return {
        "decisions": each(problem["decisions"]),
        "inputs": each(problem["inputs"]),
        "unknowns": {name: each(of) for name, of in unknowns.items()},
        "assumed": renamed(problem["assumed"], renaming),
        "unrecorded": {name: e | {"unknowns": each(e["unknowns"])} for name, e in unrecorded.items()},
    }


class Amendments:
    """`problem` has the present names, and `last` is the id of the last amendment.

    Of the names that early records lack, `problem["assumed"]` has the values that a user has vouched for.
    `problem["unrecorded"]` has the rest, each with a stand-in and the unknowns that were measured without it.
    """

    def __init__(self, amendments: Iterable[tuple[int, str, Body]]) -> None:
        self._changes: list[tuple[int, Renaming, frozenset[int], Body]] = []
        self.retracted: set[int] = set()
        for number, kind, body in amendments:
            self.last = number
            if kind == "problem":
                self.problem: Body = {"assumed": {}, "unrecorded": {}} | body
            self.retracted.update(body.get("records", ()))
            if body.get("renamed") or kind == "retraction":
                records = frozenset(body.get("records", ()))
                self._changes.append((number, body.get("renamed", {}), records, body))

    @classmethod
    def among(cls, records: Sequence[Record]) -> Amendments:
        return cls((i, kind, json.loads(body)) for i, (kind, body) in enumerate(records) if kind in KINDS)

    def current(self, number: int, body: Body) -> Body:
        """A seed, decision or observation under the present names, without what has been retracted.

        Its "void" names the decisions and inputs whose values in its "point" were retracted.
        """
        for later, renaming, records, change in self._changes:
            if number in records:
                gone = dict.fromkeys(change["unknowns"])
                body = body | {
                    part: renamed(body[part], gone) for part in ("values", "flags", "repeats") if part in body
                }
                if change["name"] in body["point"]:
                    body["void"] = body.get("void", {}) | {change["name"]: True}
            elif renaming and number < later:
                body = body | {part: renamed(body[part], renaming) for part in _BY_NAME if part in body}
                body["clocks"] = {part: renamed(by, renaming) for part, by in body.get("clocks", {}).items()}
        assumed = self.problem["assumed"]
        return body | {"point": assumed | body["point"]} if assumed else body

    def measurements(self, records: Sequence[Record], kinds: Sequence[str]) -> dict[int, Body]:
        return {
            i: self.current(i, json.loads(body)) for i, (kind, body) in enumerate(records) if kind in kinds
        }
