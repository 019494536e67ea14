"""What the service needs of a plant."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol, TypeVar

import numpy as np

from arteo.rto.data.status_codes import Outcome, is_status_code, meaning_of

T = TypeVar("T")


@dataclass(frozen=True)
class Reading:
    """`quality` is "good", or else says what is wrong. `time` is when the source took the value.

    `doubt` says why a good value is no measurement, as when it was substituted or stands at a limit.
    `local` says why a setpoint takes no value from outside, as when it is overridden at the device.
    """

    value: object
    quality: str = "good"
    time: datetime | None = None
    doubt: str = ""
    local: str = ""


class Connection(Protocol):
    """A method that raises OSError has lost the plant: the service closes it and asks for a new one.

    A connection may also have these attributes:
    `data_types` maps nodes to NumPy type names such as "float32" or "int16". Setpoints are rounded to fit.
    `ranges` maps nodes to the lowest and highest value that they take. Setpoints keep within them.
    `max_write` is the most nodes that one request may hold. A larger move is made in checked steps.
    `skew` is the seconds by which the clock behind the timestamps runs ahead of this machine's.
    `fault` says why the last read does not show the real plant, as when the server is in a test mode.
    """

    def read(self, nodes: Sequence[str]) -> Mapping[str, Reading]:
        """The nodes' present values, in one request."""

    def write(self, values: Mapping[str, float | str]) -> Mapping[str, str] | None:
        """Write in one request, and return the nodes that were not simply done, each with its cause.

        A cause means that the value was refused, unless it names an OPC UA status code that means otherwise:
        "BadTimeout" says that the outcome is not known, and "GoodClamped" that another value was applied.
        """

    def close(self) -> None: ...


def data_type(connection: Connection, node: str) -> np.dtype:
    return np.dtype(getattr(connection, "data_types", {}).get(node, "float64"))


def node_range(connection: Connection, node: str) -> tuple[float, float]:
    return getattr(connection, "ranges", {}).get(node, (-math.inf, math.inf))


def max_write(connection: Connection) -> int | None:
    return getattr(connection, "max_write", None)


def skew(connection: Connection) -> float:
    return getattr(connection, "skew", 0.0)


def server_fault(connection: Connection) -> str:
    return getattr(connection, "fault", "")


def is_refusal(cause: str) -> bool:
    return not is_status_code(str(cause)) or meaning_of(cause).write is Outcome.REFUSED


def batches(items: Sequence[T], most: int | None) -> list[Sequence[T]]:
    size = most or len(items) or 1
    return [items[start : start + size] for start in range(0, len(items), size)]
