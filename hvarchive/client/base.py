"""What the blocking and the asyncio client share: their arguments, and life in workers."""

import logging
import os
import secrets
import socket
import threading
from time import monotonic
from typing import Any

from hvarchive.access.connection import Target, read_connection
from hvarchive.archive.inputs.values import is_number
from hvarchive.client.session.operations import Session, Steps
from hvarchive.client.tasks import is_in_task
from hvarchive.errors import InputError
from hvarchive.protocol.limits import MAX_TEXT_LENGTH
from hvarchive.protocol.operations import DEFAULT_ARCHIVE, check_archive_name

DEFAULT_TIMEOUT = 30.0

log = logging.getLogger("hvarchive")


def read_timeout(timeout: Any) -> float | None:
    if timeout is not None and not (is_number(timeout) and timeout > 0):
        raise InputError(f"timeout must be seconds above zero, or None, not {timeout!r:.80}.")
    return None if timeout is None else float(timeout)


def warn_of_loss(error: Exception | None) -> None:
    log.warning("submitted points were not stored: %s", error)


class BaseClient:
    def __init__(
        self,
        endpoint: Target | None = None,
        archive: str = DEFAULT_ARCHIVE,
        timeout: float | None = DEFAULT_TIMEOUT,
        *,
        worker: str | None = None,
    ) -> None:
        """Note where the archive is. Nothing is sent until the first call.

        endpoint: an endpoint, the path of a connection file from `hvarchive keys`, or that file's
            text. By default it is $HVARCHIVE_CONNECT, or else tcp://127.0.0.1:5755.
        archive: the archive's name.
        timeout: seconds without a sign of the daemon before `UnreachableError`, or None to wait for
            ever. A daemon that is busy, or restarts within that time, causes no error.
        worker: this client's name in the daemon's figures; by default the host and the process id.
        """
        if worker is not None and not (isinstance(worker, str) and len(worker) <= MAX_TEXT_LENGTH):
            raise InputError(f"worker must be a name of up to {MAX_TEXT_LENGTH} characters.")
        self._connection = read_connection(endpoint)
        self.endpoint = self._connection.endpoint
        self.archive = check_archive_name(archive)
        self.timeout = read_timeout(timeout)
        self.worker = worker
        self._start_afresh()

    @property
    def converged(self) -> bool:
        """Whether the archive had met its stopping rule at this client's last acknowledged push.

        Cost: none, since it sends no request. Submitted points count once they are acknowledged.

        >>> client.delete()
        >>> _ = client.create([10, 10], target=40)
        >>> _ = client.push([[2, 5]])
        >>> client.converged
        True
        """
        answer = self._session.pipeline.last_answer
        return answer is not None and bool(answer["converged"])

    def _notice_fork(self) -> None:
        if self._pid != os.getpid():
            self._start_afresh()

    def _start_afresh(self) -> None:
        """Become a new client. After a fork, the socket and buffered points are the parent's."""
        self._pid, self._thread = os.getpid(), threading.get_ident()
        self._open_blocks = 0
        self._is_in_task = False
        self._start_session()

    def _start_session(self) -> None:
        worker = self.worker or f"{socket.gethostname()[:100]}-{self._pid}"
        client_id = secrets.token_hex(12)
        self._session = Session(self.endpoint, self.archive, self.timeout, worker, client_id)

    def _take_point(self, point: Any, payload: Any, violation: Any) -> Steps[None] | None:
        """Buffer a submitted point, and return the steps to wait for, if there are any."""
        session = self._session
        # Leaving a `with` block flushes, and that happens before any task returns.
        is_in_block = self._open_blocks > 0
        if not is_in_block and not session.is_busy:
            self._is_in_task = is_in_task(self._thread == threading.get_ident())
        steps = session.submit(point, payload, violation, monotonic())
        return self._then_flush(steps) if self._is_in_task and not is_in_block else steps

    def _then_flush(self, steps: Steps[None] | None) -> Steps[None]:
        yield from steps or ()
        yield from self._session.flush()

    def _warn_of_failure(self) -> None:
        """Log what became of submitted points, since no later call may come to raise it."""
        if failed := self._session.pipeline.failed:
            warn_of_loss(failed[0].error)

    def _warn_of_dropping(self) -> None:
        if count := self._session.pipeline.submitted_points:
            log.warning("closing was interrupted, and %d submitted points may not be stored", count)

    def __getstate__(self) -> dict[str, Any]:
        public = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        return public | {"_connection": self._connection}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start_afresh()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.endpoint!r}, archive={self.archive!r})"
