"""Points on their way out: buffered, and cut into batches that fit the daemon's limits."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, takewhile

import numpy as np

from hvarchive.arrays import Floats
from hvarchive.client.session.tracker import Call
from hvarchive.constraints import violation_with
from hvarchive.errors import HvarchiveError, Unsent
from hvarchive.protocol.arrays import pack_doubles, unpack_doubles
from hvarchive.protocol.codec import Message
from hvarchive.protocol.limits import FRAME_RESERVE_BYTES, Limits
from hvarchive.protocol.payloads import NIL, join_payloads, largest_payload, unpack_payload

# The objectives' names in the order of the values, if the points came by name.
Columns = tuple[str, ...] | None
# A submitted point's number of values, or their names.
Shape = int | tuple[str, ...]


@dataclass(slots=True, eq=False)
class PendingPush:
    """The points of one `push`, or of one buffer of `submit`, until all are acknowledged."""

    packed_points: bytes
    count: int
    objectives: int
    columns: Columns
    payloads: Sequence[bytes] | None = None
    violations: Floats | None = None
    constraints: list[bytes | None] | None = None
    is_submitted: bool = False
    # Rows before `acknowledged` are durable. Those from `batched` on are in no batch yet.
    acknowledged: int = 0
    batched: int = 0
    is_all_batched: bool = False
    calls: list[Call] = field(default_factory=list)
    answers: list[Message] = field(default_factory=list)
    error: HvarchiveError | None = None
    done: bool = False

    @property
    def points(self) -> Floats:
        return unpack_doubles(self.packed_points).reshape(self.count, self.objectives)

    def next_batch(self, limits: Limits, with_constraints: bool = False) -> Message:
        """Return the fields of a request for as many of the next rows as fit."""
        start, objectives = self.batched, self.objectives
        row_bytes, room = 8 * objectives + 8, limits.frame_bytes - FRAME_RESERVE_BYTES
        if constraints := self.constraints if with_constraints else None:
            ahead = constraints[start : start + limits.batch_points]
            row_bytes += 3 + max(map(len, filter(None, ahead)), default=0)
        stop = min(self.count, start + min(limits.batch_points, room // row_bytes))
        batch: Message = {"objectives": objectives}
        if self.payloads is not None:
            payloads = self.payloads[start:stop]
            if (largest_payload(payloads) + row_bytes) * len(payloads) > room:
                sizes = accumulate(row_bytes + len(payload) for payload in payloads)
                stop = start + max(1, len(list(takewhile(room.__ge__, sizes))))
            batch["payloads"] = join_payloads(payloads[: stop - start])
        batch["points"] = self.packed_points[8 * objectives * start : 8 * objectives * stop]
        if self.violations is not None:
            batch["violations"] = pack_doubles(self.violations[start:stop])
        if constraints:
            batch["constraints"] = constraints[start:stop]
        if self.columns is not None:
            batch["columns"] = self.columns
        self.batched, self.is_all_batched = stop, stop == self.count
        return batch


def unsent_of(pushes: Iterable[PendingPush]) -> Unsent:
    unsent = Unsent([], [], [])
    for pending in pushes:
        rest = slice(pending.acknowledged, None)
        rows, columns = pending.points[rest].tolist(), pending.columns
        unsent.points += [dict(zip(columns, row, strict=True)) for row in rows] if columns else rows
        payloads = [NIL] * len(rows) if pending.payloads is None else pending.payloads[rest]
        unsent.payloads += map(unpack_payload, payloads)
        violations = np.zeros(len(rows)) if pending.violations is None else pending.violations[rest]
        vectors = (pending.constraints or [None] * pending.count)[rest]
        unsent.violations += [
            violation_with(total, unpack_doubles(vector)) if vector else total
            for total, vector in zip(violations.tolist(), vectors, strict=True)
        ]
    return unsent


class Buffer:
    """Submitted points of one shape. A point of another starts a new one, and fails alone."""

    def __init__(self, shape: Shape, opened_at: float) -> None:
        self.shape = shape
        self.opened_at = opened_at
        self.values = array("d")
        self.payloads: list[bytes] = []
        self.violations: list[float] = []
        # By row, since most points have none.
        self.constraints: dict[int, bytes] = {}
        self.payload_bytes = 0

    def to_pending(self) -> PendingPush:
        count = len(self.payloads)
        return PendingPush(
            pack_doubles(np.frombuffer(self.values)),
            count,
            len(self.values) // count,
            None if isinstance(self.shape, int) else self.shape,
            None if self.payloads.count(NIL) == count else self.payloads,
            np.array(self.violations) if any(self.violations) else None,
            list(map(self.constraints.get, range(count))) if self.constraints else None,
            is_submitted=True,
        )
