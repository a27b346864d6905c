"""The hypervolume over time, in bounded space.

Recent samples are kept as they came. Older ones are thinned where the curve loses least, so the
early climb stays visible however long the run. A stretch keeps its first and last sample.

While the reference follows the front, some samples also keep their front. When it moves, those are
measured again and the stretch's others are dropped, so that the line has one reference throughout.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hvarchive.archive.curves import least_telling
from hvarchive.arrays import Floats
from hvarchive.protocol.arrays import pack_doubles, unpack_points
from hvarchive.protocol.codec import Message
from hvarchive.protocol.limits import MIB
from hvarchive.store.journal import Records

MAX_SAMPLES = 1024
MAX_STRETCHES = 100

_RECENT_SAMPLES = 128
_THINNED_AT_ONCE = 256
# A sample is worth keeping after this long, or this share more evaluations.
_STEP_SECONDS = 1.0
_STEP_SHARE = 0.005
_SAMPLE, _STRETCH, _FRONT = "sample/", "stretch/", "front/"
# The kept fronts are bounded in number, in bytes, and in the nanoseconds that measuring takes.
_MOST_FRONTS, _MOST_FRONT_BYTES, _MOST_EFFORT = 256, 4 * MIB, 2e9
# A front is copied only after this many evaluations for each member, so that copying costs little.
_EVALUATIONS_PER_MEMBER = 0.05


class Sample(NamedTuple):
    sequence: int
    evaluations: int
    time: float
    hypervolume: float
    size: int
    stretch: int


def measuring_effort(size: int, objectives: int, is_estimate: bool) -> float:
    """Guess the nanoseconds that a fresh computation of the hypervolume takes."""
    if is_estimate:
        return float(100_000 * size * objectives)
    return float(500 * size if objectives <= 3 else 5 * size ** (objectives / 2))


class History:
    def __init__(self, stored: Records, unsaved: Records, latest: Sample | None) -> None:
        self._samples = sorted(Sample(*v) for key, v in stored.items() if key.startswith(_SAMPLE))
        stretches = (value for key, value in stored.items() if key.startswith(_STRETCH))
        self._stretches: dict[int, Message] = {
            value["stretch"]: value for value in sorted(stretches, key=lambda v: v["stretch"])
        }
        # By sequence: the sample's evaluations, its share of the bounds, and its packed points.
        self._fronts: dict[int, tuple[int, float, bytes]] = dict(
            sorted((int(k.removeprefix(_FRONT)), v) for k, v in stored.items() if _is_front(k))
        )
        self._unsaved = unsaved
        # The caller stores the latest state anyway. It is a sample only once it is worth keeping.
        self.latest = latest

    def note(self, sample: Sample, label: str | None, reference: list[float] | None) -> None:
        previous, self.latest = self.latest, sample
        stretch = self._stretches.get(sample.stretch)
        if previous is None or stretch is None or stretch["reference"] != reference:
            if previous is not None:
                self._keep(previous)
            self._keep(sample)
            if stretch is None:
                self._forget_fronts(list(self._fronts))
            started_at = sample.time if stretch is None else stretch["started_at"]
            self._describe_stretch(sample.stretch, label, reference, started_at)
            return
        kept = self._samples[-1]
        if sample.time - previous.time >= _STEP_SECONDS:
            self._keep(previous)
        if (
            sample.time - kept.time >= _STEP_SECONDS
            or sample.evaluations >= kept.evaluations * (1 + _STEP_SHARE)
            or sample.hypervolume < previous.hypervolume
        ):
            self._keep(sample)

    def keep_front(
        self, objectives: int, is_estimate: bool, read_points: Callable[[], Floats]
    ) -> None:
        """Keep the front of the latest sample, if that was kept and the front is worth its cost."""
        if (sample := self._samples[-1]) is not self.latest:
            return
        size = sample.size
        last = next(reversed(self._fronts.values()), None)
        if last and sample.evaluations - last[0] < _EVALUATIONS_PER_MEMBER * size:
            return
        effort = measuring_effort(size, objectives, is_estimate)
        shares = (
            1 / _MOST_FRONTS,
            8 * size * objectives / _MOST_FRONT_BYTES,
            effort / _MOST_EFFORT,
        )
        if max(shares) > 1 / 4:
            return
        front = (sample.evaluations, max(shares), pack_doubles(read_points()))
        self._fronts[sample.sequence] = self._unsaved[f"{_FRONT}{sample.sequence}"] = front
        while sum(share for _, share, _ in self._fronts.values()) > 1:
            with_fronts = [kept for kept in self._samples if kept.sequence in self._fronts]
            rows = _least_telling(with_fronts, 1, len(with_fronts) // 4)
            self._forget_fronts([with_fronts[row].sequence for row in rows])

    def fronts(self, objectives: int) -> dict[int, Floats]:
        return {key: unpack_points(front[2], objectives) for key, front in self._fronts.items()}

    def note_move(self, measured: dict[int, float], ceiling: float) -> None:
        """Take the kept fronts' hypervolumes under a new reference, and the most they may be."""
        assert self.latest is not None
        stretch, dropped = self.latest.stretch, set()
        later_old, later_new = self.latest.hypervolume, ceiling
        first_front = min(measured, default=math.inf)
        for row, sample in reversed(list(enumerate(self._samples))):
            # A later zero may come from an earlier move inward, and need not be one any more.
            is_empty = sample.hypervolume == 0 and sample.sequence < first_front
            if sample.stretch != stretch or is_empty:
                continue
            value = measured.get(sample.sequence)
            # An eviction that lost nothing under the old reference may lose under the new one.
            if value is None or (value > later_new and sample.hypervolume <= later_old):
                dropped.add(row)
                continue
            later_old, later_new = sample.hypervolume, value
            self._samples[row] = sample._replace(hypervolume=value)
            self._unsaved[f"{_SAMPLE}{sample.sequence}"] = self._samples[row]
        self._drop(dropped)
        self.latest = None

    def to_wire(self) -> Message:
        samples = self._samples
        if self.latest is not None and self.latest != samples[-1]:
            samples = [*samples, self.latest]
        columns = dict(zip(Sample._fields, zip(*samples, strict=True), strict=True))
        return columns | {"stretches": list(self._stretches.values())}

    def _keep(self, sample: Sample) -> None:
        if self._samples and self._samples[-1].sequence == sample.sequence:
            return
        self._samples.append(sample)
        self._unsaved[f"{_SAMPLE}{sample.sequence}"] = sample
        if len(self._samples) >= MAX_SAMPLES:
            self._drop(_least_telling(self._samples, _RECENT_SAMPLES, _THINNED_AT_ONCE))

    def _describe_stretch(self, number: int, label: Any, reference: Any, started_at: float) -> None:
        self._stretches[number] = self._unsaved[f"{_STRETCH}{number}"] = {
            "stretch": number,
            "label": label,
            "reference": reference,
            "started_at": started_at,
        }
        if len(self._stretches) > MAX_STRETCHES:
            oldest = next(iter(self._stretches))
            del self._stretches[oldest]
            self._unsaved[f"{_STRETCH}{oldest}"] = None
            self._drop({row for row, kept in enumerate(self._samples) if kept.stretch == oldest})

    def _drop(self, rows: set[int]) -> None:
        self._forget_fronts([self._samples[row].sequence for row in rows])
        for row in rows:
            self._unsaved[f"{_SAMPLE}{self._samples[row].sequence}"] = None
        self._samples = [kept for row, kept in enumerate(self._samples) if row not in rows]

    def _forget_fronts(self, sequences: list[int]) -> None:
        for sequence in sequences:
            if self._fronts.pop(sequence, None):
                self._unsaved[f"{_FRONT}{sequence}"] = None


def _is_front(key: str) -> bool:
    return key.startswith(_FRONT)


def _least_telling(samples: list[Sample], recent: int, most: int) -> set[int]:
    _, evaluations, time, value, _, stretch = zip(*samples, strict=True)
    kept = np.roll(stretch, 1) != np.roll(stretch, -1)
    kept[-1 - recent :] = True
    return least_telling(most, evaluations, time, value, kept=kept)
