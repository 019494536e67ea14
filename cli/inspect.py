"""`arteo inspect`: how a table was read, and what is in it."""

import io
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arteo.cli.reading import Where, reads_table

if TYPE_CHECKING:
    from arteo.rto.data import ReadOptions


@reads_table
def inspect(
    file: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Text, xlsx or Parquet tables to join.")
    ],
    csv: Annotated[bool, typer.Option("--csv", help="Print the clean wide table instead.")] = False,
    where: Where = None,
    *,
    options: "ReadOptions",
) -> None:
    """Say how a table is read, and summarise each tag."""
    from arteo.rto.data import read_table, rows_where, write_table
    from arteo.rto.data.summary import summarise

    table = read_table(file, options)
    if where:
        kept = table.frame[rows_where(table.frame, where)]
        note = f"--where keeps {len(kept):,} of {len(table.frame):,} rows; words are counted over all rows"
        table = replace(table, frame=kept, notes=(*table.notes, note))
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A redirected stream has the system's code page, which may lack a tag's letters.
        sys.stdout.reconfigure(encoding="utf-8" if csv else None, errors="backslashreplace")
    if csv:
        write_table(table.frame, sys.stdout)
    else:
        typer.echo(summarise(table))
