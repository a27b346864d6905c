"""A study's data folder: its lock, and the evaluations' folders that are kept.

    folders/running-HOST-PID-TOKEN/N    under way
    folders/evaluation-ID               a member's, or a runner-up's
    folders/failed-ID                   one of the latest failures
    earlier-fronts                      the ids that were on the front before the question changed

Runs that share the folder need no agreement: a folder gets its name once its result is stored, and
is judged only by an archive that was read after the folder was found.
"""

import fcntl
import itertools
import os
import re
import secrets
import shutil
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Self

from hvarchive.client.client import Client
from hvarchive.errors import HvarchiveError, StorageError
from hvarchive.store.folder import unusable
from hvarchive.study.runners_up import RunnersUp

KEPT_FAILURES, KEPT_OF_EARLIER_FRONTS = 20, 1000
LOCK_NAME = "study.lock"

_EARLIER_FRONTS = "earlier-fronts"
_TIDY_SECONDS = 2.0
_ABANDONED_SECONDS = 86_400
_KEPT = re.compile(r"(evaluation|failed)-(\d+)")
_RUNNING = re.compile(r"running-(.*)-(\d+)-[0-9a-f]{8}")


def run_name() -> str:
    return f"{socket.gethostname()[:100]}-{os.getpid()}-{secrets.token_hex(4)}"


def make(folder: Path) -> None:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise unusable(folder, error) from None


@contextmanager
def locked(folder: Path) -> Iterator[IO[str]]:
    """Keep a second run out. It is shown whatever is written to the file that this gives."""
    make(folder)
    with ExitStack() as stack:
        try:
            lock = stack.enter_context((folder / LOCK_NAME).open("a+", buffering=1))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            lock.truncate(0)
        except BlockingIOError:
            lock.seek(0)
            raise StorageError(
                f"another run of the study is using {folder}. Add workers to it with --connect "
                f"{lock.read(200).strip() or 'ENDPOINT'}, or start a new study with --data-dir."
            ) from None
        except OSError as error:
            raise unusable(folder, error) from None
        yield lock


def spare(data_dir: Path, ids: list[int]) -> None:
    """Keep these folders from now on, since the question may change back."""
    kept = [id_ for id_ in _spared(data_dir) if id_ not in ids] + ids
    with suppress(OSError):  # A run that has joined for the first time has no folders yet.
        text = " ".join(map(str, kept[-KEPT_OF_EARLIER_FRONTS:]))
        (data_dir / _EARLIER_FRONTS).write_text(text)


def _spared(data_dir: Path) -> list[int]:
    with suppress(OSError, ValueError):
        return list(map(int, (data_dir / _EARLIER_FRONTS).read_text().split()))
    return []


class Folders:
    """Deleting may take long, so a thread does it, with a `client` of its own."""

    def __init__(self, data_dir: Path, client: Client, keep: str, is_owner: bool) -> None:
        self.path = data_dir.absolute() / "folders"
        self._client, self._keep = client, keep
        self._runners_up = RunnersUp(client)
        self._running = self.path / f"running-{run_name()}"
        self._numbers = itertools.count()
        make(data_dir)
        try:
            self.path.mkdir(exist_ok=True)
            for path in self.path.iterdir():
                if (run := _RUNNING.fullmatch(path.name)) and (is_owner or _has_ended(run, path)):
                    shutil.rmtree(path, ignore_errors=True)
            self._running.mkdir()
        except OSError as error:
            raise unusable(data_dir, error) from None
        self._is_untidy, self._is_closed = threading.Event(), threading.Event()
        self._is_untidy.set()
        self._thread = threading.Thread(target=self._tidy_until_closed, daemon=True)
        self._thread.start()

    def new(self) -> Path:
        """Name a folder, which whoever runs the evaluation makes."""
        return self._running / str(next(self._numbers))

    def store(self, folder: Path, id: int, has_failed: bool) -> Path | None:
        """Name a folder after its evaluation. There is none if that ran on another disk."""
        target = self.path / f"{'failed' if has_failed else 'evaluation'}-{id:06}"
        shutil.rmtree(target, ignore_errors=True)  # Ids start again after a reset.
        try:
            folder.rename(target)
        except OSError:
            return None
        self._is_untidy.set()
        return target

    def discard(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        self._is_closed.set()
        shutil.rmtree(self._running, ignore_errors=True)
        if kind is None:  # After an error the daemon may be unreachable.
            self._thread.join()
            self._tidy()
            self._client.close()

    def _tidy_until_closed(self) -> None:
        while not self._is_closed.wait(_TIDY_SECONDS):
            with suppress(OSError):
                os.utime(self._running)
            if self._is_untidy.is_set():
                self._is_untidy.clear()
                self._tidy()

    def _tidy(self) -> None:
        if self._keep == "all":
            return
        try:
            found = [kept for path in self.path.iterdir() if (kept := _KEPT.fullmatch(path.name))]
            results = {int(kept[2]): kept[0] for kept in found if kept[1] == "evaluation"}
            ids = set(results)
            if self._keep != "none":
                ids = self._runners_up.unwanted(ids - set(_spared(self.path.parent)))
            unwanted = [self.path / results[id_] for id_ in ids]
            failures = [self.path / kept[0] for kept in found if kept[1] == "failed"]
            failures.sort(key=lambda path: (path.stat().st_ctime_ns, path.name))
        except (HvarchiveError, OSError):
            self._is_untidy.set()  # The next round tries again.
            return
        for path in [*failures[:-KEPT_FAILURES], *unwanted]:
            shutil.rmtree(path, ignore_errors=True)


def _has_ended(run: re.Match[str], folder: Path) -> bool:
    """Of a run on another machine, only the time since it last touched its folder tells that."""
    with suppress(OSError, OverflowError):
        if time.time() - folder.stat().st_mtime > _ABANDONED_SECONDS:
            return True
        try:
            os.kill(int(run[2]), 0)
        except ProcessLookupError:
            return run[1] == socket.gethostname()[:100]
    return False
