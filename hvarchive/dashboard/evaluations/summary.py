"""One pass over an archive's log, a page at a time."""

from abc import ABC, abstractmethod
from time import monotonic

from hvarchive.client.client import Client
from hvarchive.client.results import Evaluations, Status

# Payloads make reading several times dearer, so only a log of up to this size is read with them.
MOST_BYTES_WITH_PAYLOADS = 16 * 2**20
# Pages grow while they take less than this. With many objectives, a few entries may.
_PAGE_SECONDS = 0.05
_MOST_PAGE_ENTRIES = 16_384


def has_log(status: Status) -> bool:
    return bool(status.log and status.log["entries"])


def dropped_count(status: Status) -> int:
    return status.log["dropped"] if status.log else 0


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
        self._page_entries = 16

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
        old = self.status
        # Only the hypervolume's fall tells of a removal, where it cannot fall by itself.
        may_fall = status.is_estimate or status.keep_extremes
        has_fallen = status.hypervolume < old.hypervolume * (1 - 1e-9) and not may_fall
        is_later = status.sequence >= old.sequence and not has_fallen
        return is_later and self._basis_of(status) == self._basis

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
        return status.uid, status.stretch, status.objectives

    @abstractmethod
    def _take(self, page: Evaluations, client: Client) -> None: ...
