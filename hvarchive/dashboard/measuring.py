"""Contributions, worked out in the dashboard's process so that the daemon does not pay."""

import threading
from time import monotonic, sleep, thread_time

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.client.client import Client
from hvarchive.client.results import Status
from hvarchive.engines.base import Floats, Ids
from hvarchive.engines.choice import exact_engine
from hvarchive.errors import HvarchiveError

_SLICE_EFFORT = 5_000_000


class Measurement:
    """One front's contributions, on a thread of their own: many objectives can take minutes.

    Estimates depend on the daemon's own rays, so for those it is asked through `client`.
    """

    def __init__(self, status: Status, ids: Ids, points: Floats, client: Client) -> None:
        self.status, self.ids = status, ids
        # None until done, and if it failed.
        self.values: Floats | None = None
        self.cost_seconds = 0.0
        self._is_abandoned = False
        self._thread = threading.Thread(target=self._run, args=(points, client), daemon=True)
        self._thread.start()

    def wait(self, seconds: float) -> bool:
        self._thread.join(seconds)
        return not self._thread.is_alive()

    def abandon(self) -> None:
        self._is_abandoned = True

    def is_of(self, status: Status) -> bool:
        return (self.status.uid, self.status.stretch) == (status.uid, status.stretch)

    def values_for(self, ids: Ids) -> Floats | None:
        """Look the values up for a later front. Its newcomers get NaN."""
        if self.values is None or not len(self.ids):
            return None
        rows = np.searchsorted(self.ids, ids).clip(max=len(self.ids) - 1)
        return np.where(self.ids[rows] == ids, self.values[rows], np.nan)

    def _run(self, points: Floats, client: Client) -> None:
        clock = monotonic if self.status.is_estimate else thread_time
        started_at = clock()
        if self.status.is_estimate:
            self._ask(client)
        else:
            self._compute(points)
        self.cost_seconds = clock() - started_at

    def _ask(self, client: Client) -> None:
        try:
            with client:
                snapshot = client.snapshot(payloads=False)
        except HvarchiveError:
            return
        self.status, self.ids, self.values = snapshot.status, snapshot.ids, snapshot.contributions

    def _compute(self, points: Floats) -> None:
        directions = self.status.maximize or False
        engine = exact_engine()(flip(np.array(self.status.reference), directions).tolist(), None)
        # A state spares the engine the whole volume, which is not wanted.
        engine.restore(self.ids, flip(points, directions), [0.0, 0.0, 0.0])
        while not engine.settle(_SLICE_EFFORT):
            if self._is_abandoned:
                return
            sleep(0)
        self.values = engine.contributions()
