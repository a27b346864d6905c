"""Reading a study's evaluations back from the daemon's log."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from hvarchive.client.client import Client
from hvarchive.client.results import Status
from hvarchive.question.question import VERDICT_KEYS, Question
from hvarchive.study.evaluation.job import Design

# The log's worker for an imported row is this, and the file's name.
IMPORTER = "import of "

_PAGE_LENGTH = 5_000


class Stored(NamedTuple):
    id: int
    point: list[float]
    violation: float
    payload: Any
    is_retracted: bool
    is_imported: bool

    @property
    def has_failed(self) -> bool:
        """A design that is set aside has no point either, but its run succeeded."""
        has_verdict = isinstance(self.payload, dict) and self.payload.keys() & VERDICT_KEYS
        return not (has_verdict or all(map(math.isfinite, self.point)))


def stored_evaluations(client: Client) -> Iterator[Stored]:
    start: int | None = 0
    while start is not None:
        log = client.evaluations(start, _PAGE_LENGTH)
        numbers = log.ids.tolist(), log.points.tolist(), log.violations.tolist()
        are_imported = (worker.startswith(IMPORTER) for worker in log.workers)
        are_retracted = (outcome == "retracted" for outcome in log.outcomes)
        yield from map(Stored, *numbers, log.payloads, are_retracted, are_imported)
        start = log.next


def set_aside_count(status: Status) -> int:
    return int((status.study or {}).get("set_aside", 0))


def failure_count(status: Status) -> int:
    """What is set aside is logged as invalid too, though its run succeeded."""
    return status.counts["invalid"] - set_aside_count(status)


def design_in(payload: Any, question: Question) -> Design | None:
    if isinstance(payload, dict) and all(name in payload for name in question.variables):
        return {name: payload[name] for name in question.variables}
    return None


def key_of(design: Design) -> tuple[Any, ...]:
    """Equal for the same design, also after a spreadsheet has cut its digits."""
    return tuple(
        f"{value + 0.0:.13g}" if type(value) in (int, float) else repr(value)
        for value in design.values()
    )
