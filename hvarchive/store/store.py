"""Committing changes and loading archives, over any SQLite connection.

A commit appends one row to the journal, however many members it moves, which costs a page or two.
Now and then the journal's net effect is folded into the tables, so a member that soon left is
never written there. The commit's evaluations are in that row too, or go to the log's table in the
same transaction. Loading writes
nothing, so it works on a full disk.
"""

import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import partial
from itertools import starmap
from operator import attrgetter
from pathlib import Path

import msgpack

from hvarchive.errors import StorageError
from hvarchive.protocol.arrays import unpack_ids
from hvarchive.store.blocks import Block, join_alike
from hvarchive.store.checksums import checked, checksum, damaged
from hvarchive.store.journal import Change, MemberRow, NetChange, Records, add_changes
from hvarchive.store.log import ArchiveLog, LogTotals, RecentBlocks, weight_of
from hvarchive.store.space import DiskSpace, is_shortage
from hvarchive.store.thinning import append_within_size, room_in_journal

# The journal is folded at whichever comes first. They bound the pause that folding takes.
FOLD_AT_COMMITS = 512
FOLD_AT_BYTES = 4 * 2**20
FOLD_AT_ID_BYTES = 8 * 40_000

# On a full disk, an erasure starts with steps of this many rows.
_FIRST_STEP = 64
# An erasure is answered after this many steps of shrinking. The daemon does the rest between turns.
_SHRINKING_STEPS_AT_ONCE = 8
# More evaluations than this in one commit are not worth writing twice.
_SMALL_BYTES = 16 * 2**10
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
        # Those of the log's table, and the journal's net effect once it has been read.
        self._log_totals: dict[str, LogTotals] = {}
        self._net: dict[str, NetChange] | None = None
        self.commits: int
        self.commits, self._unfolded, self._bytes = connection.execute(
            "SELECT coalesce(max(number), 0), count(*), total(length(changes)) FROM journal"
        ).fetchone()

    def commit(self, changes: Sequence[Change], first: Callable[[], None] | None = None) -> None:
        """Make all the changes durable, or raise StorageError. `first` shares the transaction."""
        try:
            is_erasure = is_rebuild = False
            for change in changes:
                is_erasure, is_rebuild = (
                    is_erasure or change.is_erasure,
                    is_rebuild or change.is_rebuild,
                )
            is_long = (
                self._unfolded >= FOLD_AT_COMMITS
                or self._bytes >= FOLD_AT_BYTES
                or self._id_bytes >= FOLD_AT_ID_BYTES
            )
            if (is_long and not is_erasure) or is_rebuild:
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
        for name, change in self._journal().items():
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
        net, logs = self._journal(), dict[str, ArchiveLog]()
        changes, needs_tables = self._routed(changes)
        entry = b"" if needs_tables or first else self._entry(changes)
        if entry and self.space.is_reserved(len(entry)):
            self._append(self.commits + 1, entry)  # One statement is a transaction by itself.
        else:
            with self._transaction(may_use_reserve):
                if first is not None:
                    first()
                changes = [self._write_outside_journal(change, logs) for change in changes]
                self._append(self.commits + 1, entry := self._entry(changes))
        self.commits += 1
        self._on_commit(self.commits)
        self._unfolded += 1
        self._bytes += len(entry)
        add_changes(net, changes)
        for name, log in logs.items():
            self._log_totals[name] = log.totals
        for change in changes:
            self._id_bytes += len(change.joined_ids) + len(change.left_ids)
            if change.deleted:
                del self._log_totals[change.archive]

    def _routed(self, changes: Sequence[Change]) -> tuple[list[Change], bool]:
        """Move evaluations into the journal where they fit, and tell whether more must be done."""
        routed, needs_tables, added = [], False, dict[str, int]()
        for change in changes:
            name, logged = change.archive, change.logged
            if change.is_rebuild or change.is_erasure or change.shed_blocks:
                needs_tables = True
            elif logged and not needs_tables:
                added[name] = added.get(name, 0) + weight_of(logged.block)
                room = room_in_journal(self._table_totals(name).bytes, logged.most_bytes)
                needs_tables = added[name] > min(_SMALL_BYTES, room - self._recent(name).bytes)
                change = change if needs_tables else change.with_log_in_journal()
            routed.append(change)
        return routed, needs_tables

    def _entry(self, changes: Sequence[Change]) -> bytes:
        return self._pack([change.journal_entry() for change in changes])

    def log_totals(self, name: str) -> LogTotals:
        """Return the entries and bytes as last committed, for an archive that is new or loaded."""
        table, recent = self._table_totals(name), self._recent(name)
        return LogTotals(table.entries + recent.entries, table.bytes + recent.bytes)

    def _table_totals(self, name: str) -> LogTotals:
        return self._log_totals.get(name) or LogTotals()

    def _recent(self, name: str) -> RecentBlocks:
        net = self._journal().get(name)
        return net.recent if net else RecentBlocks()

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
            self._net = None
            journal = self._journal()
            if names is None:
                folded = self.connection.execute("SELECT DISTINCT archive FROM records")
                names = sorted({name for (name,) in folded} | journal.keys())
            loaded = {name: self._load(name, journal.get(name, NetChange())) for name in names}
        return {name: archive for name, archive in loaded.items() if archive.records}

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, ValueError, TypeError) as error:
            raise damaged(self.name, error) from error

    def _log(self, name: str) -> ArchiveLog:
        """It works on copies, so that a failed commit leaves the store's own as they were."""
        totals = LogTotals(*_log_values(self._table_totals(name)))
        return ArchiveLog(self.connection, name, totals, self._recent(name).blocks)

    def _write_outside_journal(self, change: Change, logs: dict[str, ArchiveLog]) -> Change:
        """Return the change as the journal is to have it."""
        name = change.archive
        if change.is_rebuild:
            joined = change.joined(range(len(unpack_ids(change.joined_ids))))
            self._write_members(name, unpack_ids(change.left_ids).tolist(), joined)
        is_replaced = change.is_erasure or change.new_log is not None
        if not (change.recent or change.logged or change.shed_blocks or is_replaced):
            return change
        log = logs[name] = logs.get(name) or self._log(name)
        if change.recent:
            log.recent.append(change.recent)
            return change
        if is_replaced:
            log.erase()
        if change.shed_blocks:
            log.shed(change.shed_blocks)
        for part in [*(change.new_log or ()), *filter(None, [change.logged])]:
            append_within_size(log, *part)
        if not change.deleted:
            change.records[_LOG_RECORD] = dict(
                zip(_LOG_FIELDS, _log_values(log.totals), strict=True)
            )
        return change if log.recent else change._replace(recent=False)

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
        if records:
            totals = records.get(_LOG_RECORD, {})
            self._log_totals[name] = LogTotals(*(totals.get(each, 0) for each in _LOG_FIELDS))
        return StoredArchive(records, members, self.log_totals(name))

    def _journal(self) -> dict[str, NetChange]:
        if self._net is None:
            entries = self.connection.execute("SELECT * FROM journal ORDER BY number").fetchall()
            if entries and entries[-1][0] - entries[0][0] != len(entries) - 1:
                raise ValueError("the journal has a gap")
            net: dict[str, NetChange] = {}
            for _, entry in checked("", entries):
                add_changes(net, starmap(Change, msgpack.unpackb(entry, strict_map_key=False)))
            self._net = net
        return self._net

    def fold(self, may_use_reserve: bool = False) -> None:
        journal = self._journal()
        carried = [
            Change(name, {}, recent=block)
            for name, change in journal.items()
            for block in join_alike(change.recent.blocks)
        ]
        with self._transaction(may_use_reserve):
            # First, so that the tables can have its pages.
            self.connection.execute("DELETE FROM journal")
            for name, change in journal.items():
                self._write(name, change)
            # One entry carries the count of commits on, and the logs' recent evaluations.
            self._append(self.commits, self._entry(carried))
        self._unfolded = self._bytes = self._id_bytes = 0
        self._net = {}
        add_changes(self._net, carried)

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
