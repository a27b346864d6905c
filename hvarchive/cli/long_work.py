"""Showing that a long computation is under way, and letting Ctrl-C end it at once."""

import signal
import threading
from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from hvarchive.terminal import ProgressLine

_SILENT_SECONDS = 2.0


class WorkStatus:
    """What is being computed."""

    def __init__(self) -> None:
        self.task = ""
        self._line = ProgressLine()

    def shown(self) -> AbstractContextManager[None]:
        return self._line.following(self._texts())

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Keep the screen free for other output, and let Ctrl-C unwind it as usual."""
        with self._line.paused(), _on_interrupt(signal.SIG_DFL, signal.default_int_handler):
            yield

    def _texts(self) -> Generator[str, None, None]:
        speaker = "" if self._line.is_live else "hvarchive: "
        while self._line.seconds < _SILENT_SECONDS:
            yield ""
        while True:
            yield f"{speaker}{self._line.seconds:.0f} s so far (Ctrl-C stops it): {self.task}."


@contextmanager
def long_work(quiet: bool = False) -> Iterator[WorkStatus]:
    """Show the status after a few seconds, unless `quiet`. Ctrl-C ends the process outright.

    Python acts on Ctrl-C only where compiled code looks for it, and not all does. So the work
    must leave nothing to clean up, except while the status is `paused`.
    """
    status = WorkStatus()
    with (
        nullcontext() if quiet else status.shown(),
        _on_interrupt(signal.default_int_handler, signal.SIG_DFL),
    ):
        yield status


@contextmanager
def _on_interrupt(expected: Any, handler: Any) -> Iterator[None]:
    """Swap the handler of Ctrl-C. A job that was started to ignore it goes on ignoring it."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) != expected:
        yield
        return
    signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, expected)
