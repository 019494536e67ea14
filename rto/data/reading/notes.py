"""The account of how a file was read."""

import logging
from collections.abc import Sequence
from pathlib import Path

logger = logging.getLogger("arteo.rto.data")


class Notes:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.lines: list[str] = []

    def add(self, text: str) -> None:
        self.lines.append(text)

    def warn(self, text: str) -> None:
        """For what a user must hear about even from a command that shows no notes."""
        self.add(text)
        logger.warning("%s: %s", self._path.name, text)


def list_rows(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return ("row " if len(numbers) == 1 else "rows ") + ", ".join(map(str, numbers[:5])) + more
