"""One pass over an archive's log, a page at a time."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from time import monotonic

from hvarchive.archive.replay import Entries
from hvarchive.archive.results import Members
from hvarchive.client.client import Client
from hvarchive.client.replaying import basis_of, dropped_count, entries_of
from hvarchive.client.results import Evaluations, Status

# Payloads make reading several times dearer, so only a log of up to this size is read with them.
MOST_BYTES_WITH_PAYLOADS = 16 * 2**20
# Pages grow while they take less than this. With many objectives, a few entries may.
_PAGE_SECONDS = 0.05
_MOST_PAGE_ENTRIES = 16_384


def has_log(status: Status) -> bool:
    return bool(status.log and status.log["entries"])


def log_length(status: Status) -> int:
    """The evaluations since the last reset, whether or not the log still has them."""
    return status.log["entries"] + status.log["dropped"] if status.log else 0


class LogSummary(ABC):
    """Subclasses keep what they need of each page."""

    wants_payloads = True

    def __init__(self, status: Status) -> None:
        self.status = status
        # Whether every page so far came with its payloads.
        self.has_payloads = self.wants_payloads
        self._basis = self._basis_of(status)
        # The id of the first evaluation since the last reset, and the id from which to read on.
        self._first_id = self._next_id = 0
        # The archive's update at which the end of the log was last reached.
        self._read_sequence: int | None = None
        self._page_entries, self._next_stop = 16, 1
        self._members: Members | None = None

    @property
    def position(self) -> int:
        """How many evaluations the pass has gone by."""
        return self._next_id - self._first_id

    @property
    def is_complete(self) -> bool:
        return self._read_sequence == self.status.sequence or not has_log(self.status)

    @property
    def progress(self) -> float:
        return 1.0 if self.is_complete else min(0.999, self.position / log_length(self.status))

    def holds_for(self, status: Status) -> bool:
        """Tell whether the log has only grown since, and means what it meant."""
        return status.sequence >= self.status.sequence and self._basis_of(status) == self._basis

    def advance(self, client: Client, seconds: float, until: float = float("inf")) -> None:
        """Read on for about this long, or to the end, or until `position` is reached."""
        deadline = monotonic() + seconds
        while not self.is_complete and self.position < until:
            if (started_at := monotonic()) >= deadline:
                return
            self._read_page(client)
            if monotonic() - started_at > 2 * _PAGE_SECONDS:
                self._page_entries = max(1, self._page_entries // 2)
            elif monotonic() - started_at < _PAGE_SECONDS:
                self._page_entries = min(_MOST_PAGE_ENTRIES, 2 * self._page_entries)

    def _read_page(self, client: Client) -> None:
        status = self.status
        assert status.log is not None
        whole_bytes = status.log["bytes"] * log_length(status) / status.log["entries"]
        self.has_payloads &= whole_bytes <= MOST_BYTES_WITH_PAYLOADS
        page = client.evaluations(self._next_id, self._page_entries, payloads=self.has_payloads)
        # A reset in the meantime may have changed the objectives. It also ends this summary.
        if len(page) and page.points.shape[1] == status.objectives:
            # Ids go on after a reset, so a larger gap than the log has dropped is one of those.
            if not self._next_id and page.ids[0] > dropped_count(status):
                self._first_id = page.ids.item(0)
            self._take(page, client)
            self._next_id = page.ids.item(-1) + 1
        if page.next is None or page.points.shape[1] != status.objectives:
            self._read_sequence = status.sequence

    def _basis_of(self, status: Status) -> tuple[object, ...]:
        return basis_of(status)

    def _feasible_entries(self, page: Evaluations, client: Client) -> Entries:
        if self._members is None and dropped_count(self.status):
            self._members = client.snapshot(contributions=False, payloads=False)
        return entries_of(page, self._members, self._next_id).feasible()

    def _end_of(self, page: Evaluations) -> int:
        return page.ids.item(-1) + 1 - self._first_id

    def _stops(self, page: Evaluations, count: int) -> Iterator[int]:
        """Yield the positions in this page at which to take a sample, of about `count` in all.

        They are dense at the start, where the front changes most.
        """
        while (stop := self._next_stop) <= self._end_of(page):
            yield stop
            self._next_stop += max(1, int(2 * math.sqrt(stop * log_length(self.status)) / count))

    def _time_at(self, position: int, page: Evaluations) -> float:
        row = page.ids.searchsorted(self._first_id + position - 1)
        return page.times.item(min(len(page) - 1, int(row)))

    @abstractmethod
    def _take(self, page: Evaluations, client: Client) -> None: ...
