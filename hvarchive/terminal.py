"""Progress on standard error: one live line on a terminal, or ever rarer plain lines in a log.

rich draws the line, and is imported only then. What else is written to `sys.stderr` meanwhile
appears above it.
"""

import os
import sys
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager, suppress
from typing import TYPE_CHECKING, TextIO

from hvarchive.text import printable

if TYPE_CHECKING:
    from rich.console import ConsoleRenderable, RichCast
    from rich.live import Live

_POLL_SECONDS = 0.3
# A log gets a line after this long, or after a tenth of the time so far if that is longer.
_LOG_SECONDS, _LONGEST_LOG_SECONDS = 2.0, 600.0


def can_redraw(stream: TextIO) -> bool:
    return stream.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")


class ProgressLine:
    """The work goes on if the terminal or the reader of the log is gone."""

    def __init__(self) -> None:
        self.is_live = can_redraw(sys.stderr)
        self._live: Live | None = None
        self._lock = threading.RLock()
        self._started = time.monotonic()
        self._log_at = self._started + _LOG_SECONDS

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    @property
    def is_due(self) -> bool:
        return self.is_live or time.monotonic() >= self._log_at

    def report(self, text: str) -> None:
        """Show the text in place of the last, or add it to the log. Call it when `is_due`."""
        if self.is_live:
            from rich.text import Text

            self.draw(Text(printable(text), no_wrap=True, overflow="crop"))
            return
        with suppress(OSError):
            print(printable(text), file=sys.stderr, flush=True)
        pause = min(max(_LOG_SECONDS, self.seconds / 10), _LONGEST_LOG_SECONDS)
        self._log_at = time.monotonic() + pause

    def draw(self, content: "ConsoleRenderable | RichCast") -> None:
        """Keep `content` up to date on the screen. Call it only if the line `is_live`."""
        from rich.console import Console
        from rich.live import Live

        with self._lock, suppress(OSError):
            if self._live is not None:
                self._live.update(content)
                return
            console = Console(stderr=True, force_terminal=True, markup=False, soft_wrap=True)
            self._live = Live(content, console=console, transient=True, redirect_stdout=False)
            self._live.start(refresh=True)
            # A signal may end the process outright, and the cursor would then stay hidden.
            console.show_cursor()

    def clear(self) -> None:
        with self._lock, suppress(OSError):
            live, self._live = self._live, None
            if live is not None:
                live.stop()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Keep the screen free, for what goes to standard output."""
        with self._lock:
            self.clear()
            yield

    @contextmanager
    def following(self, texts: Generator[str, None, None]) -> Iterator[None]:
        """During the block, let a thread report the next of `texts` whenever one is due.

        An empty text says that there is nothing to report yet.
        """

        def follow() -> None:
            with closing(texts):
                while not done.wait(_POLL_SECONDS):
                    if self.is_due and (text := next(texts, "")):
                        with self._lock:
                            if not done.is_set():
                                self.report(text)

        done, thread = threading.Event(), threading.Thread(target=follow, daemon=True)
        thread.start()
        try:
            yield
        finally:
            done.set()
            self.clear()
            # The next text may be waiting for a daemon that is gone.
            thread.join(1.0)
