"""Keeps the heartbeat going while the controller computes."""

from __future__ import annotations

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

from arteo.rto.service.settings import Timing

T = TypeVar("T")


def beating(work: Callable[[], T], beat: Callable[[], None], timing: Timing) -> T:
    """The work gets the second thread, so that a site's connection is only ever used from its own.

    Past `longest_solve` the beats stop, and the watchdog learns of a solver that hangs.
    """
    deadline = time.monotonic() + timing.longest_solve
    with ThreadPoolExecutor(1, "arteo-solve") as pool:
        result = pool.submit(work)
        while wait([result], timing.poll).not_done and time.monotonic() < deadline:
            beat()
        return result.result()
