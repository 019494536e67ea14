"""`arteo page`, `audit`, `retract` and `carry-over`: commands on a journal."""

import csv
import re
import sys
import threading
import time
from contextlib import AbstractContextManager, nullcontext, suppress
from datetime import datetime
from io import TextIOWrapper
from itertools import chain, islice
from pathlib import Path
from typing import Annotated, TextIO

import typer

from arteo.cli.serve import LOOPBACK, long_running

Journal = Annotated[Path, typer.Argument(metavar="JOURNAL", help="The journal's file.", show_default=False)]
_NAP = 0.1  # seconds between looks at whether to stop


def page(
    journal: Journal,
    port: Annotated[
        int, typer.Option("--port", metavar="N", min=0, max=65535, help="0 takes a free one.")
    ] = 8050,
    host: Annotated[
        str, typer.Option("--host", metavar="HOST", help="Where to listen. The page has no login.")
    ] = LOOPBACK,
) -> None:
    """Serve the live page of a journal, which may be in use, until stopped."""
    with long_running() as stop:
        from arteo.rto.journal.excerpt import read_excerpt
        from arteo.rto.service.page.hosting import listen, serve_page, url_of

        read_excerpt(journal)  # refuses what is no journal
        listener = listen(host, port)
        server = threading.Thread(target=serve_page, args=(journal, listener, host), daemon=True)
        server.start()
        typer.echo(f"The page is at {url_of(listener, host)}")
        while server.is_alive() and not stop():
            time.sleep(_NAP)


def audit(
    journal: Journal,
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="By default the standard output.")
    ] = None,
    benefit: Annotated[
        str | None,
        typer.Option(
            "--benefit", metavar="day|week", help="Export the benefit and the time in control instead."
        ),
    ] = None,
) -> None:
    """Export a journal's audit trail as CSV: writes, states, and changes of problem, config and version."""
    from arteo.rto.data.formulas import escape
    from arteo.rto.journal.audit import COLUMNS, read_audit

    if benefit is not None:
        return _export_the_benefit(journal, benefit, out)
    rows = read_audit(journal)
    first = list(islice(rows, 1))  # refuses what is no journal, before a file is made
    is_ascii = not out or all(str(cell).isascii() for row in read_audit(journal) for cell in row.values())
    with _output(journal, out, is_ascii) as stream:
        table = csv.writer(stream, lineterminator="\n")
        table.writerow(COLUMNS)
        for row in chain(first, rows):
            cells = (row[column] for column in COLUMNS)
            table.writerow(escape(cell) if isinstance(cell, str) else cell for cell in cells)


def _export_the_benefit(journal: Path, by: str, out: Path | None) -> None:
    from arteo.rto.service.page.statement import benefit_csv

    if by not in ("day", "week"):
        raise ValueError(f"--benefit takes day or week, not {by!r}")
    text = benefit_csv(journal, by)
    with _output(journal, out, text.isascii()) as stream:
        stream.write(text)


def _output(journal: Path, out: Path | None, is_ascii: bool) -> AbstractContextManager[TextIO]:
    from arteo.rto.journal import is_journal

    if out is None:
        if isinstance(sys.stdout, TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # redirected on Windows, it lacks most letters
        return nullcontext(sys.stdout)
    if is_journal(out) or out.resolve() == Path(f"{journal.resolve()}-wal"):
        raise ValueError(f"--out {out} would overwrite a journal")
    # Excel needs the mark to know UTF-8. Some other programs trip over it, so plain ASCII gets none.
    return out.open("w", encoding="utf-8" if is_ascii else "utf-8-sig", newline="")


def retract(
    journal: Journal,
    name: Annotated[str, typer.Argument(metavar="NAME", help="An unknown, input or decision.")],
    start: Annotated[
        str, typer.Option("--from", metavar="TIME", help="An ISO time, in UTC unless it has an offset.")
    ],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="The same. Both ends are included.")],
    reason: Annotated[str, typer.Option("--reason", metavar="TEXT", help="For the audit trail.")] = "",
) -> None:
    """Take back a tag's measurements over a span of time. The journal must not be in use."""
    from arteo.rto.journal import retract as take_back

    count = take_back(journal, name, _time("--from", start), _time("--to", end), reason=reason)
    typer.echo(f"Took back {count} value(s). The next start learns the journal without them.")


def carry_over(
    journal: Journal,
    rename: Annotated[
        list[str] | None, typer.Option("--rename", metavar="OLD=NEW", help="Repeatable.")
    ] = None,
    drop: Annotated[list[str] | None, typer.Option("--drop", metavar="NAME", help="Repeatable.")] = None,
    assume: Annotated[
        list[str] | None,
        typer.Option(
            "--assume", metavar="NAME=VALUE", help="Where a new decision or input has stood so far."
        ),
    ] = None,
) -> None:
    """Prepare a journal for a problem with other names. The journal must not be in use."""
    from arteo.rto.journal import carry_over as prepare

    renamed: dict[str, str | None] = {}
    for old, new in [*(_pair("--rename", text) for text in rename or ()), *((n, None) for n in drop or ())]:
        if renamed.setdefault(old, new) != new:
            raise ValueError(f"{old} is renamed or dropped twice")
    assumed = {}
    for name, value in (_pair("--assume", text) for text in assume or ()):
        try:
            assumed[name] = float(value)
        except ValueError:
            raise ValueError(f"--assume {name} needs a number, not {value!r}") from None
    prepare(journal, renamed=renamed, assumed=assumed)
    typer.echo("Done. The next start learns the journal anew.")


def _pair(option: str, text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.rpartition("="))
    if not name or not value:
        raise ValueError(f"{option} takes a name, = and a value, not {text!r}")
    return name, value


def _time(option: str, text: str) -> float | datetime:
    """A date alone is refused, since as an end it would leave out that whole day."""
    with suppress(ValueError):
        return float(text)
    with suppress(ValueError):
        if re.search(r"[T ]\d", text):
            return datetime.fromisoformat(text)
    raise ValueError(f"{option} takes a date and time like 2026-03-01T06:00+01:00, or a number, not {text!r}")
