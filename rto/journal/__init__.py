"""The journal: what a controller saw and decided, stored so that it survives a crash."""

from arteo.rto.journal.corrections import carry_over, retract
from arteo.rto.journal.database import JournalError, is_journal
from arteo.rto.journal.table import read_journal

__all__ = ["JournalError", "carry_over", "is_journal", "read_journal", "retract"]
