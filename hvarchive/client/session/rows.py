"""Reading the points that a client is given, with or without the archive's names."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hvarchive.archive.inputs.frames import LabelledRow, Table, is_table, open_table, row_labels
from hvarchive.archive.inputs.values import (
    has_labels,
    is_listing,
    is_number,
    is_one_value,
    plain_floats,
    read_points,
)
from hvarchive.archive.settings import check_objectives
from hvarchive.client.session.pending import Columns, PendingPush, Shape
from hvarchive.engines.base import MAX_OBJECTIVES
from hvarchive.names import find_all, label_text
from hvarchive.protocol.arrays import pack_doubles, pack_point

_ROW_TYPES = {list, tuple, np.ndarray}


def as_rows(points: Any) -> Any:
    """Return the points in a form that can be looked at more than once."""
    if type(points) is list or (type(points) is np.ndarray and not points.dtype.names):
        return points
    if is_table(points):
        return open_table(points)
    # Only the archive can tell whether a Series is one point, or many of one objective.
    if isinstance(points, Mapping) or (has_labels(points) and not _is_vector(points)):
        return [points]
    if hasattr(points, "__array__") or not is_listing(points):
        return points
    return list(points)


def needs_archive_shape(rows: Any) -> bool:
    """Whether reading the rows takes the archive's names, or its number of objectives."""
    if type(rows) is np.ndarray:
        return rows.ndim == 1 or rows.dtype == object
    if type(rows) is list:
        return not _ROW_TYPES.issuperset(map(type, rows)) and (
            is_one_value(rows[0])
            or any(isinstance(row, Mapping) or has_labels(row) for row in rows)
        )
    return isinstance(rows, Table) or _is_vector(rows)


def names_in(rows: Any) -> Columns:
    """Return the keys of the first row that is a mapping."""
    mappings = (row for row in rows if isinstance(row, Mapping)) if type(rows) is list else ()
    return next((tuple(sorted(map(str, row))) for row in mappings), None)


def make_pending(rows: Any, objectives: int | None, names: Sequence[str] | None) -> PendingPush:
    if type(rows) is list and len(rows) == 1 and objectives is None:
        values = plain_floats(rows[0])
        if 0 < len(values) <= MAX_OBJECTIVES:
            return PendingPush(pack_point(values), 1, len(values), None)
    table = read_points(rows, objectives, names)
    if len(table):
        check_objectives(table.shape[1])
    is_by_name = names and (
        find_all(names, list(map(label_text, rows.labels)))
        if isinstance(rows, Table)
        else names_in(rows)
    )
    return PendingPush(
        pack_doubles(table),
        len(table),
        table.shape[1],
        tuple(names) if names and is_by_name else None,
    )


def restore_labels(points: list[Any], rows: Any) -> None:
    """Label points that were read without the archive's names, for when they are pushed again."""
    rows = [rows] if _is_vector(rows) and len(points) == 1 else rows
    if not isinstance(rows, Table | list) or names_in(rows):
        return
    for at, values in enumerate(points):
        if labels := rows.labels if isinstance(rows, Table) else row_labels(rows[at]):
            points[at] = LabelledRow(values)
            points[at].labels = labels


def read_one_point(point: Any) -> tuple[Sequence[float], Shape]:
    """Return a point's values, and their number or their names."""
    values = plain_floats(point)
    if 0 < len(values) <= MAX_OBJECTIVES:
        return values, len(values)
    rows = [[point] if is_number(point) else point]
    pending = make_pending(rows, None, names_in(rows))
    return pending.points[0].tolist(), pending.columns or pending.objectives


def _is_vector(values: Any) -> bool:
    return len(getattr(values, "shape", ())) == 1
