"""Reading the points and ids of a request, within the daemon's limits."""

from typing import Any

import numpy as np

from hvarchive.archive.inputs.values import read_points
from hvarchive.archive.settings import check_objectives
from hvarchive.arrays import Ids
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.engines.base import MAX_OBJECTIVES
from hvarchive.errors import InputError, ProtocolError
from hvarchive.protocol.arrays import unpack_ids, unpack_points
from hvarchive.protocol.codec import Message
from hvarchive.protocol.limits import Limits


def points_of(durable: DurableArchive, asked: Message, limits: Limits) -> Any:
    points, columns, names = asked["points"], asked.get("columns"), durable.settings.names
    objectives = durable.archive.state.objectives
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


def ids_of(given: list[Any] | bytes) -> Ids:
    """Return the ids in ascending order, each once."""
    if isinstance(given, list):
        if all(type(each) is int and 0 <= each < 2**63 for each in given):
            return np.unique(np.array(given, np.int64))
    elif len(given) % 8 == 0 and (unpack_ids(given) >= 0).all():
        return np.unique(unpack_ids(given))
    raise InputError("'ids' must be whole numbers from 0")
