"""What the service needs of a plant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

import numpy as np


@dataclass(frozen=True)
class Reading:
    """`quality` is "good", or else says what is wrong. `time` is when the source took the value."""

    value: object
    quality: str = "good"
    time: datetime | None = None


class Connection(Protocol):
    """A method that raises OSError has lost the plant: the service closes it and asks for a new one.

    A connection may also have `data_types`, which maps nodes to NumPy type names such as "float32" or
    "int16". Setpoints are then rounded to fit, and checked again.
    """

    def read(self, nodes: Sequence[str]) -> Mapping[str, Reading]:
        """The nodes' present values, in one request."""

    def write(self, values: Mapping[str, float | str]) -> Mapping[str, str] | None:
        """Write in one request, and return the nodes that were refused, each with its cause."""

    def close(self) -> None: ...


def data_type(connection: Connection, node: str) -> np.dtype:
    return np.dtype(getattr(connection, "data_types", {}).get(node, "float64"))
