"""The variables of the members that are drawn. Each member's payload is fetched once."""

import threading
from contextlib import suppress
from itertools import chain, islice
from time import monotonic, thread_time
from typing import Any

from hvarchive.archive.display.designs import MOST_COLUMNS, design_columns
from hvarchive.arrays import Ids
from hvarchive.client.client import Client
from hvarchive.errors import HvarchiveError

# A payload may take a megabyte, so a request asks for more of them only while that is quick.
_FIRST_REQUEST, _LARGEST_REQUEST, _QUICK_SECONDS = 16, 1024, 0.05


class Designs:
    """Payloads wait behind the archive's pushes, so they are fetched on a thread of their own."""

    def __init__(self) -> None:
        self._by_id: dict[int, dict[str, Any]] = {}
        self._names: list[str] = []
        self._thread: threading.Thread | None = None
        self._request_size = _FIRST_REQUEST
        self._cost_seconds = 0.0

    @property
    def is_fetching(self) -> bool:
        return self._thread is not None

    def lacks_any(self, ids: Ids) -> bool:
        return not all(map(self._by_id.__contains__, ids.tolist()))

    def fetch(self, client: Client, ids: Ids, wait_seconds: float) -> None:
        """Forget all but these members, and start to fetch those that are new."""
        if self.is_fetching:
            return
        wanted, known = ids.tolist(), self._by_id
        self._by_id = {member: known[member] for member in wanted if member in known}
        if missing := [member for member in wanted if member not in known]:
            self._thread = threading.Thread(target=self._run, args=(client, missing), daemon=True)
            self._thread.start()
            self._thread.join(wait_seconds)

    def collect(self) -> float | None:
        """Return the seconds that a fetch took, once, when it has ended."""
        if self._thread is None or self._thread.is_alive():
            return None
        self._thread = None
        return self._cost_seconds

    def columns(self, ids: Ids) -> dict[str, list[Any]]:
        rows = [self._by_id.get(member, {}) for member in ids.tolist()]
        present = dict.fromkeys(chain.from_iterable(rows))
        # Columns keep their order, and do not vanish while their payloads are on the way.
        earlier = self._names if self.lacks_any(ids) else filter(present.__contains__, self._names)
        self._names = list(islice(dict.fromkeys([*earlier, *present]), MOST_COLUMNS))
        return {name: [row.get(name) for row in rows] for name in self._names}

    def _run(self, client: Client, missing: list[int]) -> None:
        started_at = thread_time()
        # After a failure the members are still missing, so the next frame asks for them again.
        with suppress(HvarchiveError), client:
            while missing:
                asked_at = monotonic()
                asked, missing = missing[: self._request_size], missing[self._request_size :]
                self._by_id.update(_fetch_designs(client, asked))
                if monotonic() - asked_at > _QUICK_SECONDS:
                    self._request_size = max(_FIRST_REQUEST, self._request_size // 2)
                elif missing:
                    self._request_size = min(_LARGEST_REQUEST, 4 * self._request_size)
        # The daemon does about as much as is done here. The time spent waiting for it is no cost.
        self._cost_seconds = 2 * (thread_time() - started_at)


def _fetch_designs(client: Client, ids: list[int]) -> dict[int, dict[str, Any]]:
    """A member that has left in the meantime gets no variables."""
    members = client.members(ids)
    designs: dict[int, dict[str, Any]] = {member: {} for member in ids}
    for name, cells in design_columns(members.payloads).items():
        for member, cell in zip(members.ids.tolist(), cells, strict=True):
            if cell is not None:
                designs[member][name] = cell
    return designs
