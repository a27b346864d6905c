"""Answering from the logs: which summaries are kept, and how much time they get."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from hvarchive.client.client import Client
from hvarchive.client.results import Status
from hvarchive.dashboard.documents import Document
from hvarchive.dashboard.evaluations.comparison import (
    Curve,
    check_comparable,
    common_reference,
    curves_document,
    stored_curve,
)
from hvarchive.dashboard.evaluations.failures import Failures
from hvarchive.dashboard.evaluations.fronts import EarlierFronts
from hvarchive.dashboard.evaluations.sample import LogSample
from hvarchive.dashboard.evaluations.summary import LogSummary, has_log
from hvarchive.dashboard.live.backpressure import Throttle

S = TypeVar("S", bound=LogSummary)

MOST_SUMMARIES = 32
_ANSWER_SECONDS = 0.4
_MEASURING_SECONDS = 1.0
_UNUSED_SECONDS = 600.0
# The share of the time that reading gets while points stream in, and while they do not.
_BUSY_SHARE, _QUIET_SHARE = 0.03, 0.6
_BURST_SECONDS = 2.0
# Points stream in if the daemon takes more of them than this a second.
_BUSY_RATE = 100.0


class LogReader:
    """Each call reads on for a while, and answers with what is known and its `progress`.

    `seconds` bounds that while. All pages share one allowance, and an answer that `is_reading`
    invites the next question at once.
    """

    def __init__(
        self, seconds: float = _ANSWER_SECONDS, burst_seconds: float = _BURST_SECONDS
    ) -> None:
        self._seconds = seconds
        self._throttle = Throttle(_QUIET_SHARE, burst_seconds)
        self._lock = threading.Lock()
        self._summaries: OrderedDict[tuple[Any, ...], tuple[float, Any]] = OrderedDict()
        self._received, self._counted_at, self._is_busy = 0, 0.0, False

    def note_archives(self, statuses: Sequence[Status]) -> None:
        """Call this now and then. It learns how busy the daemon is, and frees unused summaries."""
        received, now = sum(status.received for status in statuses), monotonic()
        rate = (received - self._received) / (now - self._counted_at)
        self._received, self._counted_at, self._is_busy = received, now, rate > _BUSY_RATE
        # The list of archives must not wait for a reading.
        if self._lock.acquire(blocking=False):
            for key, (used_at, _) in list(self._summaries.items()):
                if now - used_at > _UNUSED_SECONDS:
                    del self._summaries[key]
            self._lock.release()

    def evaluations(self, client: Client) -> Document:
        return self._answer(client, LogSample)

    def failures(self, client: Client) -> Document:
        return self._answer(client, Failures)

    def earlier_front(self, client: Client, position: int) -> Document:
        """The front after about this many evaluations, once the pass `is_reached` there."""
        with self._turn() as seconds:
            fronts = self._summary(client.status(), EarlierFronts, "fronts")
            fronts.advance(client, seconds, until=position)
            is_reached = fronts.is_complete or fronts.position >= position
            frame = fronts.nearest(position) if is_reached else None
        front = frame and fronts.document(frame, client, _MEASURING_SECONDS)
        return {"front": front, "is_reached": is_reached, "progress": fronts.progress}

    def comparison(self, clients: Sequence[Client]) -> Document:
        """The histories of these archives under one reference, which the first has a say in."""
        statuses = [client.status() for client in clients]
        check_comparable(statuses[0], statuses[1:])
        if (reference := common_reference(statuses)) is None:
            return {"reference": None, "curves": [], "progress": 1}
        curves = {
            status.archive: stored_curve(status, client.history(), reference)
            for client, status in zip(clients, statuses, strict=True)
        }
        answer = {"reference": reference, "progress": 1, "partial": [], "cut": []}
        if None in curves.values():
            with self._turn() as seconds:
                make = partial(Curve, reference=reference)
                logged = {
                    client: self._summary(status, make, "curve", *reference)
                    for client, status in zip(clients, statuses, strict=True)
                    if has_log(status)
                }
                for client, curve in logged.items():
                    curve.advance(client, seconds / len(logged))
                    curves[client.archive] = curve.document()
                answer |= curves_document(list(logged.values()), reference)
                answer["is_reading"] = not self._is_busy and answer["progress"] != 1
        return answer | {"curves": list(curves.items())}

    def _answer(self, client: Client, kind: type[LogSample] | type[Failures]) -> Document:
        with self._turn() as seconds:
            summary: Any = self._summary(client.status(), kind, kind)
            summary.advance(client, seconds)
            document: Document = summary.document()
            return document | {"is_reading": not self._is_busy and summary.progress < 1}

    @contextmanager
    def _turn(self) -> Iterator[float]:
        """Give the seconds that reading may take. The daemon's part of them counts too."""
        with self._lock:
            self._throttle.set_share(_BUSY_SHARE if self._is_busy else _QUIET_SHARE)
            if not self._throttle.is_open:
                yield 0.0
                return
            started_at = monotonic()
            try:
                yield self._seconds
            finally:
                self._throttle.spend(monotonic() - started_at)

    def _summary(self, status: Status, make: Callable[[Status], S], *kind: Any) -> S:
        key = (status.archive, *kind)
        summary: S | None = self._summaries.pop(key, (0.0, None))[1]
        if summary is None or not summary.holds_for(status):
            summary = make(status)
        summary.status = status
        self._summaries[key] = monotonic(), summary
        if len(self._summaries) > MOST_SUMMARIES:
            self._summaries.popitem(last=False)
        return summary
