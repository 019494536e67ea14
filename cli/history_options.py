"""The options with which fit, advise and replay choose rows from a history."""

from __future__ import annotations

import io
import math
import re
import sys
from collections.abc import Collection, Iterable
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from arteo.rto.data.names import TagList
    from arteo.rto.data.selection import Selection
    from arteo.rto.problem.names import Spellings

History = Annotated[
    list[Path],
    typer.Option(
        "--history", metavar="FILE", help="A historian export, a study's steps.csv or a journal. Repeatable."
    ),
]
Steady = Annotated[
    bool | None,
    typer.Option(
        "--steady/--no-steady",
        show_default=False,
        help="Learn only from rows that pass the steady-state test. By default it runs on sampled trends.",
    ),
]
Threshold = Annotated[
    float | None,
    typer.Option("--steady-threshold", metavar="X", help="The variance ratio of a moving tag (2)."),
]
Window = Annotated[
    int | None,
    typer.Option("--steady-window", metavar="N", min=2, max=100_000, help="Rows that the test needs (10)."),
]
Tolerances = Annotated[
    list[str] | None,
    typer.Option(
        "--steady-tolerance", metavar="NAME=RANGE", help="A range that counts as settled. Repeatable."
    ),
]
Hold = Annotated[
    str | None,
    typer.Option(
        "--hold", metavar="DURATION", help="Carry an argument's last value over gaps, say for 10min."
    ),
]

_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": 86_400}


def selection(
    tags: TagList,
    where: list[str] | None,
    steady: bool | None,
    threshold: float | None,
    window: int | None,
    tolerances: list[str] | None,
    hold: str | None,
) -> Selection:
    from arteo.rto.data.selection import Selection

    tolerance = named_numbers("--steady-tolerance", tolerances) or None
    given = {"threshold": threshold, "window": window, "tolerance": tolerance}
    test = {name: value for name, value in given.items() if value is not None}
    if test and steady is False:
        raise ValueError(f"--steady-{next(iter(test))} has no effect with --no-steady")
    return Selection(
        tags=tags, spare=tags.spare, where=where or (), steady=steady, test=test, hold=_duration(hold)
    )


def _duration(text: str | None) -> timedelta | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d{1,6}(?:\.\d+)?) ?(s|min|h|d)", text.strip())):
        raise ValueError(f"--hold takes a duration like 30s, 10min, 2h or 1d, not {text!r}")
    return timedelta(seconds=float(match[1]) * _SECONDS[match[2]])


def named_numbers(
    option: str,
    pairs: Iterable[str] | None,
    names: Collection[str] | None = None,
    kind: str = "",
    spellings: Spellings | None = None,
) -> dict[str, float]:
    """NAME=VALUE pairs. With `names`, each must be one of them, whatever its case and spaces."""
    from arteo.rto.data import TableError, find_column
    from arteo.rto.errors import not_one_of

    found: dict[str, float] = {}
    for pair in pairs or ():
        name, _, text = (part.strip() for part in pair.rpartition("="))
        try:
            value = float(text)
        except ValueError:
            value = math.nan
        if not name or not math.isfinite(value):
            raise ValueError(f"{option} {pair!r}: write NAME=VALUE, with a finite number and a decimal point")
        name = spellings.name_for(name) if spellings else name
        try:
            name = name if names is None else find_column(name, names)
        except TableError:
            raise ValueError(f"{option}: {not_one_of(name, names or (), kind)}") from None
        if found.setdefault(name, value) != value:
            raise ValueError(f"{option} gives {name} twice")
    return found


def say(facts: Iterable[tuple[str, str]] = (), lines: Iterable[str] = ()) -> None:
    """Print labelled facts, then sentences. Both may hold a file's tag names."""
    from arteo.rto.data.summary import aligned

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    blocks = ["\n".join(aligned(facts, left=(0, 1))), "\n".join(lines)]
    typer.echo("\n\n".join(filter(None, blocks)))
