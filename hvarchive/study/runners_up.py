"""Which evaluations off the front keep their folders, because `retract` may bring them back.

An evaluation is back on the front once all that dominate it are retracted, so the fewer those are,
the longer its folder stays. The choice depends only on the archive, its log and the folders there
are. It is therefore the same in every run, whenever a retraction came.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.arrays import Floats, Ids
from hvarchive.client.client import Client
from hvarchive.client.results import Snapshot, Status

# The first is how many runners-up are always kept. The second is how far the folders may exceed
# the capacity. The members count in it, so displacing them all frees just the room that they need.
LEAST_KEPT, MOST_BEYOND_CAPACITY = 50, 1000

_ENTRIES_A_REQUEST = 1000


class _Entry(NamedTuple):
    point: list[float]
    is_retracted: bool


class RunnersUp:
    def __init__(self, client: Client) -> None:
        self._client = client
        # For each folder off the front. Its entry can change only when a new stretch begins.
        self._entries: dict[int, _Entry] = {}
        self._stretch: tuple[str, int] | None = None

    def unwanted(self, ids: set[int]) -> set[int]:
        """Return those of these stored evaluations whose folders may be deleted."""
        # It has the members and the warning of one moment, and the log is read no earlier.
        front = self._client.snapshot(contributions=False, payloads=False)
        others = ids - set(front.ids.tolist())
        self._read_entries(others, front.status)
        return others - self._chosen(front)

    def _read_entries(self, ids: set[int], status: Status) -> None:
        """Leave out what cannot come back: the infeasible, the removed, and what the log lacks."""
        stretch = status.uid, status.stretch
        known = self._entries if stretch == self._stretch else {}
        entries = {id_: known[id_] for id_ in ids & known.keys()}
        missing = sorted(ids - entries.keys())
        while missing:
            log = self._client.evaluations(missing[0], _ENTRIES_A_REQUEST, payloads=False)
            may_return = np.isin(log.ids, missing) & np.isfinite(log.points).all(axis=1)
            may_return &= (log.violations <= 0) & ~(log.outcomes == "removed")
            for row in np.flatnonzero(may_return).tolist():
                is_retracted = log.outcomes[row] == "retracted"
                entries[log.ids.item(row)] = _Entry(log.points[row].tolist(), is_retracted)
            missing = [] if log.next is None else missing[bisect_left(missing, log.next) :]
        self._entries, self._stretch = entries, stretch

    def _chosen(self, front: Snapshot) -> set[int]:
        status, ids = front.status, sorted(self._entries)
        most = (status.capacity or len(front)) + MOST_BEYOND_CAPACITY - len(front)
        if len(ids) <= (most if status.displacement else LEAST_KEPT):
            return set(ids)
        points = np.array([self._entries[id_].point for id_ in ids])
        rivals = points[[not self._entries[id_].is_retracted for id_ in ids]]
        rivals = np.vstack([rivals, front.points]) if len(front) else rivals
        maximize = status.maximize or status.maximizes_all
        counts = _dominating(flip(rivals, maximize), flip(points, maximize))
        wanted = most if status.displacement else max(LEAST_KEPT, int((counts <= 1).sum()))
        # Ties go to the older, so that later results do not push out a displaced front.
        return {ids[row] for row in counts.argsort(kind="stable")[: min(wanted, most)]}


def _dominating(rivals: Floats, points: Floats) -> Ids:
    """Count for each point the rivals that dominate it, all minimised.

    Equal rivals count once, since a broken simulator tends to repeat its answer.
    """
    columns = np.unique(rivals, axis=0).T.copy()
    return np.array(
        [
            np.count_nonzero((columns <= point).all(axis=0) & (columns < point).any(axis=0))
            for point in points[:, :, None]
        ]
    )
