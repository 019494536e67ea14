"""Keeps a connection to the plant."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from contextlib import suppress

from arteo.rto.service.connection import Connection
from arteo.rto.service.settings import Timing

logger = logging.getLogger(__name__)


class Link:
    """Opens a new connection after each loss, and waits twice as long after each failure."""

    def __init__(self, connect: Callable[[], Connection], timing: Timing, clock: Callable[[], float]) -> None:
        self._connect = connect
        self._timing = timing
        self._clock = clock
        self.connection: Connection | None = None
        self._delay = timing.retry
        self._retry_at = -math.inf
        self._has_connected = False

    def open(self) -> Connection | None:
        """The connection, or None until it is time to try again."""
        if self.connection is None and self._clock() >= self._retry_at:
            try:
                self.connection = self._connect()
            except ValueError as error:
                # At the start this is a wrong password or node, which no retry mends. Later it may be a
                # server that has not finished starting.
                if not self._has_connected:
                    raise
                raise ConnectionError(error) from None
            self._has_connected = True
            logger.info("connected")
        return self.connection

    def worked(self) -> None:
        self._delay = self._timing.retry

    def failed(self) -> None:
        self.close()
        self._retry_at = self._clock() + self._delay
        self._delay = min(2 * self._delay, self._timing.max_retry)

    def close(self) -> None:
        connection, self.connection = self.connection, None
        if connection is not None:
            with suppress(OSError):
                connection.close()
