"""The journal's tables, by format version."""

from __future__ import annotations

import sqlite3

APPLICATION_ID = 0x4152544F  # "ARTO"

# What each version adds to the one before. No step rewrites a record.
_STEPS = (
    (
        f"PRAGMA application_id = {APPLICATION_ID}",
        "CREATE TABLE records (id INTEGER PRIMARY KEY, kind TEXT, body TEXT, checksum INTEGER)",
        "CREATE TABLE snapshot (id INTEGER, fingerprint TEXT, data BLOB, checksum INTEGER)",
    ),
    (
        "CREATE TABLE events (id INTEGER PRIMARY KEY, kind TEXT, body TEXT, checksum INTEGER)",
        "CREATE INDEX events_by_kind ON events (kind)",
        "CREATE INDEX records_by_kind ON records (kind)",
        "CREATE TABLE digest (part TEXT PRIMARY KEY, body TEXT)",
    ),
)
FORMAT_VERSION = len(_STEPS)


def version_of(connection: sqlite3.Connection) -> int:
    return connection.execute("PRAGMA user_version").fetchone()[0]


def migrate(connection: sqlite3.Connection) -> None:
    """In one transaction, so that a kill leaves the old version or the new, whole."""
    with connection:
        connection.execute("BEGIN IMMEDIATE")
        if missing := _STEPS[version_of(connection) :]:
            for statement in (statement for step in missing for statement in step):
                connection.execute(statement)
            connection.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
