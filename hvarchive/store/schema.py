"""The tables, and the marks that tell an hvarchive store and its version."""

import sqlite3

from hvarchive.errors import StorageError

VERSION = 1
APPLICATION_ID = int.from_bytes(b"hvar", "big")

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
COMMIT;
"""


def create_schema(connection: sqlite3.Connection) -> None:
    connection.executescript(_TABLES)


def check_schema(connection: sqlite3.Connection, name: str) -> None:
    """Refuse a database that this version cannot read. Damage raises sqlite3.DatabaseError."""
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise StorageError(
            f"{name} is not an hvarchive store, or was emptied. Restore a backup, or choose "
            "another folder with --data-dir."
        )
    version = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > VERSION:
        raise StorageError(
            f"{name} was written by a newer hvarchive (store version {version}; this one reads "
            f"up to {VERSION}). Upgrade hvarchive."
        )
    verdict = connection.execute("PRAGMA integrity_check(1)").fetchone()[0]
    if verdict != "ok":
        raise sqlite3.DatabaseError(verdict)
