"""Committing changes and loading archives, over any SQLite connection.

A commit appends one row to the journal, however many members it moves, which costs a page or two.
Now and then the journal's net effect is folded into the tables, so a member that soon left is
never written there, and disk use follows the capacity. Loading writes nothing, so it works on a
full disk. Every row has a checksum, since SQLite notices damage to its structure only.
"""

import sqlite3
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import msgpack

from hvarchive.errors import StorageError
from hvarchive.store.changes import Change, MemberRow, NetChange, Records, net_changes

# The journal is folded at whichever comes first. They bound the pause that folding takes.
FOLD_AT_COMMITS = 512
FOLD_AT_BYTES = 4 * 2**20
FOLD_AT_ID_BYTES = 8 * 40_000


@dataclass(frozen=True)
class StoredArchive:
    records: Records
    members: list[MemberRow]


def damaged(name: str, cause: object) -> StorageError:
    return StorageError(
        f"{name} is damaged or unreadable ({cause}). Restore a backup, or choose another folder "
        "with --data-dir."
    )


def _checksum(archive: str, key: int | str, data: bytes, more: bytes | None = None) -> int:
    """Return the checksum of a row, which covers where it belongs too."""
    return zlib.crc32(more or b"", zlib.crc32(data, zlib.crc32(f"{archive}/{key}".encode())))


def _checked(archive: str, rows: Iterable[Any]) -> Iterator[Any]:
    """Take rows that end with their checksum, and yield them without it."""
    for row in rows:
        content = row[:-1]
        if _checksum(archive, *content) != row[-1]:
            raise ValueError(
                f"row {content[0]!r:.80} of {archive or 'the journal'} fails its checksum"
            )
        yield content


class Store:
    """The connection must be in autocommit mode, with the schema in place.

    `on_commit` is told the number of commits so far, once the latest is durable.
    """

    def __init__(
        self,
        connection: sqlite3.Connection,
        name: str = "the store",
        folder: Path | None = None,
        on_commit: Callable[[int], None] = lambda commits: None,
    ) -> None:
        self.folder = folder
        self._on_commit = on_commit
        self.connection = connection
        self.name = name
        self._pack = msgpack.Packer().pack
        self._id_bytes = 0
        self.commits: int
        self.commits, self._unfolded, self._bytes = connection.execute(
            "SELECT coalesce(max(number), 0), count(*), total(length(changes)) FROM journal"
        ).fetchone()

    def commit(self, changes: Sequence[Change]) -> None:
        """Make all the changes durable, or raise StorageError."""
        entry = self._pack(changes)
        try:
            if (
                self._unfolded >= FOLD_AT_COMMITS
                or self._bytes >= FOLD_AT_BYTES
                or self._id_bytes >= FOLD_AT_ID_BYTES
            ):
                self._fold()
            self._append(self.commits + 1, entry)
        except (sqlite3.Error, ValueError) as error:
            raise StorageError(
                f"the daemon could not write to its data folder ({error}); nothing of this "
                "request was stored. Free some space or repair the disk, then send it again."
            ) from error
        self.commits += 1
        self._on_commit(self.commits)
        self._unfolded += 1
        self._bytes += len(entry)
        for change in changes:
            self._id_bytes += len(change.joined_ids) + len(change.left_ids)

    def load(self, names: Sequence[str] | None = None) -> dict[str, StoredArchive]:
        """Return the archives of these names that exist, or all of them."""
        try:
            journal = self._read_journal()
            if names is None:
                folded = self.connection.execute("SELECT DISTINCT archive FROM records")
                names = sorted({name for (name,) in folded} | journal.keys())
            loaded = {name: self._load(name, journal.get(name, NetChange())) for name in names}
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise damaged(self.name, error) from error
        return {name: archive for name, archive in loaded.items() if archive.records}

    def _append(self, number: int, entry: bytes) -> None:
        row = (number, entry, _checksum("", number, entry))
        self.connection.execute("INSERT INTO journal VALUES (?, ?, ?)", row)

    def _load(self, name: str, recent: NetChange) -> StoredArchive:
        records: Records = {}
        members: list[MemberRow] = []
        if not recent.erased:
            execute, left = self.connection.execute, set(recent.left())
            rows = execute("SELECT key, value, crc FROM records WHERE archive = ?", (name,))
            records = {
                key: msgpack.unpackb(value, strict_map_key=False)
                for key, value in _checked(name, rows)
            }
            rows = execute(
                "SELECT id, point, payload, crc FROM members WHERE archive = ? ORDER BY id", (name,)
            )
            members = [row for row in _checked(name, rows) if row[0] not in left]
        records |= recent.records
        members += recent.joined()
        return StoredArchive({k: v for k, v in records.items() if v is not None}, members)

    def _read_journal(self) -> dict[str, NetChange]:
        entries = self.connection.execute("SELECT * FROM journal ORDER BY number").fetchall()
        if entries and entries[-1][0] - entries[0][0] != len(entries) - 1:
            raise ValueError("the journal has a gap")
        return net_changes(
            Change(*fields)
            for _, entry in _checked("", entries)
            for fields in msgpack.unpackb(entry, strict_map_key=False)
        )

    def _fold(self) -> None:
        journal = self._read_journal()
        self.connection.execute("BEGIN")
        try:
            for name, change in journal.items():
                self._write(name, change)
            self.connection.execute("DELETE FROM journal")
            # An empty entry carries the count of commits on.
            self._append(self.commits, self._pack([]))
            self.connection.execute("COMMIT")
        finally:
            # SQLite rolls back by itself after some errors, and not after others.
            if self.connection.in_transaction:
                self.connection.execute("ROLLBACK")
        self._unfolded = self._bytes = self._id_bytes = 0

    def _write(self, name: str, change: NetChange) -> None:
        execute_many, records = self.connection.executemany, change.records.items()
        if change.erased:
            self.connection.execute("DELETE FROM records WHERE archive = ?", (name,))
            self.connection.execute("DELETE FROM members WHERE archive = ?", (name,))
        execute_many(
            "DELETE FROM members WHERE archive = ? AND id = ?",
            ((name, member) for member in change.left()),
        )
        execute_many(
            "INSERT INTO members VALUES (?, ?, ?, ?, ?)",
            ((name, *row, _checksum(name, *row)) for row in change.joined()),
        )
        execute_many(
            "DELETE FROM records WHERE archive = ? AND key = ?",
            ((name, key) for key, value in records if value is None),
        )
        packed = ((key, self._pack(value)) for key, value in records if value is not None)
        execute_many(
            "REPLACE INTO records VALUES (?, ?, ?, ?)",
            ((name, *row, _checksum(name, *row)) for row in packed),
        )
