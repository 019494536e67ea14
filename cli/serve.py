"""`arteo serve`: the controller on a live plant, through OPC UA."""

import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated

import typer

from arteo.cli import study_options as study

LOOPBACK = "127.0.0.1"


@contextmanager
def long_running() -> Iterator[Callable[[], bool]]:
    """Logs with times, and yields a function that tells whether a signal to stop has come."""
    for handler in logging.getLogger().handlers:
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s: %(message)s", "%Y-%m-%d %H:%M:%S"))
    for name in ("arteo.rto.service", "arteo.case_studies.server"):
        logging.getLogger(name).setLevel(logging.INFO)
    # Its failures reach us as exceptions. Its own account of them is tracebacks.
    logging.getLogger("asyncua").setLevel(logging.CRITICAL + 1)
    received: list[int] = []
    # Windows has no SIGTERM to send: its service wrappers and Ctrl-Break give SIGBREAK.
    kinds = [getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGBREAK") if hasattr(signal, name)]
    before = [signal.signal(kind, lambda number, _: received.append(number)) for kind in kinds]
    try:
        yield lambda: bool(received)
    finally:
        for kind, previous in zip(kinds, before, strict=True):
            signal.signal(kind, previous)


def serve(
    plant: study.Plant,
    config: Annotated[
        Path, typer.Option("--config", metavar="FILE", help="Server, tags and timing, in TOML.")
    ],
    closed_loop: Annotated[
        bool, typer.Option("--closed-loop", help="Write setpoints while the enable tag is on.")
    ] = False,
    page: Annotated[
        int | None,
        typer.Option(
            "--page", metavar="PORT", min=0, max=65535, help="Serve the live page; 0 for a free port."
        ),
    ] = None,
    page_host: Annotated[
        str, typer.Option("--page-host", metavar="HOST", help="Where the page listens. It has no login.")
    ] = LOOPBACK,
) -> None:
    """Run on a live plant until stopped. Without --closed-loop it only advises."""
    with long_running() as stop, ExitStack() as stack:
        from arteo.case_studies.case import load_case
        from arteo.rto.service.config import read_config
        from arteo.rto.service.deploy import deploy
        from arteo.rto.service.page.hosting import page_beside

        case = load_case(plant)
        problem = case.problem()
        if page is not None:
            url = stack.enter_context(page_beside(read_config(config).journal, page_host, page))
            typer.echo(f"The page is at {url}")
        with deploy(problem, config, closed_loop=closed_loop, **case.controller_options(problem)) as service:
            service.run(stop)
