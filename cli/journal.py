"""`arteo page` and `audit`: commands on a journal."""

import csv
import sys
import threading
import time
from contextlib import nullcontext
from itertools import chain, islice
from pathlib import Path
from typing import Annotated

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
) -> None:
    """Export a journal's audit trail as CSV: writes, states, and changes of problem, config and version."""
    from arteo.rto.data.formulas import escape
    from arteo.rto.journal import is_journal
    from arteo.rto.journal.audit import COLUMNS, read_audit

    rows = read_audit(journal)
    first = list(islice(rows, 1))  # refuses what is no journal, before a file is made
    if out and (is_journal(out) or out.resolve() == Path(f"{journal.resolve()}-wal")):
        raise ValueError(f"--out {out} would overwrite a journal")
    with out.open("w", encoding="utf-8", newline="") if out else nullcontext(sys.stdout) as stream:
        table = csv.writer(stream, lineterminator="\n")
        table.writerow(COLUMNS)
        for row in chain(first, rows):
            cells = (row[column] for column in COLUMNS)
            table.writerow(escape(cell) if isinstance(cell, str) else cell for cell in cells)
