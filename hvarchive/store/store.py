"""Committing changes and loading archives, over any SQLite connection.

A commit appends one row to the journal, however many members it moves, which costs a page or two.
Now and then the journal's net effect is folded into the tables, so a member that soon left is
never written there. The commit's evaluations go to the log in the same transaction. Loading writes
nothing, so it works on a full disk.
"""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import partial
from operator import attrgetter
from pathlib import Path

import msgpack

from hvarchive.errors import StorageError
from hvarchive.protocol.arrays import unpack_ids
from hvarchive.store.blocks import Block
from hvarchive.store.checksums import checked, checksum, damaged
from hvarchive.store.journal import Change, MemberRow, NetChange, Records, net_changes
from hvarchive.store.log import ArchiveLog, LogTotals
from hvarchive.store.space import DiskSpace, is_shortage
from hvarchive.store.thinning import append_within_size

# The journal is folded at whichever comes first. They bound the pause that folding takes.
FOLD_AT_COMMITS = 512
FOLD_AT_BYTES = 4 * 2**20
FOLD_AT_ID_BYTES = 8 * 40_000

# On a full disk, an erasure starts with steps of this many rows.
_FIRST_STEP = 64
# An erasure is answered after this many steps of shrinking. The daemon does the rest between turns.
_SHRINKING_STEPS_AT_ONCE = 8
_LOG_RECORD = "log"
_LOG_FIELDS = [declared.name for declared in fields(LogTotals)]
_log_values = attrgetter(*_LOG_FIELDS)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoredArchive:
    records: Records
    members: list[MemberRow]
    log_totals: LogTotals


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
        self.space = DiskSpace(connection, folder)
        self._pack = msgpack.Packer().pack
        self._id_bytes = 0
        self._log_totals: dict[str, LogTotals] = {}
        self.commits: int
        self.commits, self._unfolded, self._bytes = connection.execute(
            "SELECT coalesce(max(number), 0), count(*), total(length(changes)) FROM journal"
        ).fetchone()

    def commit(self, changes: Sequence[Change], first: Callable[[], None] | None = None) -> None:
        """Make all the changes durable, or raise StorageError. `first` shares the transaction."""
        try:
            is_erasure = any(change.is_erasure for change in changes)
            is_long = (
                self._unfolded >= FOLD_AT_COMMITS
                or self._bytes >= FOLD_AT_BYTES
                or self._id_bytes >= FOLD_AT_ID_BYTES
            )
            if (is_long and not is_erasure) or any(change.is_rebuild for change in changes):
                self.fold()
            if is_erasure:
                self._erase(changes)
            else:
                self._commit(changes, first)
        except (sqlite3.Error, ValueError) as error:
            raise StorageError(
                f"the daemon could not write to its data folder ({error}); nothing of this "
                "request was stored. Free some space or repair the disk, then send it again."
            ) from error

    def _erase(self, changes: Sequence[Change]) -> None:
        """Commit a delete or a reset even on a full disk, and begin to give its room back."""
        commit = partial(self._commit, may_use_reserve=True)
        try:
            self.space.fit(lambda _: commit(changes))
        except sqlite3.OperationalError as error:
            if not is_shortage(error):
                raise
            # Erasing a log takes room in proportion to it. What is left after each step is a log.
            for name in {change.archive for change in changes if change.is_erasure}:
                count = _FIRST_STEP
                while self._log(name).has_blocks():
                    count = 2 * self.space.fit(partial(self._shed, name), count)
            self.space.fit(lambda _: commit(changes))
        try:
            self._fold_erasure()
        except (sqlite3.Error, ValueError) as error:
            logger.warning("the erased members leave the disk with a later commit: %s", error)
        self.space.is_shrinking = True
        for _ in range(_SHRINKING_STEPS_AT_ONCE):
            if self.space.is_shrinking:
                self.space.shrink()

    def _shed(self, name: str, count: int) -> None:
        self._commit([Change(name, {}, shed_blocks=count)], may_use_reserve=True)

    def _fold_erasure(self) -> None:
        """Until the journal is folded, it and the tables still hold the erased members."""
        try:
            self.space.fit(lambda _: self.fold(may_use_reserve=True))
            return
        except sqlite3.OperationalError as error:
            if not is_shortage(error):
                raise
        # Loading ignores the rows of members that the journal has ended, so they can go in steps.
        for name, change in self._read_journal().items():
            held = "SELECT id FROM members WHERE archive = ? ORDER BY id"
            rows = self.connection.execute(held, (name,)).fetchall() if change.erased else None
            gone, count = change.left() if rows is None else [row[0] for row in rows], _FIRST_STEP
            while gone:
                done = self.space.fit(partial(self._delete_members, name, gone), count)
                gone, count = gone[done:], 2 * done
        self.space.is_shrinking = True
        while self.space.is_shrinking:
            self.space.shrink()
        self.space.fit(lambda _: self.fold(may_use_reserve=True))

    def _delete_members(self, name: str, ids: list[int], count: int) -> None:
        with self._transaction(may_use_reserve=True):
            self._write_members(name, ids[:count], ())

    def _commit(
        self,
        changes: Sequence[Change],
        first: Callable[[], None] | None = None,
        may_use_reserve: bool = False,
    ) -> None:
        logs: dict[str, ArchiveLog] = {}
        with self._transaction(may_use_reserve):
            if first is not None:
                first()
            for change in changes:
                self._write_outside_journal(change, logs)
            entry = self._pack([change.journal_entry() for change in changes])
            self._append(self.commits + 1, entry)
        self.commits += 1
        self._on_commit(self.commits)
        self._unfolded += 1
        self._bytes += len(entry)
        self._log_totals |= {name: log.totals for name, log in logs.items()}
        for change in changes:
            self._id_bytes += len(change.joined_ids) + len(change.left_ids)
            if change.deleted:
                del self._log_totals[change.archive]

    def log_totals(self, name: str) -> LogTotals:
        """Return the totals as last committed, for an archive that is new or was loaded."""
        return self._log_totals.get(name) or LogTotals()

    def read_log(self, name: str, start: int, most_bytes: int, *, payloads: bool) -> Block | None:
        """Return the next evaluations from the id `start` on, or None at the log's end."""
        with self._reading():
            return self._log(name).read(start, most_bytes, payloads=payloads)

    def check_logs(self) -> None:
        """Read the whole log of each archive that was loaded, and raise if one is damaged."""
        with self._reading():
            for name, totals in self._log_totals.items():
                if totals.entries:
                    self._log(name).check()

    @contextmanager
    def _transaction(self, may_use_reserve: bool) -> Iterator[None]:
        connection = self.connection
        connection.execute("BEGIN")
        try:
            yield
            if not may_use_reserve:
                self.space.keep_reserve()
            connection.execute("COMMIT")
        finally:
            # SQLite rolls back by itself after some errors, and not after others.
            if connection.in_transaction:
                connection.execute("ROLLBACK")

    def load(self, names: Sequence[str] | None = None) -> dict[str, StoredArchive]:
        """Return the archives of these names that exist, or all of them."""
        with self._reading():
            journal = self._read_journal()
            if names is None:
                folded = self.connection.execute("SELECT DISTINCT archive FROM records")
                names = sorted({name for (name,) in folded} | journal.keys())
            loaded = {name: self._load(name, journal.get(name, NetChange())) for name in names}
        loaded = {name: archive for name, archive in loaded.items() if archive.records}
        self._log_totals |= {name: archive.log_totals for name, archive in loaded.items()}
        return loaded

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise damaged(self.name, error) from error

    def _log(self, name: str) -> ArchiveLog:
        """Its totals are a copy, so that a failed commit leaves the store's own as they were."""
        return ArchiveLog(self.connection, name, LogTotals(*_log_values(self.log_totals(name))))

    def _write_outside_journal(self, change: Change, logs: dict[str, ArchiveLog]) -> None:
        name = change.archive
        if change.is_rebuild:
            joined = change.joined(range(len(unpack_ids(change.joined_ids))))
            self._write_members(name, unpack_ids(change.left_ids).tolist(), joined)
        is_replaced = change.is_erasure or change.new_log is not None
        if change.logged or change.shed_blocks or is_replaced:
            log = logs[name] = logs.get(name) or self._log(name)
            if is_replaced:
                log.erase()
            for part in change.new_log or ():
                append_within_size(log, *part)
            if change.shed_blocks:
                log.shed(change.shed_blocks)
            if change.logged:
                append_within_size(log, *change.logged)
            if not change.deleted:
                values = _log_values(log.totals)
                change.records[_LOG_RECORD] = dict(zip(_LOG_FIELDS, values, strict=True))

    def _append(self, number: int, entry: bytes) -> None:
        row = (number, entry, checksum("", number, entry))
        self.connection.execute("INSERT INTO journal VALUES (?, ?, ?)", row)

    def _load(self, name: str, recent: NetChange) -> StoredArchive:
        records: Records = {}
        members: list[MemberRow] = []
        if not recent.erased:
            execute, left = self.connection.execute, set(recent.left())
            rows = execute("SELECT key, value, crc FROM records WHERE archive = ?", (name,))
            records = {
                key: msgpack.unpackb(value, strict_map_key=False)
                for key, value in checked(name, rows)
            }
            rows = execute(
                "SELECT id, point, payload, crc FROM members WHERE archive = ? ORDER BY id", (name,)
            )
            members = [row for row in checked(name, rows) if row[0] not in left]
        records |= recent.records
        members += recent.joined()
        records = {key: value for key, value in records.items() if value is not None}
        return StoredArchive(records, members, LogTotals(**records.get(_LOG_RECORD, {})))

    def _read_journal(self) -> dict[str, NetChange]:
        entries = self.connection.execute("SELECT * FROM journal ORDER BY number").fetchall()
        if entries and entries[-1][0] - entries[0][0] != len(entries) - 1:
            raise ValueError("the journal has a gap")
        return net_changes(
            Change(*values)
            for _, entry in checked("", entries)
            for values in msgpack.unpackb(entry, strict_map_key=False)
        )

    def fold(self, may_use_reserve: bool = False) -> None:
        journal = self._read_journal()
        with self._transaction(may_use_reserve):
            # First, so that the tables can have its pages.
            self.connection.execute("DELETE FROM journal")
            for name, change in journal.items():
                self._write(name, change)
            # An empty entry carries the count of commits on.
            self._append(self.commits, self._pack([]))
        self._unfolded = self._bytes = self._id_bytes = 0

    def _write(self, name: str, change: NetChange) -> None:
        execute_many, records = self.connection.executemany, change.records.items()
        if change.erased:
            self.connection.execute("DELETE FROM records WHERE archive = ?", (name,))
            self.connection.execute("DELETE FROM members WHERE archive = ?", (name,))
        self._write_members(name, change.left(), change.joined())
        execute_many(
            "DELETE FROM records WHERE archive = ? AND key = ?",
            ((name, key) for key, value in records if value is None),
        )
        packed = ((key, self._pack(value)) for key, value in records if value is not None)
        execute_many(
            "REPLACE INTO records VALUES (?, ?, ?, ?)",
            ((name, *row, checksum(name, *row)) for row in packed),
        )

    def _write_members(self, name: str, left: list[int], joined: Iterable[MemberRow]) -> None:
        self.connection.executemany(
            "DELETE FROM members WHERE archive = ? AND id = ?", ((name, member) for member in left)
        )
        self.connection.executemany(
            "INSERT INTO members VALUES (?, ?, ?, ?, ?)",
            ((name, *row, checksum(name, *row)) for row in joined),
        )
