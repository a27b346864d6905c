"""An even sample of the logged evaluations, to draw behind the front."""

from typing import Any

import numpy as np

from hvarchive.archive.display.designs import design_columns
from hvarchive.archive.results import LoggedOutcomes
from hvarchive.client.client import Client
from hvarchive.client.replaying import entries_of
from hvarchive.client.results import Evaluations, Status
from hvarchive.dashboard.documents import Document
from hvarchive.dashboard.evaluations.summary import LogSummary
from hvarchive.dashboard.live.frames import MOST_DRAWN, scrambled


class LogSample(LogSummary):
    """It is chosen by id, so that a drawn evaluation stays drawn for as long as it can."""

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self._count = 0
        self._ids, self._codes = np.empty(0, np.int64), np.empty(0, np.uint8)
        self._points = np.empty((0, status.objectives or 0))
        self._payloads: list[Any] = []
        self._designs: dict[str, list[Any]] | None = None

    def document(self) -> Document:
        if self._designs is None:
            self._designs = design_columns(self._payloads)
        return {
            "uid": self.status.uid,
            "count": self._count,
            "ids": self._ids,
            "columns": self._points.T,
            "outcomes": LoggedOutcomes(self._codes).tolist(),
            "designs": list(self._designs.items()),
            "has_designs": self.has_payloads,
            "progress": self.progress,
        }

    def _take(self, page: Evaluations, client: Client) -> None:
        new = np.flatnonzero(np.isin(page.ids, entries_of(page).valid().ids))
        self._count += len(new)
        ids = np.concatenate([self._ids, page.ids[new]])
        rows = np.sort(np.argsort(scrambled(ids))[:MOST_DRAWN])
        self._ids = ids[rows]
        self._points = np.concatenate([self._points, page.points[new]])[rows]
        self._codes = np.concatenate([self._codes, page.outcomes.codes[new]])[rows]
        payloads = self._payloads + [page.payloads[row] for row in new.tolist()]
        self._payloads = [payloads[row] for row in rows.tolist()] if self.has_payloads else []
        self._designs = None
