"""The data folder: one daemon at a time, and a database that is either whole or refused."""

import json
import logging
import os
import shutil
import socket
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from hvarchive.errors import StorageError
from hvarchive.protocol.limits import Limits
from hvarchive.store.checksums import damaged
from hvarchive.store.migration import migrate
from hvarchive.store.schema import VERSION, check_schema, create_schema, version_of
from hvarchive.store.space import trim_reserve
from hvarchive.store.store import Store
from hvarchive.store.watermark import Watermark, check_watermark

DATABASE_NAME = "archives.sqlite"
LOCK_NAME = "lock"
# The names of the folders in which a backup is put together begin so.
SCRATCH_NAME = "backup.partial"

_WAL_KEPT_BYTES = 16 * 2**20
_DEFAULT_LOG_BYTES = Limits().log_bytes
# A larger store starts without a look at its log, whose blocks are checked as they are read.
_CHECKED_WHOLE_BYTES = 8 * 2**20
_NETWORK_FILE_SYSTEMS = (
    "nfs", "cifs", "smb", "lustre", "gpfs", "beegfs", "ceph", "afs", "panfs", "9p", "wekafs",
    "fuse.sshfs", "fuse.glusterfs", "fuse.ceph",
)  # fmt: skip

log = logging.getLogger(__name__)


@contextmanager
def open_store(folder: Path, log_bytes: int = _DEFAULT_LOG_BYTES) -> Iterator[Store]:
    """Lock the folder and open its store, making both if they are new, or upgrading it."""
    path = folder / DATABASE_NAME
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            _warn_of_network(folder)
            stack.enter_context(lock_folder(folder))
            if path.exists():
                _check_database(path)
            else:
                _create_database(path)
            _clear_scratch(folder)
            stack.callback(_trim_idle_reserve, path)
            watermark = stack.enter_context(closing(Watermark(folder)))
            connection = stack.enter_context(closing(_connect(path)))
            store = Store(connection, str(path), folder, watermark.note)
            migrate(store, log_bytes, time.time())
        except (OSError, sqlite3.Error) as error:
            raise unusable(folder, error) from error
        yield store


def needs_upgrade(folder: Path) -> bool:
    """Tell whether opening the folder would put it beyond an earlier version's reach."""
    path = folder / DATABASE_NAME
    with suppress(OSError, StorageError), lock_folder(folder), _reading(path) as connection:
        return version_of(connection) < VERSION
    return False


def _clear_scratch(folder: Path) -> None:
    """Remove what a daemon left that was killed during a backup."""
    for path in folder.glob(f"{SCRATCH_NAME}*"):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def _trim_idle_reserve(path: Path) -> None:
    if not _has_wal(path):
        trim_reserve(path.parent)


def unusable(folder: Path, cause: Exception) -> StorageError:
    return StorageError(
        f"cannot use {folder} ({cause}). Check its permissions and free space, or choose another "
        "data folder."
    )


@contextmanager
def lock_folder(
    folder: Path, remedy: str = "Stop it, or choose another folder with --data-dir"
) -> Iterator[None]:
    import fcntl  # Windows has none, and its clients load this module to save a backup.

    # A file of its own, since closing any descriptor of the database would drop a lock on that.
    path = folder / LOCK_NAME
    with path.open("r" if path.exists() and not os.access(path, os.W_OK) else "a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise StorageError(
                f"another daemon is using the data folder {folder}. {remedy}."
            ) from None
        yield


def is_in_use(folder: Path) -> bool:
    try:
        with suppress(OSError), lock_folder(folder):
            pass
    except StorageError:
        return True
    return False


def note_user(folder: Path, endpoint: str, has_keys: bool) -> None:
    """Say in the lock file which daemon holds it, for commands that are given the folder."""
    note = {"host": socket.gethostname(), "process": os.getpid(), "has_keys": has_keys}
    with suppress(OSError):
        (folder / LOCK_NAME).write_text(json.dumps(note | {"endpoint": endpoint}))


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


@contextmanager
def read_store(path: Path, with_log: bool = True) -> Iterator[Store]:
    """Open a database that no daemon is using, check its structure, and change no file."""
    with _reading(path) as connection:
        check_schema(connection, str(path), with_log)
        yield Store(connection, str(path))


@contextmanager
def _reading(path: Path) -> Iterator[sqlite3.Connection]:
    if not path.stat().st_size:
        raise damaged(str(path), "it is empty")
    # An ordinary connection would make files beside the database, and move the -wal into it.
    options = "mode=ro&vfs=unix-none" if _has_wal(path) else "immutable=1"
    try:
        address = f"{path.absolute().as_uri()}?{options}"
        with (
            _keeping(wal_of(path)),
            closing(sqlite3.connect(address, uri=True, isolation_level=None)) as connection,
        ):
            connection.execute("PRAGMA locking_mode = EXCLUSIVE")
            yield connection
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:
        raise damaged(str(path), error) from error


def sync_folder(folder: Path) -> None:
    if os.name == "nt":  # Windows cannot open a folder as a file.
        return
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def wal_of(path: Path) -> Path:
    return Path(f"{path}-wal")


def stored_bytes(path: Path) -> int:
    return sum(file.stat().st_size for file in (path, wal_of(path)) if file.exists())


def _has_wal(path: Path) -> bool:
    return wal_of(path).exists() and wal_of(path).stat().st_size > 0


@contextmanager
def _keeping(wal: Path) -> Iterator[None]:
    """Even a read-only connection deletes a -wal file whose first commit it cannot read."""
    spare = Path(f"{wal}.kept")
    with suppress(OSError):
        spare.unlink(missing_ok=True)
        spare.hardlink_to(wal)
    try:
        yield
    finally:
        with suppress(OSError):
            if wal.exists():
                spare.unlink()
            else:
                spare.rename(wal)


def _check_database(path: Path) -> None:
    is_small = stored_bytes(path) <= _CHECKED_WHOLE_BYTES
    with read_store(path, with_log=is_small) as store:
        store.load()
        if is_small:
            store.check_logs()
        check_watermark(path.parent, store.commits)


def _create_database(path: Path) -> None:
    """The file appears with its tables, so an empty one is known to be damage."""
    if wal_of(path).exists():
        raise damaged(str(path), "it is missing, and only its -wal file is left")
    check_watermark(path.parent, 0)
    draft = path.with_suffix(".new")
    draft.unlink(missing_ok=True)
    with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
        create_schema(connection)
    draft.rename(path)
    sync_folder(path.parent)


def _connect(path: Path) -> sqlite3.Connection:
    # A backup reads through this connection, from another thread.
    connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
    for setting in (
        "locking_mode = EXCLUSIVE",
        "journal_mode = WAL",
        "synchronous = FULL",
        "fullfsync = ON",
        "secure_delete = OFF",
        f"journal_size_limit = {_WAL_KEPT_BYTES}",
    ):
        connection.execute(f"PRAGMA {setting}")
    return connection
