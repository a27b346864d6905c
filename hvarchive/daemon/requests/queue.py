"""One archive's queue. Jobs run one at a time in arrival order, and answers wait for the commit."""

import logging
from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from hvarchive.daemon.context import Context, Request
from hvarchive.daemon.requests.handlers import Handlers
from hvarchive.daemon.requests.steps import COMMITTED, RELEASE, Job
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.daemon.state.statistics import Latency
from hvarchive.errors import HvarchiveError
from hvarchive.protocol.codec import INTERNAL, Message, Refusal
from hvarchive.protocol.operations import Kind
from hvarchive.store.journal import Change

MAX_RELEASED_JOBS = 2

Answer = tuple[Request, Message | HvarchiveError]

log = logging.getLogger(__name__)


@dataclass(slots=True, eq=False)
class _Running:
    request: Request
    job: Job
    awaited: Future[Any] | None = None
    awaits_commit: bool = False

    @property
    def can_step(self) -> bool:
        return self.awaited is None or self.awaited.done()


class ArchiveQueue:
    def __init__(self, durable: DurableArchive, handlers: Handlers, context: Context) -> None:
        self.durable = durable
        self.latency = Latency()
        self.rechecked_sequence = -1
        self.waiting: deque[Request] = deque()
        # What awaits the next commit.
        self.changes: list[Change] = []
        self.updates: list[Message] = []
        self.answers: list[Answer] = []
        # A job that failed halfway, leaving memory that must not be committed.
        self.spoiled_by: Answer | None = None
        self._handlers, self._context = handlers, context
        self._current: _Running | None = None
        self._released: list[_Running] = []

    @property
    def is_idle(self) -> bool:
        return not (self._current or self.waiting or self._released)

    @property
    def is_erasing(self) -> bool:
        """Whether a reset awaits its commit, which nothing else may share."""
        return bool(self.changes) and self.changes[-1].erases_log

    @property
    def can_step(self) -> bool:
        if self.spoiled_by or self.is_erasing:
            return False
        if self._released and any(running.can_step for running in self._released):
            return True
        if (current := self._current) is None:
            return bool(self.waiting)
        return current.can_step and not (current.awaits_commit and self.changes)

    def step(self) -> None:
        """Do one job, or one slice of it."""
        for released in self._released:
            if released.can_step:
                if self._advance(released):
                    self._released.remove(released)
                return
        if (running := self._current or self._start()) is None:
            return
        if not self.durable.is_dirty:
            _ = self.durable.status  # It is shown while the job is under way.
        if is_finished := self._advance(running):
            self._current = None
        # A push yields before it changes anything, if it cannot share an update with earlier ones.
        is_shared = is_finished and running.request.message["op"] == "push"
        if self.durable.is_dirty and not is_shared:
            self.prepare_commit()

    def _start(self) -> _Running | None:
        """Begin the next request. A push of one point is usually done with that."""
        request = self.waiting.popleft()
        if request.message["op"] != "push" and self.durable.is_dirty:
            self.prepare_commit()
        try:
            started = self._handlers.start(self.durable, request)
        except Exception as error:
            self._refuse(request, error, may_spoil=True)
            return None
        if isinstance(started, dict):
            self.answers.append((request, started))
            return None
        self._current = _Running(request, started)
        return self._current

    def prepare_commit(self) -> None:
        change, update = self.durable.prepare_commit(self._context.has_subscribers())
        self.changes.append(change)
        if update is not None:
            self.updates.append(update)

    def abandon(self) -> list[Request]:
        """Drop all that is not committed, and return the requests concerned, oldest first."""
        requests = [running.request for running in self._released]
        requests += [request for request, _ in self.answers]
        requests += [self._current.request] if self._current else []
        requests += self.waiting
        self.waiting.clear()
        self.changes, self.updates, self.answers, self._released = [], [], [], []
        self._current = self.spoiled_by = None
        return requests

    def _advance(self, running: _Running) -> bool:
        request = running.request
        try:
            wish = next(running.job)
        except StopIteration as finished:
            self.answers.append((request, finished.value))
        except Exception as error:
            self._refuse(request, error, may_spoil=running is self._current)
        else:
            running.awaited = wish if isinstance(wish, Future) else None
            running.awaits_commit = wish == COMMITTED
            if wish == RELEASE and len(self._released) < MAX_RELEASED_JOBS:
                self._released.append(running)
                self._current = None
            return False
        return True

    def _refuse(self, request: Request, error: Exception, may_spoil: bool) -> None:
        refusal = as_refusal(error, request.message["op"])
        is_fault = refusal is not error and request.kind is Kind.CHANGE
        if may_spoil and (self.durable.is_midway or is_fault):
            self.spoiled_by = (request, refusal)
        else:
            self.answers.append((request, refusal))


def as_refusal(error: Exception, operation: str) -> HvarchiveError:
    if isinstance(error, HvarchiveError):
        # Its traceback would keep the request in memory until the next collection of cycles.
        return error.with_traceback(None)
    log.error("%s failed", operation, exc_info=error)
    return Refusal(
        INTERNAL,
        f"the daemon failed on this request ({type(error).__name__}); nothing was stored. "
        "Its log has the details.",
    )
