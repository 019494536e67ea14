"""Assembles the service that a config file describes."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import pandas as pd

from arteo.rto import Controller, Problem, UsageError
from arteo.rto.errors import not_one_of
from arteo.rto.service.clock import Clock
from arteo.rto.service.config import Config, read_config
from arteo.rto.service.loop import Service
from arteo.rto.service.opcua.endpoint import require_asyncua
from arteo.rto.service.settings import SettingError

logger = logging.getLogger(__name__)


@contextmanager
def deploy(
    problem: Problem,
    path: str | os.PathLike[str],
    *,
    closed_loop: bool = False,
    clock: Callable[[], float] | None = None,
    **options: Any,
) -> Iterator[Service]:
    """`options` go to the Controller, unless the config's [controller] says otherwise."""
    config, clock = read_config(path), Clock.of(clock)
    require_asyncua()
    from arteo.rto.service.opcua.client import OpcUaConnection
    from arteo.rto.service.opcua.namespaces import Namespaces
    from arteo.rto.service.opcua.session import Session

    respelt = problem.declared.spellings.respelt
    try:
        tags = config.tags.checked(problem.describe(), closed_loop)
        site_moves = respelt(config.controller.get("max_move", {}))
        for name in site_moves.keys() - problem.decisions:
            raise SettingError(f"controller.max_move: {not_one_of(name, problem.decisions, 'a decision')}")
        Session(config.server)  # finds a missing secret or certificate before a journal is made
        seeds = _seeds(config, problem)
    except (SettingError, UsageError) as error:
        raise SettingError(f"{path}: {error}") from None
    moves = {**respelt(options.get("max_move") or {}), **site_moves}
    # The journal has the history, which in memory would grow for as long as the service runs.
    options = {"history_limit": 0, **options, **config.controller, "max_move": moves}
    with Controller(problem, seeds, journal=config.journal, **options) as controller:
        audit = controller.audit
        audit.update(
            "server", {key: getattr(config.server, key) for key in ("url", "security", "mode", "user")}
        )
        connect = partial(OpcUaConnection, config.server, tags, Namespaces(audit), clock)
        service = Service(
            controller,
            connect,
            tags,
            config.timing,
            closed_loop=closed_loop,
            policy=config.policy,
            clock=clock,
        )
        mode = "closed loop" if closed_loop else "advisory, so no setpoint is written"
        logger.info("serving %s: %s; the journal is %s", config.server.url, mode, config.journal)
        with closing(service):
            yield service


def _seeds(config: Config, problem: Problem) -> pd.DataFrame | None:
    """Never the plant file's own: those are for simulations."""
    if config.seeds and (config.seeds.file.exists() or not config.journal.exists()):
        return config.seeds.read(problem)
    if not config.journal.exists():
        raise SettingError(f"seeds.file is needed, since there is no journal {config.journal} to resume")
    return None
