"""A run of logged evaluations, as columns of bytes that can be joined without being parsed."""

import struct
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple, Self

import msgpack
import numpy as np

from hvarchive.arrays import Codes, Floats, Ids, Mask
from hvarchive.protocol.arrays import (
    pack_doubles,
    pack_ids,
    unpack_doubles,
    unpack_ids,
    unpack_points,
)
from hvarchive.protocol.codec import encode
from hvarchive.protocol.payloads import NIL, PackedPayloads

# The id of its first evaluation; its outcomes, points, violations, constraints and payloads, all as
# in a `Block`; its time; and its worker.
LoggedPush = tuple[int, bytes, bytes, bytes, bytes, bytes, float, str]


class Block(NamedTuple):
    """Evaluations in the order of their ids. The stored form, so the fields must stay as they are.

    Empty `packed_ids` stand for ids without a gap, and empty violations, constraints and payloads
    for none. Times and workers are given once for each push, which has `push_lengths` evaluations.
    Workers, constraints and payloads are msgpack values, one after another.
    """

    first_id: int
    packed_ids: bytes
    outcomes: bytes
    packed_points: bytes
    packed_violations: bytes
    push_lengths: bytes
    push_times: bytes
    push_workers: bytes
    # Store version 2 had none.
    packed_constraints: bytes = b""
    packed_payloads: bytes = b""

    @classmethod
    def of_pushes(cls, pushes: Sequence[LoggedPush]) -> Self:
        """The pushes must follow each other without a gap in their ids."""
        first_ids, outcomes, points, violations, constraints, payloads, times, workers = zip(
            *pushes, strict=True
        )
        counts = list(map(len, outcomes))
        return cls(
            first_ids[0],
            b"",
            b"".join(outcomes),
            b"".join(points),
            _joined(violations, bytes(8), counts),
            struct.pack(f"<{len(counts)}q", *counts),
            struct.pack(f"<{len(counts)}d", *times),
            b"".join(map(encode, workers)),
            _joined(constraints, NIL, counts),
            _joined(payloads, NIL, counts),
        )

    @property
    def size(self) -> int:
        return len(self.outcomes)

    @property
    def byte_count(self) -> int:
        return sum(map(len, self[1:]))

    @property
    def end_id(self) -> int:
        """The id after the last."""
        return self.ids.item(-1) + 1 if self.packed_ids else self.first_id + self.size

    @property
    def ids(self) -> Ids:
        if self.packed_ids:
            return unpack_ids(self.packed_ids)
        return np.arange(self.first_id, self.first_id + self.size, dtype=np.int64)

    @property
    def codes(self) -> Codes:
        return np.frombuffer(self.outcomes, np.uint8)

    @property
    def objectives(self) -> int:
        return len(self.packed_points) // (8 * self.size)

    @property
    def points(self) -> Floats:
        return unpack_points(self.packed_points, self.objectives)

    @property
    def violations(self) -> Floats:
        return unpack_doubles(self.packed_violations or bytes(8 * self.size))

    @property
    def times(self) -> Floats:
        return unpack_doubles(self.push_times).repeat(unpack_ids(self.push_lengths))

    @property
    def workers(self) -> list[str]:
        names = np.array(self._names(), dtype=object)
        return list(names.repeat(unpack_ids(self.push_lengths)))

    @property
    def payloads(self) -> list[bytes | None]:
        if not self.packed_payloads:
            return [None] * self.size
        return list(PackedPayloads(self.packed_payloads, self.size))

    @property
    def constraints(self) -> list[bytes | None] | None:
        """Each evaluation's packed constraint values, if any has some."""
        return _values(self.packed_constraints, self.size) if self.packed_constraints else None

    def sent_by(self, worker: str) -> Mask:
        is_theirs = np.array([name == worker for name in self._names()])
        return is_theirs.repeat(unpack_ids(self.push_lengths))

    def only(self, kept: Mask) -> "Block":
        """Return the marked evaluations, of which there must be at least one."""
        if kept.all():
            return self
        ids, pushes = self.ids[kept], unpack_ids(self.push_lengths)
        lengths = np.add.reduceat(kept, pushes.cumsum() - pushes, dtype=np.int64)
        return Block(
            ids.item(0),
            b"" if ids[-1] - ids[0] < len(ids) else pack_ids(ids),
            self.codes[kept].tobytes(),
            pack_doubles(self.points[kept]),
            self.packed_violations and pack_doubles(self.violations[kept]),
            pack_ids(lengths[lengths > 0]),
            pack_doubles(unpack_doubles(self.push_times)[lengths > 0]),
            PackedPayloads(self.push_workers, len(pushes)).only(lengths > 0),
            *(each and PackedPayloads(each, self.size).only(kept) for each in self[-2:]),
        )

    def _names(self) -> list[str]:
        return _values(self.push_workers, len(self.push_lengths) // 8)


def _values(packed: bytes, count: int) -> list[Any]:
    return list(msgpack.unpackb(b"\xdd" + count.to_bytes(4, "big") + packed))


def join_alike(blocks: Sequence[Block]) -> list[Block]:
    """Join the neighbours that have the same number of objectives."""
    return [join_blocks(list(run)) for _, run in groupby(blocks, lambda block: block.objectives)]


def join_blocks(blocks: Sequence[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    _, ids, outcomes, points, violations, *rest = zip(*blocks, strict=True)
    lengths, times, workers, constraints, payloads = rest
    first_id, counts = blocks[0].first_id, list(map(len, outcomes))
    if any(ids) or blocks[-1].end_id - first_id != sum(counts):
        ids = tuple(pack_ids(block.ids) for block in blocks)
    return Block(
        first_id,
        b"".join(ids),
        b"".join(outcomes),
        b"".join(points),
        _joined(violations, bytes(8), counts),
        b"".join(lengths),
        b"".join(times),
        b"".join(workers),
        _joined(constraints, NIL, counts),
        _joined(payloads, NIL, counts),
    )


def _joined(parts: Sequence[bytes], blank: bytes, counts: Sequence[int]) -> bytes:
    """Join the parts of a column that is left empty where no evaluation has a value."""
    if any(parts) and not all(parts):
        parts = [part or blank * count for part, count in zip(parts, counts, strict=True)]
    return b"".join(parts)
