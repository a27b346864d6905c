"""A note, outside the database, of how many commits it must hold.

SQLite takes a write-ahead log that was cut short, damaged or deleted for one that a crash ended,
and opens without its later commits. The note exposes that. It is written after each commit and
never synced, so it costs little, and may lag behind the database but cannot run ahead.
"""

import contextlib
import os
from pathlib import Path

from hvarchive.errors import StorageError

WATERMARK_NAME = "commits"


class Watermark:
    def __init__(self, folder: Path) -> None:
        self._descriptor = os.open(folder / WATERMARK_NAME, os.O_WRONLY | os.O_CREAT, 0o644)

    def note(self, commits: int) -> None:
        with contextlib.suppress(OSError):
            os.pwrite(self._descriptor, b"%020d\n" % commits, 0)

    def close(self) -> None:
        os.close(self._descriptor)


def check_watermark(folder: Path, commits: int) -> None:
    path = folder / WATERMARK_NAME
    try:
        noted = int(path.read_bytes())
    except (FileNotFoundError, ValueError):
        return
    if noted > commits:
        raise StorageError(
            f"the data folder {folder} is damaged: it has {commits} of its {noted} commits. "
            "The database or its -wal file was cut short, replaced or deleted. Put it back, or "
            f"restore a backup. To go on with what is left, delete {path}."
        )
