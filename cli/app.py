"""Assembles the commands, and turns bad input into a message and an exit code."""

import logging
import sys

import typer

from arteo.cli.inspect import inspect

app = typer.Typer(
    help="Safe real-time optimization of process plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


app.command()(inspect)


@app.callback()
def _configure() -> None:
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)


def main() -> None:
    try:
        app()
    except (ValueError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
