"""Assembles the commands, and turns bad input into a message and an exit code."""

import logging
import sys

import typer

from arteo.cli.advise import advise
from arteo.cli.compare import compare
from arteo.cli.fit import fit
from arteo.cli.inspect import inspect
from arteo.cli.journal import audit, carry_over, page, retract
from arteo.cli.new import new
from arteo.cli.replay import replay
from arteo.cli.run import run
from arteo.cli.serve import serve
from arteo.cli.simulate import simulate
from arteo.cli.tune import tune

app = typer.Typer(
    help="Safe real-time optimization of process plants.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_ON_A_JOURNAL = (page, audit, retract, carry_over)
for _command in (run, compare, tune, inspect, fit, advise, replay, serve, simulate, *_ON_A_JOURNAL, new):
    app.command()(_command)


@app.callback()
def _configure() -> None:
    logging.basicConfig(format="%(levelname)s: %(message)s", level=logging.WARNING)


def main() -> None:
    try:
        app()
    except (ValueError, OSError) as error:
        typer.echo(f"error: {error}", err=True)
        sys.exit(2)
