"""Moving pushes to the daemon in order, with several batches under way. No socket, no clock."""

import copy
from collections import deque
from collections.abc import Sequence
from typing import Any

from hvarchive.archive.inputs.values import read_constraints
from hvarchive.client.session.pending import Buffer, PendingPush, Shape, unsent_of
from hvarchive.client.session.tracker import Call, RequestTracker
from hvarchive.errors import AccessError, HvarchiveError, UnreachableError
from hvarchive.protocol.arrays import pack_vectors
from hvarchive.protocol.codec import Message
from hvarchive.protocol.limits import BATCH_WINDOW, DEFAULT_LIMITS, MIB
from hvarchive.protocol.payloads import check_payload_sizes

BUFFER_POINTS = 1000
BUFFER_BYTES = MIB
BUFFER_SECONDS = 0.05
# Past this many unacknowledged pushes, `submit` waits.
MAX_PENDING_PUSHES = BATCH_WINDOW + 1


class Pipeline:
    """Holds the pending pushes, oldest first, and the buffer that will become the next one."""

    def __init__(self, tracker: RequestTracker, header: Message) -> None:
        self.buffer: Buffer | None = None
        self.pushes: deque[PendingPush] = deque()
        # The failed pushes of submitted points, until the caller is told.
        self.failed: list[PendingPush] = []
        self.last_answer: Message | None = None
        self._tracker, self._header = tracker, header
        self._hello: Call | None = None

    @property
    def submitted_points(self) -> int:
        """How many points of `submit` are buffered or still without an acknowledgement."""
        under_way = (p.count - p.acknowledged for p in self.pushes if p.is_submitted)
        return sum(under_way) + (len(self.buffer.payloads) if self.buffer else 0)

    def add(self, pending: PendingPush) -> None:
        self.close_buffer()
        self.pushes.append(pending)
        self.advance()

    def submit(
        self, values: Sequence[float], shape: Shape, payload: bytes, violation: Any, now: float
    ) -> bool:
        """Buffer a point. Return True if the caller must wait for room, or hear of a failure."""
        # A payload that may be refused travels alone, so that it takes no other point with it.
        is_large = len(payload) > (self._tracker.limits or DEFAULT_LIMITS).payload_bytes
        vectors = None
        if type(violation) is not float:
            totals, listed = read_constraints([violation], 1)
            violation, vectors = totals.item(0), pack_vectors(listed)
        buffer = self.buffer
        if buffer is None or buffer.shape != shape or is_large:
            self.close_buffer()
            buffer = self.buffer = Buffer(shape, now)
        if vectors and vectors[0]:
            buffer.constraints[len(buffer.payloads)] = vectors[0]
        buffer.values.extend(values)
        buffer.payloads.append(payload)
        buffer.violations.append(violation)
        buffer.payload_bytes += len(payload)
        is_full = len(buffer.payloads) >= BUFFER_POINTS or buffer.payload_bytes >= BUFFER_BYTES
        if is_large or is_full:
            self.close_buffer()
            return True
        return bool(self.failed) or len(self.pushes) > MAX_PENDING_PUSHES

    def close_buffer(self) -> None:
        if self.buffer is not None:
            self.pushes.append(self.buffer.to_pending())
            self.buffer = None

    def cancel(self, pending: PendingPush) -> None:
        """Send no more of this push. Batches that are under way may still be applied."""
        for call in pending.calls:
            self._tracker.abandon(call)
        pending.done = True
        self.pushes.remove(pending)

    def raise_failures(self) -> None:
        if self.failed:
            failed, self.failed = self.failed, []
            raise _with_unsent(failed)

    def advance(self) -> None:
        """Take in the answers that have come, and start every batch that may start."""
        tracker = self._tracker
        is_due = self.buffer and tracker.now - self.buffer.opened_at >= BUFFER_SECONDS
        if is_due and len(self.pushes) < BATCH_WINDOW:
            self.close_buffer()
        if self._hello is not None and self._hello.done:
            hello, self._hello = self._hello, None
            if hello.error is not None:
                self._fail_all(hello.error)
        for pending in list(self.pushes):
            if pending.calls and pending.calls[0].done and not pending.done:
                self._collect(pending)
        for pending in list(self.pushes):
            while not pending.is_all_batched and not pending.done:
                if not self._start_batch(pending):
                    return

    def _start_batch(self, pending: PendingPush) -> bool:
        tracker, limits = self._tracker, self._tracker.limits
        if limits is None:
            self._hello = self._hello or tracker.start({"op": "hello"})
            return False
        if not tracker.has_window:
            return False
        try:
            if pending.payloads and not pending.batched:
                check_payload_sizes(pending.payloads, limits)
            batch = self._header | pending.next_batch(limits, tracker.keeps_constraints)
            pending.calls.append(tracker.start(batch, numbered=True))
        except HvarchiveError as error:
            self._fail(pending, error)
        return True

    def _collect(self, pending: PendingPush) -> None:
        while pending.calls and pending.calls[0].done:
            # A failed call stays first, so that no later answer is taken in its place.
            call = pending.calls[0]
            if call.answer is None:
                assert call.error is not None
                if isinstance(call.error, UnreachableError | AccessError):
                    self._fail_all(call.error)
                else:
                    # The daemon applies no batch whose predecessor it refused.
                    self._fail(pending, call.error)
                    self._tracker.limits = None
                return
            del pending.calls[0]
            pending.answers.append(call.answer)
            pending.acknowledged += len(call.answer["outcomes"])
            self.last_answer = call.answer
        if pending.is_all_batched and not pending.calls:
            pending.done = True
            self.pushes.remove(pending)

    def _fail(self, pending: PendingPush, error: HvarchiveError) -> None:
        self.cancel(pending)
        pending.error = error
        if pending.is_submitted:
            self.failed.append(pending)
        else:
            pending.error = _with_unsent([pending])

    def _fail_all(self, error: HvarchiveError) -> None:
        self.close_buffer()
        for pending in list(self.pushes):
            # A later push's answer may have come although an earlier one's was lost.
            if not pending.done and pending.calls and pending.calls[0].answer is not None:
                self._collect(pending)
            if not pending.done:
                self._fail(pending, error)


def _with_unsent(pushes: list[PendingPush]) -> HvarchiveError:
    assert pushes[0].error is not None
    error = copy.copy(pushes[0].error)
    error.unsent = unsent_of(pushes)
    return error
