"""An archive for an owner that stores it: it works in slices and reports what changed."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.archive import Archive
from hvarchive.archive.axes import flip
from hvarchive.archive.checks import fresh_volume, volume_fault
from hvarchive.archive.inputs.batch import Batch
from hvarchive.archive.results import Members
from hvarchive.archive.settings import Settings
from hvarchive.archive.state import ArchiveState
from hvarchive.archive.status import read_status
from hvarchive.arrays import Floats, Ids
from hvarchive.engines.base import Engine

NOBODY = Members(np.empty(0, dtype=np.int64), np.empty((0, 0)), [])


@dataclass(slots=True)
class MemberChanges:
    """The net change: a member that came and went in between appears in neither."""

    joined: Members
    left: list[int]


class _RecordingState(ArchiveState):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.joined: list[tuple[Any, Any]] = []
        self.left: list[int] = []

    def _note_accepted(
        self, engine: Engine, ids: Sequence[int], points: Any, payloads: Iterable[Any], sizes: Any
    ) -> list[int]:
        self.joined.append((ids, points))
        return super()._note_accepted(engine, ids, points, payloads, sizes)

    def _note_left(self, ids: list[int]) -> None:
        super()._note_left(ids)
        self.left += ids

    def reset(self) -> None:
        super().reset()
        # The next points may have another number of objectives, and none of these stayed.
        if self.joined:
            first_id = int(self.joined[0][0][0])
            self.joined, self.left = [], [member for member in self.left if member < first_id]

    def take_changes(self) -> MemberChanges:
        parts, left = self.joined, self.left
        self.joined, self.left = [], []
        if not parts:
            return MemberChanges(NOBODY, left)
        ids, points = map(np.concatenate, zip(*parts, strict=True))
        if left and max(left) >= ids[0]:
            stayed, left = net_of(ids, np.array(left))
            ids, points = ids[stayed], points[stayed]
        payloads = (
            list(map(self.payloads.get, ids.tolist())) if self.payloads else [None] * len(ids)
        )
        return MemberChanges(Members(ids, flip(points, self.settings.maximize), payloads), left)


def net_of(joined: Ids, left: Ids) -> tuple[NDArray[np.bool_], list[int]]:
    """Return the mask of the ascending `joined` that stayed, and the older ids that left."""
    is_older = left < joined[0] if len(joined) else np.ones(len(left), dtype=bool)
    stayed = np.ones(len(joined), dtype=bool)
    stayed[joined.searchsorted(left[~is_older])] = False
    return stayed, left[is_older].tolist()


class ChangeRecordingArchive(Archive):
    """Restoring its settings, progress and members continues it as if it had never stopped."""

    _state_class = _RecordingState
    _state: _RecordingState

    @classmethod
    def restore(
        cls,
        settings: Settings,
        progress: dict[str, Any] | None = None,
        members: Members | None = None,
    ) -> Self:
        archive = cls(**settings.to_plain())
        if progress is not None:
            archive._state.resume(progress, members)
        return archive

    @property
    def state(self) -> ArchiveState:
        """The owner gives the archive to one job at a time, and so needs no lock."""
        return self._state

    def plain_status(self) -> dict[str, Any]:
        return read_status(self._state)

    def take_changes(self) -> MemberChanges:
        return self._state.take_changes()

    def prepare(self, points: Any, payloads: Sequence[Any] | None, violations: Any) -> Batch:
        """Validate a batch, changing nothing. The owner has checked the payloads.

        Finish one batch with `state.add_slice` before preparing the next.
        """
        batch = Batch(points, None, violations, self.settings, self._state.objectives)
        batch.payloads = payloads
        return batch

    def measure(self, points: Floats) -> float:
        """Return the hypervolume of an earlier front under the present reference."""
        assert self._state.engine is not None
        return float(fresh_volume(self._state.engine, flip(points, self.settings.maximize))[0])

    def settle_contributions(self, effort: int) -> bool:
        """Work ahead; True once reading `contributions` is quick."""
        return self._state.engine is None or self._state.engine.settle(effort)

    def recheck(self) -> str | None:
        """Describe how the running value differs from a fresh computation, if it does."""
        return None if self._state.engine is None else volume_fault(self._state.engine)
