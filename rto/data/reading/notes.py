"""The account of how a file was read."""

from __future__ import annotations

import logging
from collections.abc import Sequence

logger = logging.getLogger("arteo.rto.data")


class Notes:
    """Without a file's name, warnings wait until other notes `take` them over."""

    def __init__(self, file: str = "") -> None:
        self._file = file
        self.lines: list[str] = []
        self.warnings: list[str] = []
        self.shown: dict[str, str] = {}  # the options that the file itself has settled

    def add(self, text: str) -> None:
        self.lines.append(text)

    def warn(self, text: str) -> None:
        """For what a user must hear about even from a command that shows no notes."""
        self.add(text)
        self.warnings.append(text)
        if self._file:
            logger.warning("%s: %s", self._file, text)

    def take(self, other: Notes, source: str = "") -> None:
        for line in other.lines:
            tell = self.warn if line in other.warnings else self.add
            tell(f"{source}: {line}" if source else line)
        self.shown |= other.shown


def list_rows(numbers: Sequence[int]) -> str:
    more = f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
    return ("row " if len(numbers) == 1 else "rows ") + ", ".join(map(str, numbers[:5])) + more
