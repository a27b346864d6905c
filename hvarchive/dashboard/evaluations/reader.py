"""Answering from the logs: which digests are kept, and how much time they get."""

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
from hvarchive.dashboard.live.backpressure import Throttle
from hvarchive.dashboard.log.comparison import (
    Curve,
    check_comparable,
    common_reference,
    curves_document,
    stored_curve,
)
from hvarchive.dashboard.log.digest import LogDigest, has_log
from hvarchive.dashboard.log.failures import Failures
from hvarchive.dashboard.log.fronts import EarlierFronts
from hvarchive.dashboard.log.sample import Sample

D = TypeVar("D", bound=LogDigest)

MOST_DIGESTS = 32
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
        self._digests: OrderedDict[tuple[Any, ...], tuple[float, Any]] = OrderedDict()
        self._received, self._counted_at, self._is_busy = 0, 0.0, False

    def note_archives(self, statuses: Sequence[Status]) -> None:
        """Call this now and then. It learns how busy the daemon is, and frees unused digests."""
        received, now = sum(status.received for status in statuses), monotonic()
        rate = (received - self._received) / (now - self._counted_at)
        self._received, self._counted_at, self._is_busy = received, now, rate > _BUSY_RATE
        # The list of archives must not wait for a reading.
        if self._lock.acquire(blocking=False):
            for key, (used_at, _) in list(self._digests.items()):
                if now - used_at > _UNUSED_SECONDS:
                    del self._digests[key]
            self._lock.release()

    def evaluations(self, client: Client) -> Document:
        return self._answer(client, Sample)

    def failures(self, client: Client) -> Document:
        return self._answer(client, Failures)

    def earlier_front(self, client: Client, position: int) -> Document:
        """The front after about this many evaluations, once the pass `is_reached` there."""
        with self._turn() as seconds:
            fronts = self._digest(client.status(), EarlierFronts, "fronts")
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
                    client: self._digest(status, make, "curve", *reference)
                    for client, status in zip(clients, statuses, strict=True)
                    if has_log(status)
                }
                for client, curve in logged.items():
                    curve.advance(client, seconds / len(logged))
                    curves[client.archive] = curve.document()
                answer |= curves_document(list(logged.values()), reference)
                answer["is_reading"] = not self._is_busy and answer["progress"] != 1
        return answer | {"curves": list(curves.items())}

    def _answer(self, client: Client, kind: type[Sample] | type[Failures]) -> Document:
        with self._turn() as seconds:
            digest: Any = self._digest(client.status(), kind, kind)
            digest.advance(client, seconds)
            document: Document = digest.document()
            return document | {"is_reading": not self._is_busy and digest.progress < 1}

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

    def _digest(self, status: Status, make: Callable[[Status], D], *kind: Any) -> D:
        key = (status.archive, *kind)
        digest: D | None = self._digests.pop(key, (0.0, None))[1]
        if digest is None or not digest.holds_for(status):
            digest = make(status)
        digest.status = status
        self._digests[key] = monotonic(), digest
        if len(self._digests) > MOST_DIGESTS:
            self._digests.popitem(last=False)
        return digest
