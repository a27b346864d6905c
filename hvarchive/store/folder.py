"""The data folder: one daemon at a time, and a database that is either whole or refused."""

import fcntl
import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from hvarchive.errors import StorageError
from hvarchive.store.schema import check_schema, create_schema
from hvarchive.store.store import Store, damaged

DATABASE_NAME = "archives.sqlite"
LOCK_NAME = "lock"

_WAL_KEPT_BYTES = 16 * 2**20
_NETWORK_FILE_SYSTEMS = (
    "nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "afs", "panfs", "9p", "wekafs",
    "fuse.sshfs", "fuse.glusterfs", "fuse.ceph",
)  # fmt: skip

log = logging.getLogger(__name__)


@contextmanager
def open_store(folder: Path) -> Iterator[Store]:
    """Lock the folder and open its store, making both if they are new."""
    path = folder / DATABASE_NAME
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(lock_folder(folder))
            _warn_of_network(folder)
            if not path.exists():
                _create_database(path)
            connection = stack.enter_context(closing(sqlite3.connect(path, isolation_level=None)))
            store = _prepare(connection, str(path))
        except (OSError, sqlite3.OperationalError) as error:
            raise StorageError(
                f"cannot use the data folder {folder} ({error}). Check its permissions and free "
                "space, or choose another with --data-dir."
            ) from error
        except sqlite3.DatabaseError as error:
            raise damaged(str(path), error) from error
        yield store


@contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    # A file of its own, since closing any descriptor of the database would drop a lock on that.
    with (folder / LOCK_NAME).open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StorageError(
                f"another daemon is using the data folder {folder}. Stop it, or choose another "
                "folder with --data-dir."
            ) from None
        yield


def network_file_system(folder: Path, mounts: str) -> str | None:
    """Return the type of the folder's file system if it is remote, given the mount table."""
    rows = [line.split() for line in mounts.splitlines()]
    kinds = {Path(row[1].replace(r"\040", " ")): row[2] for row in rows if len(row) > 2}
    kind = next((kinds[place] for place in (folder, *folder.parents) if place in kinds), "")
    return kind if kind.startswith(_NETWORK_FILE_SYSTEMS) else None


def _warn_of_network(folder: Path) -> None:
    table = Path("/proc/mounts")
    mounts = table.read_text(errors="replace") if table.exists() else ""
    if kind := network_file_system(folder.resolve(), mounts):
        log.warning(
            "%s is on a network file system (%s), whose locks and syncs may not be reliable. "
            "Use a local disk with --data-dir, and keep backups here.",
            folder,
            kind,
        )


def _create_database(path: Path) -> None:
    """The file appears with its tables, so an empty one is known to be damage."""
    if Path(f"{path}-wal").exists():
        raise damaged(str(path), "it is missing, and only its log is left")
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
        create_schema(connection)
    draft.rename(path)
    descriptor = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _prepare(connection: sqlite3.Connection, name: str) -> Store:
    # SQLite would delete the log of an empty file, and the log may hold all that is left.
    if not Path(name).stat().st_size:
        raise damaged(name, "it is empty")
    connection.execute("PRAGMA locking_mode = EXCLUSIVE")
    check_schema(connection, name)
    for setting in (
        "journal_mode = WAL",
        "synchronous = FULL",
        "fullfsync = ON",
        "secure_delete = OFF",
        f"journal_size_limit = {_WAL_KEPT_BYTES}",
    ):
        connection.execute(f"PRAGMA {setting}")
    return Store(connection, name)
