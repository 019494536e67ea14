"""Keeps the page's work to a small share of the service's time, since it may solve a large model."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_EVERY = 2.0  # seconds, at the most often
_SHARE_OF_TIME = 0.03  # for each kind of routine work


class Pace:
    def __init__(self, clock: Callable[[], float]) -> None:
        self._clock, self._next = clock, -math.inf

    @property
    def is_due(self) -> bool:
        return self._clock() >= self._next

    @contextmanager
    def working(self) -> Iterator[None]:
        began, started = self._clock(), time.monotonic()
        try:
            yield
        finally:
            self._next = began + max(_EVERY, (time.monotonic() - started) / _SHARE_OF_TIME)
