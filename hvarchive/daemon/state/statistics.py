"""Figures for people who watch: what each worker brought, and how long pushes take."""

from bisect import bisect_left
from typing import Any

from hvarchive.protocol.codec import Message
from hvarchive.store.journal import Records

MAX_WORKERS = 1000
LATENCY_BOUNDS_SECONDS = (
    0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 10.0, 60.0,
)  # fmt: skip

_PREFIX = "worker/"
_FIELDS = ("last_seen", "sent", "accepted", "gain")


class Workers:
    """Totals by worker name. Past the bound, the one not seen for longest is forgotten."""

    def __init__(self, stored: Records, unsaved: Records) -> None:
        kept = [(key, totals) for key, totals in stored.items() if key.startswith(_PREFIX)]
        self._totals: dict[str, Any] = dict(sorted(kept, key=lambda item: item[1][0]))
        self._unsaved = unsaved

    def note(self, name: str, sent: int, accepted: int, gain: float, now: float) -> None:
        key = _PREFIX + name
        old = self._totals.pop(key, (0.0, 0, 0, 0.0))
        totals = (now, old[1] + sent, old[2] + accepted, old[3] + gain)
        self._totals[key] = self._unsaved[key] = totals
        if len(self._totals) > MAX_WORKERS:
            self._forget(next(iter(self._totals)))

    def clear(self) -> None:
        for key in list(self._totals):
            self._forget(key)

    def to_wire(self) -> list[Message]:
        return [
            {"name": key.removeprefix(_PREFIX), **dict(zip(_FIELDS, totals, strict=True))}
            for key, totals in sorted(self._totals.items())
        ]

    def _forget(self, key: str) -> None:
        del self._totals[key]
        self._unsaved[key] = None


class Latency:
    """Seconds from a push's arrival to its acknowledgement, since the daemon started."""

    def __init__(self) -> None:
        self._counts = [0] * (len(LATENCY_BOUNDS_SECONDS) + 1)
        self._sum = 0.0

    def note(self, seconds: float) -> None:
        self._counts[bisect_left(LATENCY_BOUNDS_SECONDS, seconds)] += 1
        self._sum += seconds

    def to_wire(self) -> Message:
        return {"bounds": LATENCY_BOUNDS_SECONDS, "counts": self._counts, "sum": self._sum}
