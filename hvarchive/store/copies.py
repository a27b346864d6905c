"""Copying a live store, and putting a copy in place."""

import os
import shutil
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

from hvarchive.errors import HvarchiveError, InputError, StorageError
from hvarchive.store.checksums import damaged
from hvarchive.store.folder import (
    DATABASE_NAME,
    SCRATCH_NAME,
    lock_folder,
    stored_bytes,
    sync_folder,
    unusable,
    wal_of,
)
from hvarchive.store.space import allow_shrinking
from hvarchive.store.store import Store
from hvarchive.store.watermark import WATERMARK_NAME

# Only then may another thread read through the connection that commits.
CAN_COPY_ASIDE = sqlite3.threadsafety == 3

_PAGES_AT_ONCE = 256
_PAUSE_SECONDS = 0.001
_ROOM_FOR_COMMITS_BYTES = 64 * 2**20


def copy_live(store: Store) -> BinaryIO:
    """Return a nameless file that holds the store as of one commit. Commits may go on meanwhile."""
    try:
        size = 0 if store.folder is None else stored_bytes(store.folder / DATABASE_NAME)
        with (
            _scratch(store.folder, size, partial(_copy_pages, store)) as pages,
            _scratch(store.folder, size, partial(_copy_contents, pages)) as copy,
        ):
            return copy.open("rb")
    except (OSError, sqlite3.OperationalError) as error:
        raise StorageError(
            f"the daemon could not copy its store ({error}). It needs room for two copies, each "
            "in its data folder or in its TMPDIR."
        ) from error
    except (sqlite3.Error, ValueError, TypeError) as error:
        raise damaged(store.name, error) from error


def write_copy(store: Store, path: Path) -> None:
    """Fill an empty file with a store that was read from its path."""
    size = stored_bytes(Path(store.name))
    try:
        with _scratch(path.parent, 2 * size, partial(_copy_pages, store)) as pages:
            _copy_contents(pages, path)
    except sqlite3.OperationalError as error:
        raise StorageError(
            f"cannot write the backup in {path.parent}: {error}. Check the folder's free space."
        ) from error


@contextmanager
def _scratch(folder: Path | None, size: int, fill: Callable[[Path], None]) -> Iterator[Path]:
    """Give a file that `fill` has written, in the folder if `size` bytes fit there."""
    with ExitStack() as stack:

        def filled(place: Path | None) -> Path:
            path = Path(stack.enter_context(tempfile.TemporaryDirectory("", SCRATCH_NAME, place)))
            fill(path / "copy")
            return path / "copy"

        path = None
        with suppress(OSError, sqlite3.OperationalError):
            if folder and shutil.disk_usage(folder).free > size + _ROOM_FOR_COMMITS_BYTES:
                path = filled(folder)
        if path is None:
            # A full or failing disk is just when a backup is wanted, so use another.
            stack.close()
            path = filled(None)
        yield path


def _connect_scratch(path: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(path, isolation_level=None)
    for setting in ("locking_mode = EXCLUSIVE", "journal_mode = OFF", "synchronous = OFF"):
        connection.execute(f"PRAGMA {setting}")
    return connection


def _copy_pages(store: Store, path: Path) -> None:
    with closing(_connect_scratch(path)) as target:
        store.connection.backup(
            target,
            pages=_PAGES_AT_ONCE,
            progress=lambda *_: time.sleep(_PAUSE_SECONDS),
            sleep=_PAUSE_SECONDS,
        )


def _copy_contents(pages: Path, path: Path) -> None:
    """Leave behind what was erased, which lingers in the journal and in the pages' unused parts."""
    with closing(_connect_scratch(pages)) as source:
        Store(source).fold()
        allow_shrinking(source)
        source.execute("VACUUM INTO ?", (str(path.absolute()),))


def check_backup_path(path: Path, may_replace: bool) -> None:
    try:
        if path.name == DATABASE_NAME or (path.exists() and not path.is_file()):
            raise InputError(
                f"a backup cannot be saved as {path}. Name a file, as in study.backup."
            )
        if path.exists() and not may_replace:
            raise InputError(f"{path} exists. Choose another name, or give --force to replace it.")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}. Check the path.") from None


@contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """Give a scratch file that becomes `path`, whole and synced, if the block succeeds."""
    try:
        descriptor, name = tempfile.mkstemp(prefix=".hvarchive-", dir=path.parent)
        try:
            # Windows cannot rename a file that is open.
            with os.fdopen(descriptor, "wb") as draft:
                yield Path(name)
                os.fsync(draft)
            Path(name).replace(path)
            sync_folder(path.parent)
        finally:
            Path(name).unlink(missing_ok=True)
    except OSError as error:
        if isinstance(error, HvarchiveError):
            raise
        raise StorageError(
            f"cannot write {path}: {error.strerror}. Check the folder and its free space."
        ) from error


def restore_copy(copy: Path, folder: Path) -> None:
    """Make `copy` the database of a folder that has none."""
    path = folder / DATABASE_NAME
    if wal_of(copy).exists():
        raise InputError(f"{copy} has a -wal file, so it is no backup. Copy its whole folder.")
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        with lock_folder(folder):
            if path.exists() or wal_of(path).exists():
                raise InputError(
                    f"{folder} holds archives already. Move it aside, or restore into another "
                    "folder with --data-dir."
                )
            with drafting(path) as draft:
                shutil.copyfile(copy, draft)
                (folder / WATERMARK_NAME).unlink(missing_ok=True)
    except OSError as error:
        raise unusable(folder, error) from error
