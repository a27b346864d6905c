"""The room that a store takes on its disk: keeping enough to erase with, and giving back the rest.

Erasing is a write like any other, and needs room in the write-ahead log. That file can be emptied
only once the database has grown by the pages that wait in it. So a reserve file holds room for
both, and no ordinary commit goes through unless it does.
"""

import errno
import logging
import os
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hvarchive.protocol.limits import KIB, MIB

RESERVE_NAME = "reserve"

_SPARE_BYTES, _GROWTH_BYTES, _SPLIT_BYTES = 512 * KIB, 64 * KIB, 64
_STEP_BYTES = 8 * MIB
_INCREMENTAL = 2
_SHORTAGES = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)

log = logging.getLogger(__name__)


def allow_shrinking(connection: sqlite3.Connection) -> None:
    """It takes effect in a database that has no tables yet, and otherwise with a VACUUM."""
    connection.execute(f"PRAGMA auto_vacuum = {_INCREMENTAL}")


def is_shortage(error: Exception) -> bool:
    """A quota, or a limit on the size of files, shows as an I/O error."""
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _SHORTAGES


def trim_reserve(folder: Path, most_bytes: int = _SPARE_BYTES) -> None:
    with suppress(OSError):
        if (reserve := folder / RESERVE_NAME).stat().st_size > most_bytes:
            os.truncate(reserve, most_bytes)


class DiskSpace:
    """A store with no folder has no reserve."""

    def __init__(self, connection: sqlite3.Connection, folder: Path | None) -> None:
        self._connection, self._folder = connection, folder
        self._page_bytes = self._pragma("page_size")
        self._step_pages = self._most_pages = _STEP_BYTES // self._page_bytes
        # The size to which the database may grow before the reserve needs another look.
        self._covered_bytes = 0
        # How much more it could hold at the last look, and a bound on what it has taken since.
        self._slack_bytes = self._unseen_bytes = 0
        # Whether `shrink` has work. A daemon may have been stopped in the middle of it.
        self.is_shrinking = self._pragma("freelist_count") > self._most_pages

    def keep_reserve(self) -> None:
        """Call it at the end of a transaction, which must not be committed if this raises."""
        if self._folder is None:
            return
        size = self._pragma("page_count") * self._page_bytes
        self._slack_bytes = self._unseen_bytes = 0
        if size > self._covered_bytes:
            self._enlarge_reserve(self._folder, size)
        if size <= self._covered_bytes:
            free_bytes = self._pragma("freelist_count") * self._page_bytes
            self._slack_bytes = self._covered_bytes - size + free_bytes

    def _enlarge_reserve(self, folder: Path, size: int) -> None:
        reserve, before = folder / RESERVE_NAME, 0
        try:
            before = reserve.stat().st_size if reserve.exists() else 0
            database = Path(self._connection.execute("PRAGMA database_list").fetchone()[2])
            on_disk = database.stat().st_size
            held = _extend(reserve, _SPARE_BYTES + max(0, size - on_disk))
            self._covered_bytes = on_disk + held - _SPARE_BYTES
        except OSError as error:
            # What a large commit asked for in vain may still serve a small one.
            trim_reserve(folder, max(_SPARE_BYTES, before))
            # Any other trouble, such as a lack of descriptors, is no reason to refuse a push.
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise sqlite3.OperationalError("the disk is full") from error

    def is_reserved(self, entry_bytes: int) -> bool:
        """Tell whether the reserve is known to cover one more row of the journal, and count it."""
        # A row may leave most of a page empty, and a few pages may split.
        self._unseen_bytes += 2 * entry_bytes + _SPLIT_BYTES
        return self._folder is None or self._unseen_bytes + 4 * self._page_bytes < self._slack_bytes

    def fit(self, work: Callable[[int], object], count: int = 1) -> int:
        """Do work that frees room, on `count` items or on as many as there is room for.

        Return how many that were. It may use the reserve.
        """
        # First, or else a failed attempt would fill the room that the database needs to grow into.
        if not self._checkpoint():
            self._make_room()
        has_made_room = False
        while True:
            try:
                work(count)
                return count
            except sqlite3.OperationalError as error:
                if not is_shortage(error) or (has_made_room and count == 1):
                    raise
            count = count // 2 if has_made_room else count
            self._make_room()
            has_made_room = True

    def shrink(self) -> None:
        """Give a step's worth of free pages back to the disk. A failure only ends the shrinking."""
        try:
            if self._pragma("auto_vacuum") == _INCREMENTAL:
                done = self.fit(self._cut_pages, self._step_pages)
                self._step_pages = min(2 * done, self._most_pages)
                self.is_shrinking = self._pragma("freelist_count") > 0
            else:
                self.is_shrinking = False
                self._rewrite()
        except sqlite3.Error as error:
            self.is_shrinking = False
            log.warning("the data folder keeps its size, and its room is used again: %s", error)
        self._checkpoint()
        if self._folder is not None and not self.is_shrinking:
            # At once, and as much as there is, before another program fills the disk again.
            with suppress(OSError):
                _extend(self._folder / RESERVE_NAME, _SPARE_BYTES)

    def _cut_pages(self, count: int) -> None:
        # Only as a script does this statement run to its end.
        self._connection.executescript(f"PRAGMA incremental_vacuum({count})")

    def _rewrite(self) -> None:
        """A database of an earlier release can shrink only after it was written anew once."""
        if 4 * self._pragma("freelist_count") >= self._pragma("page_count"):
            allow_shrinking(self._connection)
            self.fit(lambda _: self._connection.execute("VACUUM"))

    def _make_room(self) -> None:
        if self._folder is not None:
            trim_reserve(self._folder, 0)
        self._checkpoint()

    def _checkpoint(self) -> bool:
        self._covered_bytes = self._slack_bytes = 0
        try:
            self._connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()
        except sqlite3.Error:
            return False
        return True

    def _pragma(self, name: str) -> int:
        value: int = self._connection.execute(f"PRAGMA {name}").fetchone()[0]
        return value


def _extend(path: Path, least_bytes: int) -> int:
    """Make the file at least this long, and return its length."""
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        while size < least_bytes:
            # Zeros would take no room on a file system that compresses.
            size += file.write(os.urandom(_GROWTH_BYTES))
    return size
