"""The latest evaluations that failed, and why."""

from collections import deque
from time import monotonic

import numpy as np

from hvarchive.archive.inputs.batch import invalid_reason
from hvarchive.client.client import Client
from hvarchive.client.results import Evaluations, Status
from hvarchive.dashboard.documents import Document, payload_rows
from hvarchive.dashboard.evaluations.summary import LogSummary
from hvarchive.question.question import ERROR, SET_ASIDE, UNDEFINED
from hvarchive.text import printable

MOST_FAILURES = 50
_MOST_REASON_CHARACTERS = 300


class Failures(LogSummary):
    """The log is read without payloads, and then those of the listed failures are looked up."""

    wants_payloads = False

    def __init__(self, status: Status) -> None:
        super().__init__(status)
        self.latest: deque[Document] = deque(maxlen=MOST_FAILURES)
        self._explained: set[int] = set()

    @property
    def progress(self) -> float:
        is_explained = all(failure["id"] in self._explained for failure in self.latest)
        return min(super().progress, 1.0 if is_explained else 0.999)

    def advance(self, client: Client, seconds: float, until: float = float("inf")) -> None:
        deadline = monotonic() + seconds
        super().advance(client, seconds, until)
        self._explained &= {failure["id"] for failure in self.latest}
        for failure in reversed(self.latest):
            if failure["id"] not in self._explained and monotonic() < deadline:
                if details := logged_details(client, failure["id"]):
                    failure["reason"] = details["reason"] or failure["reason"]
                self._explained.add(failure["id"])

    def document(self) -> Document:
        return {"latest": [dict(failure) for failure in self.latest], "progress": self.progress}

    def _take(self, page: Evaluations, client: Client) -> None:
        self.latest.extend(
            {
                "id": page.ids.item(row),
                "reason": _reason(page, row),
                "worker": page.workers[row],
                "time": page.times.item(row),
            }
            for row in np.flatnonzero(page.outcomes == "invalid")[-MOST_FAILURES:].tolist()
        )


def logged_details(client: Client, id: int) -> Document | None:
    """What the page shows of an evaluation that is no member, if the log has it."""
    page = client.evaluations(id, 1)
    if page.ids.tolist() != [id]:
        return None
    outcome = page.outcomes[0]
    return {
        "point": list(map(repr, page.points[0].tolist())),
        "outcome": outcome,
        "reason": _reason(page, 0) if outcome == "invalid" else None,
        "payload": payload_rows(page.payloads[0]),
    }


def _reason(page: Evaluations, row: int) -> str:
    """A payload's `error` says more than that an objective is NaN."""
    payload = page.payloads[row] if isinstance(page.payloads[row], dict) else {}
    error = payload.get(ERROR) or payload.get(UNDEFINED)
    if isinstance(payload.get(SET_ASIDE), str):
        error = f"{SET_ASIDE}, since {payload[SET_ASIDE]}"
    if not (isinstance(error, str) and error.strip()):
        return invalid_reason(page.points[row].tolist(), page.violations[row])
    text = " ".join(error.split())
    return printable(text[:_MOST_REASON_CHARACTERS]) + "…" * (len(text) > _MOST_REASON_CHARACTERS)
