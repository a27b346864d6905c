"""How fast an archive is moving. Times are on the daemon's clock."""

from collections import deque
from typing import NamedTuple

from hvarchive.client.results import History, Status

RATE_SECONDS = 10.0
GAIN_SECONDS = 60.0
_STEP_SECONDS = 0.25


class _Sample(NamedTuple):
    time: float
    received: int
    hypervolume: float


class RecentRates:
    """Points a second and the recent gain, within one stretch, where hypervolumes compare."""

    def __init__(self) -> None:
        self._samples: deque[_Sample] = deque(maxlen=2 * int(GAIN_SECONDS / _STEP_SECONDS) + 2)
        self._stretch: tuple[str, int] | None = None
        self._moves = 0

    def start_from_history(self, status: Status, history: History) -> None:
        """Start from the stored past, so that the figures are right at first sight."""
        self._samples.clear()
        self._stretch, self._moves = (status.uid, status.stretch), status.reference_moves
        rows = (history.stretch == status.stretch) & (history.sequence <= status.sequence)
        columns = (history.time, history.evaluations, history.hypervolume)
        for sample in zip(*(column[rows].tolist() for column in columns), strict=True):
            self._add(_Sample(*sample))
        self.note(status)

    def note(self, status: Status) -> None:
        if self._stretch != (status.uid, status.stretch):
            self._samples.clear()
            self._stretch = status.uid, status.stretch
        elif self._moves != status.reference_moves:
            # A move is no gain or loss, so the earlier samples rise or fall with it.
            rise = status.hypervolume - self._samples[-1].hypervolume
            for row, sample in enumerate(list(self._samples)):
                self._samples[row] = sample._replace(hypervolume=sample.hypervolume + rise)
        self._moves = status.reference_moves
        self._add(_Sample(status.updated_at, status.received, status.hypervolume))

    def points_per_second(self, now: float) -> float:
        then = self._sample_at(now - RATE_SECONDS)
        seconds = min(RATE_SECONDS, max(1.0, now - then.time))
        return (self._samples[-1].received - then.received) / seconds

    def recent_gain(self, now: float) -> float:
        return self._samples[-1].hypervolume - self._sample_at(now - GAIN_SECONDS).hypervolume

    def figures(self, now: float) -> dict[str, float]:
        rate, gain = self.points_per_second(now), self.recent_gain(now)
        return {"now": now, "points_per_second": rate, "recent_gain": gain}

    def _add(self, sample: _Sample) -> None:
        if len(self._samples) > 1 and sample.time - self._samples[-2].time < _STEP_SECONDS:
            self._samples.pop()
        self._samples.append(sample)

    def _sample_at(self, time: float) -> _Sample:
        return next(
            (sample for sample in reversed(self._samples) if sample.time <= time), self._samples[0]
        )
