"""Storing an optimizer's results in an `Archive` or a `Client`, and reading those that are new.

A daemon's log tells of every worker's evaluations. The journal tells of those that the optimizers
of this process stored through the same object, which is all there is where no log is kept.
"""

import math
import threading
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from hvarchive.archive.archive import Archive
from hvarchive.archive.inputs.payloads import own
from hvarchive.archive.inputs.values import is_number, read_constraints
from hvarchive.archive.results import Result
from hvarchive.archive.status import ArchiveStatus
from hvarchive.arrays import Floats
from hvarchive.client.client import Client
from hvarchive.client.results import Status
from hvarchive.constraints import Violation
from hvarchive.errors import InputError

# How many of the latest evaluations are read from a long log, and then remembered.
REMEMBERED = 250_000
_JOURNAL_LENGTH = 20_000
_PAGE_LENGTH = 5_000


class Entry(NamedTuple):
    """One evaluation, with its point as the user gave it. A removed member's violation is NaN."""

    id: int
    point: Any
    violation: float
    payload: Any
    constraints: Floats | None = None


@dataclass
class _Journal:
    entries: deque[Entry] = field(default_factory=lambda: deque(maxlen=_JOURNAL_LENGTH))
    # Held while a result is stored, so that the entries are in the order of their ids.
    lock: threading.Lock = field(default_factory=threading.Lock)


@dataclass(frozen=True)
class News:
    """What has happened since the last poll.

    is_restart: a reset, a rebuild or a new reference has made all earlier news void.
    arrived: how many evaluations the archive has received meanwhile.
    pages: as many of those as can be found, read from the daemon as they are wanted.
    """

    status: ArchiveStatus
    is_restart: bool
    arrived: int
    pages: Iterator[list[Entry]]


class ResultExchange:
    def __init__(self, archive: Archive | Client) -> None:
        if not isinstance(archive, Archive | Client):
            raise InputError(
                f"an Optimizer needs an Archive or a Client, not {type(archive).__name__}. "
                "Give it Archive(), or Client(endpoint) to share a daemon."
            )
        self._archive = archive
        # It lives as long as the archive, whose copies and pickles leave it out.
        self._journal: _Journal = vars(archive).setdefault("_optimizer_journal", _Journal())
        self._status: ArchiveStatus | None = None
        self._next_id = 0

    def store(self, values: Any, violation: Any, payload: dict[str, Any]) -> Result:
        archive, entries = self._archive, self._journal.entries
        if isinstance(values, Iterator):
            values = list(values)
        if isinstance(violation, Iterator):
            violation = list(violation)
        if is_number(violation) and violation and not isinstance(violation, Violation):
            violation = [violation]  # As a vector, it keeps its sign in the log.
        if is_number(values):
            values = [values] if math.isfinite(values) else [values] * self._count_objectives()
        with self._journal.lock:
            if isinstance(archive, Archive):
                result = archive.add(values, payload, violation)
            else:
                pushed = archive.push([values], [payload], [violation])
                figures = int(pushed.ids[0]), pushed.hypervolume, pushed.converged
                result = Result(pushed.outcomes[0], *figures, reason=pushed.reasons.get(0))
            if entries and entries[-1].id >= result.id:
                entries.clear()  # The archive was deleted and made anew.
            # The names are looked up by the next poll, so that nothing can fail after storing.
            [total], vectors = read_constraints([violation], 1)
            entries.append(Entry(result.id, own(values), float(total), payload, *vectors))
        return result

    def poll(self, restart: bool) -> News:
        """Return the news, all of whose pages must be read. With `restart`, that is everything."""
        with self._journal.lock:
            status, entries = self._archive.status(), self._journal.entries
            before = self._status
            if before is not None and _uid(before) != _uid(status):
                entries.clear()
            if entries and (before is None or _current_stretch(before) != _current_stretch(status)):
                self._drop_void_entries(status)
            if restart or before is None or _current_stretch(before) != _current_stretch(status):
                return News(status, True, status.received, self._read_all(status, list(entries)))
            told = list(takewhile(lambda entry: entry.id >= self._next_id, reversed(entries)))[::-1]
        arrived = status.received - before.received
        return News(
            status, False, arrived, self._read(status, told, self._next_id, arrived > len(told))
        )

    def members(self, most: int, seed: int) -> list[Entry]:
        """Return the members, oldest first, or a sample of them if there are too many."""
        sample = self._archive.sample(most, seed)
        rows = zip(sample.ids.tolist(), sample.points, sample.payloads, strict=True)
        return sorted(Entry(id, point, 0.0, payload) for id, point, payload in rows)

    def _count_objectives(self) -> int:
        if count := self._archive.status().objectives:
            return count
        raise InputError(
            "the number of objectives is not known yet; nothing was stored. Give one NaN for "
            "each objective, or give the archive `names`."
        )

    def _drop_void_entries(self, status: ArchiveStatus) -> None:
        """Ids go on after a reset, so only the latest of them can count among the `received`."""
        entries = self._journal.entries
        latest = max(entry.id for entry in [entries[-1], *self.members(min(1, status.size), 0)])
        while entries and entries[0].id <= latest - status.received:
            entries.popleft()

    def _read_all(self, status: ArchiveStatus, told: list[Entry]) -> Iterator[list[Entry]]:
        start = 0
        if isinstance(self._archive, Client) and _logged(status) > REMEMBERED:
            oldest = self._archive.evaluations(0, 1, payloads=False).ids
            start = int(oldest.sum()) + _logged(status) - REMEMBERED
        yield from self._read(status, told, start, needs_log=True)

    def _read(
        self, status: ArchiveStatus, told: list[Entry], start: int, needs_log: bool
    ) -> Iterator[list[Entry]]:
        unlogged = {entry.id: entry for entry in told}
        following = max(start, told[-1].id + 1) if told else start
        cursor = start if needs_log and _logged(status) else None
        while cursor is not None and isinstance(self._archive, Client):
            log = self._archive.evaluations(cursor, _PAGE_LENGTH)
            ids, cursor = log.ids.tolist(), log.next
            following = max(following, ids[-1] + 1) if ids else following
            for id in ids:
                unlogged.pop(id, None)
            violations = np.where(log.outcomes == "removed", math.nan, log.violations).tolist()
            page = map(Entry, ids, log.points, violations, log.payloads, log.constraints)
            yield [
                e for e, outcome in zip(page, log.outcomes, strict=True) if outcome != "retracted"
            ]
        yield list(unlogged.values())
        self._status, self._next_id = status, following


def _logged(status: ArchiveStatus) -> int:
    return status.log["entries"] if isinstance(status, Status) and status.log else 0


def _uid(status: ArchiveStatus) -> str | None:
    return status.uid if isinstance(status, Status) else None


def _current_stretch(status: ArchiveStatus) -> tuple[str | None, int]:
    return _uid(status), status.stretch
