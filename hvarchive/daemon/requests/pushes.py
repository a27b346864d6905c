"""Reading a push within the daemon's limits, into the forms that the archive and the log need."""

from collections.abc import Sequence
from typing import Any

from hvarchive.archive.inputs.values import plain_floats, read_constraints
from hvarchive.arrays import Floats
from hvarchive.daemon.requests.fields import points_of
from hvarchive.daemon.state.declared import check_unbounded_size
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.errors import ProtocolError
from hvarchive.protocol.arrays import (
    pack_doubles,
    pack_point,
    pack_vectors,
    pack_violations,
    unpack_doubles,
    unpack_point,
)
from hvarchive.protocol.codec import Message, encode
from hvarchive.protocol.limits import MAX_CONSTRAINTS, Limits
from hvarchive.protocol.payloads import NIL, split_payloads

UNNAMED_WORKER = "unnamed"

_NO_VIOLATION = (None, [0], bytes(8))


class Push:
    """row: the values of a push of one feasible point, which the archive may take at once.

    packed_points, packed_violations, constraints, payloads: as in a block of the log.
    """

    __slots__ = (
        "constraints",
        "count",
        "each_payload",
        "packed_points",
        "packed_violations",
        "payloads",
        "points",
        "row",
        "violations",
        "worker",
    )

    def __init__(self, durable: DurableArchive, asked: Message, limits: Limits) -> None:
        self.worker: str = asked.get("worker") or asked.get("client") or UNNAMED_WORKER
        self.points: Any
        if row := _single_point(durable, asked):
            self.points, self.packed_points, self.count = [row], pack_point(row), 1
        else:
            self.points = points = points_of(durable, asked, limits)
            self.packed_points, self.count = pack_doubles(points), len(points)
        self.each_payload: Sequence[bytes | None] | None = None
        self.payloads = b""
        if (given := asked.get("payloads")) is not None:
            self._read_payloads(durable, given, limits)
        self.violations: Floats | None = None
        self.packed_violations = self.constraints = b""
        if (
            asked.get("constraints")
            or self.count != 1
            or asked.get("violations") not in _NO_VIOLATION
        ):
            self._read_violations(asked)
        self.row = row if row and not self.packed_violations else None
        if durable.settings.capacity is None:
            check_unbounded_size(len(durable.archive) + self.count, limits)

    def _read_payloads(self, durable: DurableArchive, given: Any, limits: Limits) -> None:
        joined, count = given if type(given) is bytes else encode(given), self.count
        if (most := durable.most_payload_bytes + len(joined)) > limits.archive_payload_bytes:
            raise limits.exceeded(
                "archive_payload_bytes",
                f"the archive's payloads could grow to {most} bytes",
                "Send smaller payloads, or resize the archive",
            )
        if type(given) is list and len(given) == count == 1 and len(joined) <= limits.payload_bytes:
            self.payloads = joined[1:]  # It was checked as a part of the request.
        else:
            self.each_payload = each = split_payloads(joined, count, limits)
            self.payloads = each.values
        if count == 1:
            self.each_payload = [None if self.payloads == NIL else self.payloads]

    def _read_violations(self, asked: Message) -> None:
        violations, vectors = asked.get("violations"), asked.get("constraints")
        sizes = range(0, 8 * MAX_CONSTRAINTS + 1, 8)
        if vectors is not None and not (
            len(vectors) == self.count
            and all(
                each is None or (type(each) is bytes and len(each) in sizes) for each in vectors
            )
        ):
            raise ProtocolError(
                f"'constraints' must hold nil or up to {MAX_CONSTRAINTS} packed doubles a point"
            )
        if violations is not None:
            given = unpack_doubles(violations) if type(violations) is bytes else violations
            self.violations, listed = read_constraints(given, self.count)
            vectors = vectors or pack_vectors(listed)
        self.packed_violations = pack_violations(self.violations)
        self.constraints = b"".join(map(encode, vectors or ()))


def _single_point(durable: DurableArchive, asked: Message) -> list[float] | None:
    """Return the values of a plain request for one point of the right length, without NumPy."""
    points, objectives = asked["points"], durable.archive.state.objectives
    if not objectives or asked.get("columns") is not None:
        return None
    if type(points) is list:
        row = plain_floats(points[0]) if len(points) == 1 else []
        return row if len(row) == objectives else None
    is_one = len(points) == 8 * objectives and asked.get("objectives") in (None, objectives)
    return unpack_point(points) if is_one else None
