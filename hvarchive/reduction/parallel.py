"""Reducing large files on a Dask cluster, with a result that no partitioning can change.

This process cuts the files into parts, so the workers need no access to them. Workers parse the
parts and keep their non-dominated rows. Those are merged here, and the capacity applies last.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.archive import Archive
from hvarchive.archive.whole_set import nondominated
from hvarchive.errors import HvarchiveError
from hvarchive.files.chunks import Contents, FileSummary, Part
from hvarchive.files.options import Notify
from hvarchive.reduction.outcome import Directions, Goal, Origin, Reduction, RowCounts, kept_front

PARTS_PER_TASK = 4
_TASKS_IN_FLIGHT_PER_THREAD = 2
_MOST_TASKS_IN_FLIGHT = 128
_LEAST_POINTS_TO_MERGE = 50_000


@dataclass(frozen=True)
class _Candidates:
    """Aligned ids, points and payloads, in the files' order."""

    ids: NDArray[np.intp]
    points: NDArray[np.float64]
    payloads: list[Any]

    def origin(self, row: int) -> Origin:
        return Origin(int(self.ids[row]), self.payloads[row])


@dataclass(frozen=True)
class _Filtered:
    """What a task found. Its ids count from its own first row."""

    front: _Candidates
    counts: RowCounts
    summary: FileSummary


def reduce_in_parallel(
    files: Iterable[tuple[str, Contents]], goal: Goal, client: Any, notify: Notify
) -> Reduction:
    """Find the whole front of `reader.open_files`, then evict its least contributors."""
    if not client.nthreads():
        notify("the scheduler has no workers yet; waiting for some to join.")
    counts = RowCounts()
    groups: list[_Candidates] = []
    maximize: Directions | None = None
    names, unmerged = None, 0
    for source, contents in files:
        summary = FileSummary()
        if maximize is None and contents.objectives:
            names = contents.names
            maximize = goal.maximize(contents.objectives, names, contents.maximize)
        for found in _run_tasks(client, contents.parts, maximize or False):
            groups.append(replace(found.front, ids=found.front.ids + counts.read))
            counts.add(found.counts)
            summary.add(found.summary)
            # Merging only once the backlog has outgrown the front keeps the total cost low.
            unmerged += len(found.front.ids) + 1
            if unmerged > max(len(groups[0].ids), _LEAST_POINTS_TO_MERGE):
                groups, unmerged = [_merged(groups, maximize or False)], 0
        summary.report(source, notify)
    if maximize is None or not any(len(group.ids) for group in groups):
        raise counts.nothing_to_keep()

    whole = _merged(groups, maximize)
    reference = goal.reference_for(whole.points, maximize)
    archive = Archive(reference, None, maximize)
    archive.add_many(whole.points)
    whole_front = len(archive), archive.hypervolume
    archive.resize(goal.capacity)
    origins = {row: whole.origin(row) for row in archive.ids.tolist()}
    rows = goal.rows_to_spare(whole.points, reference, maximize)
    spared = [(whole.origin(row), whole.points[row]) for row in rows]
    front = kept_front(archive, origins, spared, names)
    return Reduction(front, archive.status(), counts, whole_front)


def _run_tasks(client: Any, parts: Iterator[Part], maximize: Directions) -> Iterator[_Filtered]:
    """Yield the tasks' results in the files' order, reading only a bounded way ahead."""
    from distributed import KilledWorker

    running: deque[Any] = deque()
    try:
        while task_parts := list(islice(parts, PARTS_PER_TASK)):
            # Inside a partial, Dask neither searches nor hashes the parts.
            running.append(client.submit(partial(_filter, task_parts, maximize), pure=False))
            threads = max(sum(client.nthreads().values()), 1)
            while len(running) > min(_TASKS_IN_FLIGHT_PER_THREAD * threads, _MOST_TASKS_IN_FLIGHT):
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
    except (CancelledError, KilledWorker, ImportError, OSError, RuntimeError) as error:
        raise HvarchiveError(
            f"the Dask cluster failed ({error}). Check that its scheduler and workers are "
            "running, and have this version of hvarchive installed."
        ) from None


def _filter(parts: Sequence[Part], maximize: Directions) -> _Filtered:
    counts, summary, groups = RowCounts(), FileSummary(), []
    for part in parts:
        chunk = part()
        first_id, rows = counts.read, counts.take(chunk)
        rows = rows[nondominated(chunk.points[rows], maximize)]
        payloads = [chunk.payloads[row] if chunk.payloads else None for row in rows.tolist()]
        groups.append(_Candidates(first_id + rows, chunk.points[rows], payloads))
        summary.add(chunk)
    return _Filtered(_merged(groups, maximize), counts, summary)


def _merged(groups: Sequence[_Candidates], maximize: Directions) -> _Candidates:
    """Return the front of consecutive groups. Of equal points the first stays, however grouped."""
    ids = np.concatenate([group.ids for group in groups])
    points = np.concatenate([group.points for group in groups])
    payloads = [payload for group in groups for payload in group.payloads]
    rows = np.flatnonzero(nondominated(points, maximize))
    return _Candidates(ids[rows], points[rows], [payloads[row] for row in rows.tolist()])
