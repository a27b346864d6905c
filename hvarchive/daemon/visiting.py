"""Reaching the archives of a data folder, whether or not a daemon is using it."""

import json
import os
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hvarchive.daemon.child import running_daemon
from hvarchive.errors import InputError, StorageError
from hvarchive.store.folder import DATABASE_NAME, LOCK_NAME, is_in_use, needs_upgrade

_NOTE_BYTES = 4096


@contextmanager
def visiting(folder: Path, notify: Callable[[str], None]) -> Iterator[str]:
    """Give the endpoint of the folder's daemon. If it has none, one runs during the block."""
    if not os.path.exists(folder / DATABASE_NAME):  # noqa: PTH110 (A name may be too long.)
        raise InputError(
            f"{folder} is no data folder, since it has no {DATABASE_NAME}. Check --data-dir."
        )
    if endpoint := endpoint_of_user(folder):
        yield endpoint
        return
    is_old = needs_upgrade(folder)
    # Only this user can reach a socket in a private folder, as only they can read the data.
    with tempfile.TemporaryDirectory(prefix="hvarchive-") as private:
        table = {"data_dir": str(folder), "bind": f"ipc://{private}/daemon", "http": False}
        with running_daemon({"daemon": table}, is_quiet=True) as endpoint:
            if is_old:
                notify(f"{folder} is now upgraded, so earlier versions can no longer open it.")
            yield endpoint


def endpoint_of_user(folder: Path) -> str | None:
    """Return where the daemon listens that is using the folder, if one is, and has said so."""
    with suppress(OSError, ValueError, LookupError, TypeError), (folder / LOCK_NAME).open() as lock:
        note = json.loads(lock.read(_NOTE_BYTES))
        is_here = note["host"] == socket.gethostname()
        if is_here:
            os.kill(note["process"], 0)
        if not is_in_use(folder):
            return None
        if is_here and not note["has_keys"]:
            return str(note["endpoint"])
        obstacle = "has keys" if is_here else f"runs on {note['host']}"
        raise StorageError(
            f"the daemon that is using {folder} {obstacle}. Reach it with --connect, or stop it."
        )
    return None
