"""Reducing files of any length in memory that follows the capacity."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.archive import Archive
from hvarchive.archive.whole_set import nondominated
from hvarchive.files.chunks import Chunk
from hvarchive.reduction.outcome import Directions, Goal, Origin, Reduction, RowCounts, kept_front

STEP_POINTS = 10_000
"""How many points enter between two looks at the reference, unless the capacity is larger."""
_SPARSE_SHARE = 0.25


class _Piece(NamedTuple):
    """Usable rows of one chunk. The payload of the piece's row i is `payloads[rows[i]]`."""

    ids: NDArray[np.intp]
    points: NDArray[np.float64]
    payloads: Sequence[Any] | Mapping[int, Any] | None
    rows: NDArray[np.intp]
    names: tuple[str, ...] | None
    maximize: Directions


def reduce_stream(chunks: Iterable[Chunk], goal: Goal) -> Reduction:
    """Offer every point, in order, to an archive of the goal's capacity.

    Without a given reference, it is derived again at each step from the members and the points
    about to enter. One fixed by the first rows would cut off most of a sorted file.
    """
    counts = RowCounts()
    steps = _steps(chunks, counts, max(STEP_POINTS, goal.capacity))
    first = next(steps, None)
    if first is None:
        raise counts.nothing_to_keep()
    names, objectives = first[0].names, first[0].points.shape[1]
    maximize = goal.maximize(objectives, names, first[0].maximize)
    archive = Archive(goal.reference or [0.0] * objectives, goal.capacity, maximize)
    origins: dict[int, Origin] = {}
    # The archive evicts these for lying outside, so they are offered again at each step.
    spared: list[tuple[Origin, NDArray[np.float64]]] = []
    for step in chain([first], steps):
        pieces = [*(_single(origin, point) for origin, point in spared), *step]
        points = np.concatenate([piece.points for piece in pieces])
        if goal.reference is None:
            held, known = archive.ids.tolist(), np.concatenate([archive.points, points])
            rows = np.flatnonzero(nondominated(known, maximize))
            reference = goal.reference_for(known[rows], maximize)
            spared = []
            for row in rows[goal.rows_to_spare(known[rows], reference, maximize)].tolist():
                origin = origins[held[row]] if row < len(held) else _origin(pieces, row - len(held))
                spared.append((origin, known[row].copy()))
            if reference != archive.reference:
                archive.set_reference(reference)
        start = archive.add_many(points).first_id
        origins = {
            id_: origins[id_] if id_ < start else _origin(pieces, id_ - start)
            for id_ in archive.ids.tolist()
        }
    front = kept_front(archive, origins, spared, names)
    return Reduction(front, archive.status(), counts)


def _single(origin: Origin, point: NDArray[np.float64]) -> _Piece:
    return _Piece(np.array([origin.id]), point[None], [origin.payload], np.array([0]), None, False)


def _origin(pieces: list[_Piece], row: int) -> Origin:
    """Take a row of all the pieces together."""
    for piece in pieces:
        if row < len(piece.ids):
            break
        row -= len(piece.ids)
    payload = piece.payloads[int(piece.rows[row])] if piece.payloads else None
    return Origin(int(piece.ids[row]), payload)


def _steps(chunks: Iterable[Chunk], counts: RowCounts, size: int) -> Iterator[list[_Piece]]:
    """Regroup the usable rows in equal steps, so that the file's form cannot change the result."""
    pieces: list[_Piece] = []
    room = size
    for chunk in chunks:
        first_id, rows = counts.read, counts.take(chunk)
        payloads: Sequence[Any] | Mapping[int, Any] | None = chunk.payloads
        if chunk.payloads and len(rows) < _SPARSE_SHARE * len(chunk):
            # A few usable rows must not keep the text of a whole chunk alive until the step ends.
            payloads = {row: chunk.payloads[row] for row in rows.tolist()}
        while len(rows):
            taken, rows = rows[:room], rows[room:]
            points = chunk.points[taken]
            pieces.append(
                _Piece(first_id + taken, points, payloads, taken, chunk.names, chunk.maximize)
            )
            room -= len(taken)
            if not room:
                yield pieces
                pieces, room = [], size
    if pieces:
        yield pieces
