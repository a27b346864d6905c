"""The daemon without its sockets: frames go in, and replies and publications come out.

    receive ─ check the request and the sender's role, by the table in protocol/operations.py
       ├─ immediate ──────────────────────────────────────────────────────────▶ reply
       └─ the archive's queue
    turn ─┬─ step the queues in turn, for a bounded time: each runs one job, in slices
          ├─ commit once: the members, records and evaluations of every finished change
          └─ only then ──────────────────────────────────────▶ replies and publications

Call `receive` for each waiting frame, then `turn`. Between turns everything but a job in progress
is committed, so status and the other immediate answers never show what a crash could undo. If a
commit fails, or a job fails halfway, the archive is loaded from the store again, and the other
requests of its queue run again.
"""

import logging
import math
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

from hvarchive.daemon.context import Context, Envelope, Request
from hvarchive.daemon.diagnostics import RateLimitedLog
from hvarchive.daemon.requests import old_studies
from hvarchive.daemon.requests.backlog import Backlog
from hvarchive.daemon.requests.backups import Backups
from hvarchive.daemon.requests.catalog import Catalog
from hvarchive.daemon.requests.handlers import RECHECK
from hvarchive.daemon.requests.paging import Pager
from hvarchive.daemon.requests.queue import ArchiveQueue, as_refusal
from hvarchive.daemon.state.durable import without_payload
from hvarchive.daemon.state.history import measuring_effort
from hvarchive.errors import AccessError, HvarchiveError, InputError, ProtocolError, StorageError
from hvarchive.protocol.codec import (
    BUSY,
    VERSION,
    Message,
    Refusal,
    encode,
    failure,
    success,
    topic,
)
from hvarchive.protocol.limits import HEARTBEAT_SECONDS
from hvarchive.protocol.operations import DEFAULT_ARCHIVE, Kind, Role, check_request, decode_request
from hvarchive.store.store import Store
from hvarchive.version import __version__

RECHECK_SECONDS = 60.0

_RECHECK_EFFORT, _RECHECK_EFFORT_AT_START = 5e7, 2e9
_TURN_STEPS = 1024
# A turn works for this many times as long as a commit takes. That keeps the commits' share small,
# and lets the first workers' answers travel while the others are served.
_WORK_PER_COMMIT = 2
# A turn holds all its answers until it ends, and each of these may be a whole page.
_TURN_LISTINGS = 8
_WELCOME_SECONDS = 0.02

log = logging.getLogger(__name__)


class Service:
    """`archives` maps names to the settings that the user gave explicitly."""

    def __init__(
        self, store: Store, archives: Mapping[str, Mapping[str, Any]], context: Context
    ) -> None:
        self.replies: list[tuple[Envelope, bytes]] = []
        self.publications: list[tuple[bytes, bytes]] = []
        self.backlog = Backlog(context.limits.backlog_bytes)
        self._store, self._context = store, context
        self._pages, self._backups = Pager(context), Backups(store, context)
        self.catalog = Catalog(store, archives, context, self._pages)
        # Tells this run of the daemon from any other.
        self._boot = context.new_token()
        self._active: deque[ArchiveQueue] = deque()
        self._commit_seconds = 0.0
        now = context.monotonic()
        self._heartbeat_at, self._recheck_at = now, now + RECHECK_SECONDS
        self._limited_log = RateLimitedLog(log, context.monotonic)
        self._immediate: dict[str, Callable[[Request], Message]] = {
            "hello": self._hello,
            "archives": self._archives,
            "status": lambda request: {"status": self._status(self._queue_of(request))},
            "history": lambda request: self._queue_of(request).durable.history.to_wire(),
            "workers": lambda request: {
                "workers": self._queue_of(request).durable.workers.to_wire()
            },
            "study": lambda request: self._queue_of(request).durable.study.to_wire(),
            "lease": self._lease,
            "page": lambda request: self._pages.later(request.message),
            "backup": self._backup,
            "create": self._create,
            "delete": self._delete,
        }
        self._queue_rechecks(_RECHECK_EFFORT_AT_START)

    def receive(self, envelope: Envelope | None, frame: bytes, role: Role | None) -> None:
        """Take one request. Without an envelope it must be a push, and gets no reply.

        `role` is the sender's, or None if its key is no longer admitted.
        """
        message: Message = {}
        try:
            message = decode_request(frame, self._context.limits)
            operation = check_request(message, frame)
            if role is None or role < operation.role:
                self._check_role(message, role, operation.role)
            if envelope is None and message["op"] != "push":
                raise ProtocolError("the PULL socket takes push requests only")
            held_bytes = Backlog.bytes_held(message, frame)
            now = self._context.monotonic()
            request = Request(envelope, message, operation.kind, held_bytes, now)
            if operation.kind is Kind.IMMEDIATE:
                self._reply(envelope, message, self._immediate[message["op"]](request))
                return
            queue = self._queue_of(request)
            if self.backlog.is_full and envelope is not None and not queue.is_idle:
                raise Refusal(BUSY, "the daemon's backlog is full. Send this again shortly.")
            self._enqueue(queue, request)
        except Exception as error:
            self._reply(envelope, message, as_refusal(error, "a request"))

    def welcome(self) -> None:
        """Bring the next heartbeat forward, for a subscriber that has just joined."""
        self._heartbeat_at = min(self._heartbeat_at, self._context.monotonic() + _WELCOME_SECONDS)

    def seconds_until_turn(self) -> float:
        """Return how long the loop may sleep, if no frame comes and no offloaded work ends."""
        if self._store.space.is_shrinking:
            return 0.0
        for queue in self._active:
            if queue.can_step:
                return 0.0
        return max(0.0, self._heartbeat_at - self._context.monotonic())

    def turn(self) -> None:
        if self._active:
            self._work()
            self._commit()
            self._active = deque(queue for queue in self._active if not queue.is_idle)
        if self._store.space.is_shrinking:
            self._store.space.shrink()
        now = self._context.monotonic()
        if now >= self._heartbeat_at:
            self._heartbeat_at = now + HEARTBEAT_SECONDS
            self._pages.expire(now)
            self._backups.expire(now)
            for name, queue in self.catalog.queues.items():
                beat = {"uid": queue.durable.uid, "sequence": queue.durable.sequence}
                self._publish(name, "heartbeat", beat)
            if now >= self._recheck_at:
                self._recheck_at = now + RECHECK_SECONDS
                self._queue_rechecks(_RECHECK_EFFORT)

    def _check_role(self, message: Message, role: Role | None, needed: Role) -> None:
        if role is None:
            raise AccessError("this key is revoked. Get another with `hvarchive keys add`.")
        if message["op"] == "create":
            _refuse_old_run(message)
        # Workers may each declare their archive, which changes nothing once it exists.
        if message["op"] != "create" or _archive_name(message) not in self.catalog.queues:
            raise AccessError(
                f"{message['op']} needs the role {needed.label}, but this key has {role.label}. "
                f"Use a key made with `hvarchive keys add --role {needed.label}`."
            )

    def _work(self) -> None:
        active, clock = self._active, self._context.monotonic
        seconds = _WORK_PER_COMMIT * self._commit_seconds or math.inf
        deadline, stalled, listings = clock() + min(seconds, self._context.turn_seconds), 0, 0
        for _ in range(_TURN_STEPS):
            queue = active[0]
            active.rotate(-1)
            if queue.can_step:
                queue.step()
                stalled = 0
                if queue.answers and queue.answers[-1][0].kind is Kind.LISTING:
                    listings += 1
                if listings >= _TURN_LISTINGS or clock() >= deadline:
                    return
            elif (stalled := stalled + 1) >= len(active):
                return

    def _commit(self) -> None:
        changed = []
        for queue in self._active:
            if queue.spoiled_by:
                culprit, error = queue.spoiled_by
                self._roll_back(queue, None)
                self._finish(culprit, error)
            elif queue.durable.is_dirty:
                queue.prepare_commit()
            if queue.is_erasing:
                self._commit_together([queue])
            elif queue.changes:
                changed.append(queue)
        if changed:
            started_at = self._context.monotonic()
            if self._commit_together(changed):
                self._commit_seconds = self._context.monotonic() - started_at
        now = self._context.monotonic()
        for queue in self._active:
            if queue.changes:
                totals = self._store.log_totals(queue.durable.name)
                queue.durable.note_committed(totals, queue.updates)
            for request, answer in queue.answers:
                self._finish(request, answer)
                if request.message["op"] == "push" and type(answer) is dict:
                    queue.latency.note(now - request.received_at)
            for update in queue.updates:
                self._publish(queue.durable.name, "update", update)
            queue.changes, queue.updates, queue.answers = [], [], []

    def _commit_together(self, queues: list[ArchiveQueue]) -> bool:
        try:
            self._store.commit([change for queue in queues for change in queue.changes])
        except StorageError as error:
            self._limited_log.note("refusing changes", error)
            for queue in queues:
                self._roll_back(queue, error)
            return False
        return True

    def _roll_back(self, queue: ArchiveQueue, refusal: StorageError | None) -> None:
        """Return to the stored state. Requests run again, except changes that get `refusal`."""
        was_erasing, requests = queue.is_erasing, queue.abandon()
        self.catalog.reload(queue)
        for request in requests:
            # A resend of what is stored needs no commit, and must not be told that it failed.
            is_stored = queue.durable.resends.is_resend(request.message)
            # A reset needs less room than the pushes before it, so it has a try of its own.
            may_pass = is_stored or (request.message["op"] == "reset" and not was_erasing)
            if refusal and request.kind is Kind.CHANGE and not may_pass:
                self._finish(request, refusal)
            else:
                queue.waiting.append(request)

    def _enqueue(self, queue: ArchiveQueue, request: Request) -> None:
        if queue.is_idle:
            self._active.append(queue)
        queue.waiting.append(request)
        self.backlog.add(request)

    def _queue_rechecks(self, affordable: float) -> None:
        for queue in self.catalog.queues.values():
            durable = queue.durable
            is_new = durable.sequence != queue.rechecked_sequence
            status = durable.status
            effort = measuring_effort(
                status["size"], status["objectives"] or 1, status["is_estimate"]
            )
            if is_new and 0 < effort <= affordable:
                queue.rechecked_sequence = durable.sequence
                self._enqueue(queue, Request(None, {"op": RECHECK}, Kind.QUERY, 0, 0.0))

    def _finish(self, request: Request, answer: Message | HvarchiveError) -> None:
        self.backlog.remove(request)
        self._reply(request.envelope, request.message, answer)

    def _reply(
        self, envelope: Envelope | None, asked: Message, answer: Message | HvarchiveError
    ) -> None:
        if isinstance(answer, HvarchiveError):
            if envelope is None:
                self._limited_log.note("dropped a request that takes no reply", answer)
            else:
                self.replies.append((envelope, failure(asked.get("id"), answer)))
        elif envelope is not None:
            self.replies.append((envelope, success(asked.get("id"), answer)))

    def _publish(self, name: str, kind: str, body: Message) -> None:
        message = {"v": VERSION, "type": kind, "archive": name, "boot": self._boot, **body}
        self.publications.append((topic(name), encode(message)))

    def _queue_of(self, request: Request) -> ArchiveQueue:
        return self.catalog.find(_archive_name(request.message))

    def _status(self, queue: ArchiveQueue) -> Message:
        return queue.durable.study_status() | {"push_latency": queue.latency.to_wire()}

    def _hello(self, request: Request) -> Message:
        return {
            "version": __version__,
            "boot": self._boot,
            "time": self._context.wall_time(),
            "limits": self._context.limits.to_wire(),
            "endpoints": self._context.endpoints,
            "waiting": self.backlog.waiting_ids(request.envelope),
        }

    def _archives(self, request: Request) -> Message:
        queues = sorted(self.catalog.queues.items())
        return {"archives": [without_payload(self._status(queue)) for _, queue in queues]}

    def _lease(self, request: Request) -> Message:
        durable = self._queue_of(request).durable
        return durable.leases.renew(request.message, durable.study, durable.status["received"])

    def _backup(self, request: Request) -> Message:
        return self._backups.part(request.message["token"], request.message["start"])

    def _create(self, request: Request) -> Message:
        name = _archive_name(request.message)
        _refuse_old_run(request.message)
        created = self.catalog.create(name, request.message.get("settings") or {})
        self.welcome()
        return {"created": created, "status": self._status(self.catalog.find(name))}

    def _delete(self, request: Request) -> Message:
        name, uid = _archive_name(request.message), request.message.get("uid")
        held = self.catalog.queues.get(name)
        if uid is not None and (held is None or held.durable.uid != uid):
            return {"deleted": False}
        queue = self.catalog.delete(name)
        if not queue.is_idle:
            self._active.remove(queue)
        for waiting in queue.abandon():
            self._finish(waiting, self.catalog.unknown(name))
        self._publish(name, "deleted", {"uid": queue.durable.uid})
        return {"deleted": True}


def _refuse_old_run(creation: Message) -> None:
    if old_studies.study_of(_archive_name(creation), creation.get("settings") or {}) is not None:
        raise InputError(old_studies.UPGRADE)


def _archive_name(message: Message) -> str:
    name: str | None = message.get("archive")
    return DEFAULT_ARCHIVE if name is None else name
