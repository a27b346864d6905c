"""Ending a run on a signal, with no result half stored."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# After a signal, a daemon that does not answer is given up on after this long.
_SIGNAL_PATIENCE_SECONDS = 20
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Interruption:
    """Ctrl-C, SIGTERM and a closed terminal all unwind a run, and end the process.

    While `deferred`, the first of them only sets `event`, so that no result is half stored.
    """

    def __init__(self) -> None:
        self.event, self.number = threading.Event(), 0
        self._is_deferred = False

    def __enter__(self) -> "Interruption":
        # What `nohup` or a shell's `&` has set to be ignored stays so.
        numbers = [each for each in _STOP_SIGNALS if signal.getsignal(each) != signal.SIG_IGN]
        self._before = {each: signal.signal(each, self._note) for each in numbers}
        self._before[signal.SIGALRM] = signal.signal(signal.SIGALRM, signal.default_int_handler)
        return self

    def __exit__(self, kind: object, *exception: object) -> None:
        if self.event.is_set():
            signal.alarm(0)
        for number, handler in self._before.items():
            signal.signal(number, handler)
        if kind is KeyboardInterrupt:
            raise SystemExit(128 + self.number)

    @contextmanager
    def deferred(self) -> Iterator[None]:
        self._is_deferred = True
        try:
            yield
        finally:
            self._is_deferred = False

    def _note(self, number: int, frame: object) -> None:
        is_first, self.number = not self.number, self.number or number
        if is_first and self._is_deferred:
            self.event.set()
            signal.alarm(_SIGNAL_PATIENCE_SECONDS)
        # A job's script and its scheduler may both send SIGTERM, but a second Ctrl-C is meant.
        elif is_first or number == signal.SIGINT:
            raise KeyboardInterrupt
