"""Reading the points, payloads and ids of a request, within the daemon's limits."""

from typing import Any

import numpy as np

from hvarchive.archive.inputs.values import plain_floats, read_constraints, read_points
from hvarchive.archive.settings import check_objectives
from hvarchive.arrays import Floats, Ids
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.engines.base import MAX_OBJECTIVES
from hvarchive.errors import InputError, ProtocolError
from hvarchive.protocol.arrays import (
    pack_vectors,
    unpack_doubles,
    unpack_ids,
    unpack_point,
    unpack_points,
)
from hvarchive.protocol.codec import Message, encode
from hvarchive.protocol.limits import MAX_CONSTRAINTS, Limits
from hvarchive.protocol.payloads import PackedPayloads, split_payloads

_NO_VIOLATION = (None, [0], bytes(8))


def single_point(durable: DurableArchive, asked: Message) -> list[float]:
    """Return the values of a plain request for one feasible point, and otherwise none."""
    points, objectives = asked["points"], durable.status["objectives"]
    if asked.get("columns") is not None or asked.get("constraints") is not None:
        return []
    if asked.get("violations") not in _NO_VIOLATION:
        return []
    if type(points) is list:
        return plain_floats(points[0]) if len(points) == 1 else []
    is_one = len(points) == 8 * (objectives or 0) and asked.get("objectives") in (None, objectives)
    return unpack_point(points) if is_one else []


def points_of(durable: DurableArchive, asked: Message, limits: Limits) -> Any:
    points, columns, names = asked["points"], asked.get("columns"), durable.settings.names
    objectives = durable.status["objectives"]
    if type(points) is bytes:
        width = asked.get("objectives") or objectives or 0
        if width > MAX_OBJECTIVES:
            check_objectives(width)
        points = unpack_points(points, width)
    else:
        points = read_points(points, objectives, names)
    if len(points) > limits.batch_points:
        raise limits.exceeded(
            "batch_points", f"the request has {len(points)} points", "Send smaller batches"
        )
    if columns is None or not len(points):
        return points
    if len(columns) != points.shape[1] or not all(type(name) is str for name in columns):
        raise ProtocolError("'columns' must hold a string for each value of a point")
    # Reading the column numbers as a point by name gives their order, or the usual refusal.
    numbers = {name: number for number, name in enumerate(columns)}
    if len(numbers) < len(columns):
        raise ProtocolError("'columns' must not name an objective twice")
    return points[:, read_points([numbers], None, names)[0].astype(np.intp)]


def payloads_of(
    durable: DurableArchive, given: Any, count: int, limits: Limits
) -> PackedPayloads | None:
    if given is None:
        return None
    joined = given if type(given) is bytes else encode(given)
    most = durable.most_payload_bytes + len(joined)
    if most > limits.archive_payload_bytes:
        raise limits.exceeded(
            "archive_payload_bytes",
            f"the archive's payloads could grow to {most} bytes",
            "Send smaller payloads, or resize the archive",
        )
    if (
        count == 1
        and type(given) is list
        and len(given) == 1
        and len(joined) <= limits.payload_bytes
    ):
        return PackedPayloads(joined[1:], 1)  # It was checked as a part of the request.
    return split_payloads(joined, count, limits)


def violations_of(asked: Message, count: int) -> tuple[Floats | None, list[bytes | None] | None]:
    """Return each point's violation, and its packed constraint values."""
    violations, constraints = asked.get("violations"), asked.get("constraints")
    if violations is None:
        totals, vectors = None, None
    else:
        given = unpack_doubles(violations) if type(violations) is bytes else violations
        totals, listed = read_constraints(given, count)
        vectors = pack_vectors(listed)
    if constraints is None:
        return totals, vectors
    sizes = range(0, 8 * MAX_CONSTRAINTS + 1, 8)
    if len(constraints) != count or not all(
        each is None or (type(each) is bytes and len(each) in sizes) for each in constraints
    ):
        raise ProtocolError(
            f"'constraints' must hold nil or up to {MAX_CONSTRAINTS} packed doubles for each point"
        )
    return totals, constraints


def ids_of(given: list[Any] | bytes) -> Ids:
    """Return the ids in ascending order, each once."""
    if isinstance(given, list):
        if all(type(each) is int and 0 <= each < 2**63 for each in given):
            return np.unique(np.array(given, np.int64))
    elif len(given) % 8 == 0 and (unpack_ids(given) >= 0).all():
        return np.unique(unpack_ids(given))
    raise InputError("'ids' must be whole numbers from 0")
