"""A front at one moment, cut down to what a browser can draw."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.axes import flip
from hvarchive.archive.reference.core import find_core
from hvarchive.arrays import Floats, Ids
from hvarchive.client.results import Status
from hvarchive.dashboard.documents import Document

MOST_DRAWN = 2000
# A sample has both ends of every column, so the table's first page is true in any order.
TABLE_ROWS = 12
_SCRAMBLER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Frame:
    """Members oldest first. A contribution that is not known is NaN."""

    status: Status
    ids: Ids
    points: Floats
    contributions: Floats
    # False while the contributions are those of an earlier moment, or unknown.
    is_settled: bool
    next_evicted: int | None = None

    @property
    def is_whole(self) -> bool:
        return len(self.ids) == self.status.size

    @property
    def byte_count(self) -> int:
        return self.ids.nbytes + self.points.nbytes + self.contributions.nbytes

    def document(self, designs: dict[str, list[Any]]) -> Document:
        shown = ("uid", "received", "updated_at", "hypervolume", "is_estimate", "size")
        axes = ("capacity", "objectives", "names", "maximize", "reference")
        return (
            {name: getattr(self.status, name) for name in shown + axes}
            | {
                "ids": self.ids,
                "columns": self.points.T,
                # As pairs, since a browser would reorder the names that look like numbers.
                "designs": list(designs.items()),
                "contributions": [
                    None if math.isnan(v) else v for v in self.contributions.tolist()
                ],
                "is_settled": self.is_settled,
                "next_evicted": self.next_evicted,
            }
            | outlying_rows(self.points, self.status.maximize)
        )


def outlying_rows(points: Floats, maximize: list[bool] | None) -> Document:
    """The rows that a pick leaves out of its scale, and those of them that it never chooses."""
    if not len(points) or maximize is None:
        return {"outliers": [], "penalties": []}
    core = find_core(flip(points, maximize))
    return {"outliers": np.flatnonzero(core.is_stray), "penalties": np.flatnonzero(core.is_failed)}


def make_frame(
    status: Status, ids: Ids, points: Floats, values: Floats | None, is_settled: bool = True
) -> Frame:
    if values is None or status.reference is None:
        values, is_settled = np.full(len(ids), np.nan), status.reference is None or not len(ids)
    frame = Frame(
        status, ids, points, values, is_settled, next_evicted(status, ids, points, values)
    )
    if len(ids) <= MOST_DRAWN:
        return frame
    rows = _sample(frame)
    return replace(frame, ids=ids[rows], points=points[rows], contributions=values[rows])


def next_evicted(status: Status, ids: Ids, points: Floats, values: Floats) -> int | None:
    """The member that a capacity of one less would evict, by the rule in engines/base.py."""
    if status.capacity is None or status.reference is None:
        return None
    if len(ids) < 2 or np.isnan(values).all():
        return None
    directions = status.maximize or False
    points, reference = flip(points, directions), flip(np.array(status.reference), directions)
    is_eligible = ~np.isin(ids, status.spared or [])
    if status.keep_extremes:
        is_eligible[points.argmin(axis=0)] = False
    is_eligible |= not is_eligible.any()
    rows = np.flatnonzero(is_eligible & (points >= reference).any(axis=1))
    if len(rows):
        # Halved and scaled by a power of two, so that nothing overflows and ties stay ties.
        excess = np.maximum(points[rows] / 2 - reference / 2, 0)
        rank = -np.square(np.ldexp(excess, -np.frexp(excess.max())[1])).sum(axis=1)
    else:
        rows = np.flatnonzero(is_eligible)
        rank = np.nan_to_num(values[rows], nan=np.inf)
    return int(ids[rows[rank == rank.min()]].max())


def scrambled(ids: Ids) -> NDArray[np.uint64]:
    """Ranks that look random, and depend on nothing but the ids."""
    ranks = ids.astype(np.uint64) * _SCRAMBLER
    return np.asarray((ranks ^ (ranks >> np.uint64(32))) * _SCRAMBLER)


def _sample(frame: Frame) -> Ids:
    """Return rows chosen by their ids, so that a drawn member stays drawn from frame to frame."""
    ranks = scrambled(frame.ids)
    for column in (frame.ids, frame.contributions, *frame.points.T):
        for signed in (column, -column):
            ranks[np.argpartition(signed, TABLE_ROWS)[:TABLE_ROWS]] = 0
    ranks[frame.ids == frame.next_evicted] = 0
    return np.sort(np.argpartition(ranks, MOST_DRAWN)[:MOST_DRAWN])
