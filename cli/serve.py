"""`arteo serve`: the controller on a live plant, through OPC UA."""

import logging
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from arteo.cli import study_options as study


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
) -> None:
    """Run on a live plant until stopped. Without --closed-loop it only advises."""
    with long_running() as stop:
        from arteo.case_studies.case import load_case
        from arteo.rto.service.deploy import deploy

        case = load_case(plant)
        problem = case.problem()
        with deploy(problem, config, closed_loop=closed_loop, **case.controller_options(problem)) as service:
            service.run(stop)
