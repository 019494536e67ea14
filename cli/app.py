"""Assembles the commands, and turns bad input into a message and an exit code."""

import logging
import sys
from importlib import import_module
from importlib.util import find_spec

import typer

_COMMANDS = ("run", "compare", "tune", "inspect", "fit", "advise", "replay", "serve", "simulate", "new")

app = typer.Typer(
    help="Safe real-time optimization of process plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

for _name in _COMMANDS:
    if find_spec(f"arteo.cli.{_name}"):
        app.command()(getattr(import_module(f"arteo.cli.{_name}"), _name))


@app.callback()
def _configure() -> None:
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)


def main() -> None:
    try:
        app()
    except (ValueError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
