"""Deciding the logged evaluations anew, with stops on the way to look at the archive."""

import math
from abc import abstractmethod

import numpy as np

from hvarchive.archive.replay import Replay
from hvarchive.archive.results import Members
from hvarchive.archive.settings import Settings
from hvarchive.arrays import Floats, Ids
from hvarchive.client.client import Client
from hvarchive.client.results import Evaluations, Status
from hvarchive.comparison.curves import counted_rows
from hvarchive.dashboard.evaluations.summary import LogSummary, dropped_count, log_length

_SLICE_EFFORT = 5_000_000


class ReplayedSummary(LogSummary):
    """There are about `stops` of them, dense at the start, where the front changes most."""

    def __init__(self, status: Status, settings: Settings, stops: int) -> None:
        super().__init__(status)
        self._replay, self._stops = Replay(settings), stops
        self._next_stop = 1
        self._members: Members | None = None

    @abstractmethod
    def _stop(self, position: int, time: float) -> None:
        """Look at the archive after this many evaluations, the last of which came at `time`."""

    def _take(self, page: Evaluations, client: Client) -> None:
        ids, points = self._counted(page, client)
        end, done = page.ids.item(-1) + 1 - self._first_id, 0
        while self._next_stop <= end:
            end_id = self._first_id + self._next_stop
            start, done = done, int(ids.searchsorted(end_id))
            self._decide(ids[start:done], points[start:done])
            row = min(len(page) - 1, int(page.ids.searchsorted(end_id - 1)))
            self._stop(self._next_stop, page.times.item(row))
            step = 2 * math.sqrt(self._next_stop * log_length(self.status)) / self._stops
            self._next_stop += max(1, int(step))
        self._decide(ids[done:], points[done:])

    def _counted(self, page: Evaluations, client: Client) -> tuple[Ids, Floats]:
        """As in a rebuild, members that the log lacks are taken in their turn."""
        is_counted = counted_rows(page)
        ids, points = page.ids[is_counted], page.points[is_counted]
        if not dropped_count(self.status):
            return ids, points
        if self._members is None:
            self._members = client.snapshot(contributions=False, payloads=False)
        members = self._members
        rows = np.arange(*members.ids.searchsorted([self._next_id, page.ids[-1]]))
        rows = rows[~np.isin(members.ids[rows], page.ids)]
        if not len(rows):
            return ids, points
        ids = np.concatenate([ids, members.ids[rows]])
        order = ids.argsort()
        return ids[order], np.concatenate([points, members.points[rows]])[order]

    def _decide(self, ids: Ids, points: Floats) -> None:
        if len(ids):
            batch = self._replay.prepare(points, None)
            while not self._replay.state.add_slice(batch, _SLICE_EFFORT):
                pass
            self._replay.note_finished(batch, ids)
