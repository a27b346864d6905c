"""Choosing the k points that keep the most hypervolume."""

import heapq
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from hvarchive.archive.inputs.values import read_count, read_flag
from hvarchive.archive.whole_set import minimised_set
from hvarchive.arrays import ByName, Floats, Ids, Records
from hvarchive.engines.base import UNDECIDED, Engine
from hvarchive.engines.choice import engine_class, exact_engine
from hvarchive.geometry import compiled
from hvarchive.geometry.maxima import maxima
from hvarchive.geometry.scaling import within_range
from hvarchive.geometry.volume import volume

# Gains that differ by less than this share differ by rounding alone.
_TIE = 2.0**-48
# Past this many boxes times objectives, the kernel hands over to an engine, which lists no boxes.
_MOST_SIDES = 2**21
# Up to this many points, an exact volume is affordable with any number of objectives.
_FEW_POINTS = 16
_MOST_EXCHANGE_ROUNDS = 4
_SLICE_EFFORT = 4_000_000


def select(
    points: ArrayLike | Records,
    reference: ArrayLike | ByName,
    k: int,
    maximize: ArrayLike | Mapping[str, bool] = False,
    greedy: bool = False,
) -> Ids:
    """Return the ascending row numbers of k points that together keep the most hypervolume.

    points: one row per point, as for `hypervolume`. Dominated, repeated and outlying rows are
        chosen only when no other would add anything.
    reference: the worst value that counts on each objective.
    k: how many rows to choose. If there are no more than that, all are returned.
    maximize: True, one bool for each objective, or the names of those to maximise.
    greedy: only take the row that adds most, k times over. Ties go to the lowest row. That
        never estimates, and keeps at least 1 - 1/e of the best hypervolume.

    With two objectives the choice is optimal. With more it is improved by exchanges, and is never
    worse than the greedy choice, or than an `Archive` of capacity k that is given the rows in
    order. It costs up to about ten times as much as filling that archive. With more than eight
    objectives it goes by estimates, as such an archive does, and so may be worse by their error.

    >>> points = [[1, 6], [3, 3], [6, 1], [7, 7]]
    >>> select(points, [9, 9], 2).tolist()
    [0, 1]
    """
    k, greedy = read_count(k, "k", 0), read_flag(greedy, "greedy")
    table, corner = minimised_set(points, reference, maximize)
    if k == 0 or k >= len(table):
        return np.arange(min(k, len(table)), dtype=np.int64)
    if greedy:
        return np.sort(greedy_order(table, corner, k))
    front = np.flatnonzero(maxima(table))
    if k >= len(front):
        chosen = front
    elif len(corner) == 2:
        from hvarchive.geometry.subset import best_subset_2d

        chosen = front[best_subset_2d(table[front], corner, k)]
    else:
        rows, inside, corner = _inside(table, corner)
        chosen = _filled_up(rows[_improved(inside, corner, k)], front, k)
    return np.sort(_filled_up(chosen, np.arange(len(table)), k))


def greedy_order(points: Floats, corner: Floats, k: int) -> Ids:
    """Return k rows, or all if fewer, in the order in which each adds most to those before it.

    The points are finite and minimised, in an array of doubles. Gains are never estimates. Ties go
    to the lowest row, and so the rows that add nothing come last, in ascending order.

    >>> greedy_order(np.array([[3.0, 3], [2, 0], [0, 2], [1, 1]]), np.array([4.0, 4]), 4).tolist()
    [3, 1, 2, 0]
    """
    rows, inside, corner = _inside(points, corner)
    return _filled_up(rows[_greedy(inside, corner, k)], np.arange(len(points)), k)


def _inside(points: Floats, corner: Floats) -> tuple[Ids, Floats, Floats]:
    """Return the rows that have any volume, then their points and the corner in safe units."""
    is_below = points < corner
    if is_below.all():
        return np.arange(len(points)), *within_range(points, corner)
    rows = np.flatnonzero(is_below.all(axis=1))
    return rows, *within_range(points[rows], corner)


def _filled_up(chosen: Ids, spare: Ids, k: int) -> Ids:
    if len(chosen) < k:
        chosen = np.append(chosen, spare[~np.isin(spare, chosen)][: k - len(chosen)])
    return chosen.astype(np.int64)


def _greedy(points: Floats, corner: Floats, k: int, kind: type[Engine] | None = None) -> list[int]:
    """Return up to k rows in the order chosen, stopping early once none adds anything."""
    chosen: list[int] = []
    is_finished = len(points) == 0
    if compiled.AVAILABLE and not is_finished:
        most_bounds = _MOST_SIDES // len(corner)
        chosen, is_finished = compiled.region_kernel.greedy(points, corner, k, _TIE, most_bounds)
    if not is_finished:
        _go_on_lazily((kind or exact_engine())(corner.tolist(), None), points, chosen, k)
    return chosen


def _go_on_lazily(engine: Engine, points: Floats, chosen: list[int], k: int) -> None:
    """Gains only shrink as the subset grows, so an old one is an upper bound."""
    engine.restore(np.arange(len(chosen)), points[chosen], None)
    heap = [(-gain, row) for row, gain in enumerate(engine.improvement(points).tolist()) if gain]
    heapq.heapify(heap)
    while len(chosen) < k:
        gains, least_tied = {}, 0.0
        while heap and -heap[0][0] >= least_tied:
            row = heapq.heappop(heap)[1]
            if gain := engine.improvement(points[row : row + 1]).item():
                gains[row], least_tied = gain, max(least_tied, gain * (1 - _TIE))
        if not gains:
            return
        winner = min(row for row, gain in gains.items() if gain >= least_tied)
        engine.add(points[winner].tolist(), len(chosen))
        chosen.append(winner)
        del gains[winner]
        for row, gain in gains.items():
            heapq.heappush(heap, (-gain, row))


def _improved(points: Floats, corner: Floats, k: int) -> list[int]:
    """Return the best of the greedy choice, the streamed one, and what exchanges make of each."""
    kind = engine_class(None, len(corner))
    greedy = sorted(_greedy(points, corner, k, kind))
    if len(greedy) < k:
        return greedy
    choices = [
        greedy,
        *_exchanged(kind(corner.tolist(), k), points, greedy, _MOST_EXCHANGE_ROUNDS),
        *_exchanged(kind(corner.tolist(), k), points, [], 1 + _MOST_EXCHANGE_ROUNDS),
    ]

    def measure(rows: list[int]) -> float:
        if k <= _FEW_POINTS or not kind.is_estimate:
            return volume(points[rows], corner)
        engine = kind(corner.tolist(), None)
        engine.restore(np.arange(len(rows)), points[rows], None)
        return engine.volume()

    return max(choices, key=measure)


def _exchanged(engine: Engine, points: Floats, rows: list[int], rounds: int) -> Iterable[list[int]]:
    """Offer every row to an archive that starts with `rows`, and yield its members after a round.

    A full archive takes a row in, and then drops its least contributor, so it never gets worse.
    """
    count = len(points)
    engine.restore(np.array(rows, np.int64), points[rows], None)
    for first_id in range(count, count * (rounds + 1), count):
        codes, volumes, done = np.full(count, UNDECIDED, np.uint8), np.empty(count), 0
        while done < count:
            rest = slice(done, None)
            done += engine.add_many(
                points[rest], first_id + done, codes[rest], volumes[rest], _SLICE_EFFORT
            )
            engine.take_departures()
        before, rows = rows, sorted((engine.members()[0] % count).tolist())
        if rows == before:
            return
        yield rows
