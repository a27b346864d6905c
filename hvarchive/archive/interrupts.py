"""Making Ctrl-C wait until an archive is consistent again."""

import signal
import threading
from types import FrameType


class HeldInterrupt:
    """Raises KeyboardInterrupt at the end of the block. A second Ctrl-C does not wait.

    A program's own signal handler is left alone, and only the main thread gets signals.
    """

    __slots__ = ("_is_holding", "is_pending")

    def __enter__(self) -> "HeldInterrupt":
        self.is_pending = False
        self._is_holding = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._is_holding:
            signal.signal(signal.SIGINT, self._note)
        return self

    def _note(self, number: int, frame: FrameType | None) -> None:
        if self.is_pending:
            raise KeyboardInterrupt
        self.is_pending = True

    def __exit__(self, *exception: object) -> None:
        if self._is_holding:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.is_pending and exception[0] is not KeyboardInterrupt:
            raise KeyboardInterrupt
