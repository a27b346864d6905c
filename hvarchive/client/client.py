"""The blocking client."""

import threading
from collections.abc import Callable
from time import sleep
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from hvarchive.client.base import BaseClient
from hvarchive.client.calls import Calls
from hvarchive.client.channel import TICK_SECONDS, BlockingChannel
from hvarchive.client.session.operations import Session, Steps
from hvarchive.protocol.codec import Message

P = ParamSpec("P")
T = TypeVar("T")


class Client(BaseClient, Calls):
    """A connection to one archive of a daemon, made at first use.

    Threads may share a client, and then take turns. It can be pickled, and used after a fork.
    The examples of its methods each start from an empty archive like this one:

    >>> with Client("tcp://127.0.0.1:5755", archive="wing") as client:
    ...     client.create([10, 10], names=["cost", "mass"]).size
    0
    """

    _sender: threading.Thread | None

    def __enter__(self) -> Self:
        self._notice_fork()
        with self._lock:
            self._open_blocks += 1
        return self

    def __exit__(self, *exception: object) -> None:
        self._notice_fork()
        with self._lock:
            self._open_blocks = max(0, self._open_blocks - 1)
        self.close()

    def _call(
        self,
        operation: Callable[Concatenate[Session, P], Steps[T]],
        /,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        self._notice_fork()
        with self._lock:
            return self._channel.run(operation(self._session, *args, **kwargs))

    def _ask(self, operation: str, /, **fields: Any) -> Message:
        """Send a request that has no public call, such as a study's."""
        return self._call(Session.ask, operation, **fields)

    def _submit(self, point: Any, payload: Any, violation: Any) -> None:
        self._notice_fork()
        with self._lock:
            if steps := self._take_point(point, payload, violation):
                self._channel.run(steps)
            if self._sender is None and self._session.is_busy:
                # Not a daemon thread, so that a script which ends without flushing loses nothing.
                self._sender = threading.Thread(
                    target=self._send_on_timer, name="hvarchive-submit", daemon=False
                )
                self._sender.start()

    def _close(self) -> None:
        self._notice_fork()
        # One hold of the lock, so that no other thread's point comes between the two steps.
        with self._lock:
            try:
                self._channel.run(self._session.flush())
            finally:
                self._channel.close()
                # Only an interrupted flush leaves work, which must not hold up the exit.
                if self._session.is_busy:
                    self._warn_of_dropping()
                    self._start_session()

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._lock = threading.Lock()
        self._sender = None

    def _start_session(self) -> None:
        super()._start_session()
        self._channel = BlockingChannel(self._connection, self._session)

    def _send_on_timer(self) -> None:
        while True:
            sleep(TICK_SECONDS)
            with self._lock:
                is_done = True
                try:
                    while self._session.is_busy and self._channel.receive(waits=False):
                        pass
                    is_done = not self._session.is_busy
                finally:
                    if is_done:
                        self._sender = None
                if is_done:
                    self._warn_of_failure()
                    return
