"""The tables, and the marks that tell an hvarchive store and its version."""

import re
import sqlite3

from hvarchive.errors import StorageError
from hvarchive.store.space import allow_shrinking

VERSION = 3
APPLICATION_ID = int.from_bytes(b"hvar", "big")

# Payloads come last, so that reading the rest of a row does not pass through them.
LOG_TABLE = """CREATE TABLE log (
    archive TEXT NOT NULL, first_id INTEGER NOT NULL, size INTEGER NOT NULL,
    entries_crc INTEGER NOT NULL, entries BLOB NOT NULL,
    payloads_crc INTEGER NOT NULL, payloads BLOB NOT NULL, PRIMARY KEY (archive, first_id)
)"""
_LOG_COLUMNS = re.findall(r"(\w+) (?:TEXT|INTEGER|BLOB)", LOG_TABLE)
_TABLES = f"""
BEGIN;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE journal (number INTEGER PRIMARY KEY, changes BLOB NOT NULL, crc INTEGER NOT NULL);
CREATE TABLE records (
    archive TEXT NOT NULL, key TEXT NOT NULL, value BLOB NOT NULL, crc INTEGER NOT NULL,
    PRIMARY KEY (archive, key)
);
CREATE TABLE members (
    archive TEXT NOT NULL, id INTEGER NOT NULL, point BLOB NOT NULL, payload BLOB,
    crc INTEGER NOT NULL, PRIMARY KEY (archive, id)
);
{LOG_TABLE};
COMMIT;
"""


def create_schema(connection: sqlite3.Connection) -> None:
    allow_shrinking(connection)
    connection.executescript(_TABLES)


def version_of(connection: sqlite3.Connection) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    return version


def check_schema(connection: sqlite3.Connection, name: str, with_log: bool) -> None:
    """Refuse a database that this version cannot read. Damage raises sqlite3.DatabaseError."""
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise sqlite3.DatabaseError("it is not an hvarchive store, or was emptied")
    if (version := version_of(connection)) > VERSION:
        raise StorageError(
            f"{name} was written by a newer hvarchive (store version {version}; this one reads "
            f"up to {VERSION}). Upgrade hvarchive."
        )
    columns = [row[1] for row in connection.execute("PRAGMA table_info(log)")]
    if columns != (_LOG_COLUMNS if version > 1 else []):
        raise sqlite3.DatabaseError(f"its tables are not those of version {version}")
    for part in ("1",) if with_log else ("journal", "records", "members"):
        verdict = connection.execute(f"PRAGMA integrity_check({part})").fetchone()[0]
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)
