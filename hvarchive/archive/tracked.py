"""An archive for an owner that stores it: it works in slices and reports what changed."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hvarchive.archive.archive import Archive
from hvarchive.archive.batch import Batch
from hvarchive.archive.checks import volume_fault
from hvarchive.archive.core import Core
from hvarchive.archive.results import Members, Result
from hvarchive.archive.settings import Settings
from hvarchive.engines.base import Ids


@dataclass(slots=True)
class Changes:
    """The net change: a member that came and went in between appears in neither."""

    joined: Members
    left: list[int]


class _TrackedCore(Core):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.joined: dict[int, list[float]] = {}
        self.left: list[int] = []

    def _note_joined(self, batch: Batch, rows: Ids) -> None:
        super()._note_joined(batch, rows)
        ids = (rows + batch.first_id).tolist()
        self.joined.update(zip(ids, batch.points[rows].tolist(), strict=True))

    def _note_left(self, ids: list[int]) -> None:
        super()._note_left(ids)
        joined = self.joined
        self.left += [point_id for point_id in ids if joined.pop(point_id, None) is None]


class TrackedArchive(Archive):
    """Restoring its settings, progress and members continues it as if it had never stopped."""

    _core_class = _TrackedCore
    _core: _TrackedCore

    @classmethod
    def restore(
        cls,
        settings: Settings,
        progress: dict[str, Any] | None = None,
        members: Members | None = None,
    ) -> Self:
        archive = cls(**settings.to_plain())
        if progress is not None:
            archive._core.resume(progress, members)
        return archive

    def progress(self) -> dict[str, Any]:
        return self._core.progress()

    def take_changes(self) -> Changes:
        core = self._core
        joined, left = core.joined, core.left
        core.joined, core.left = {}, []
        points = np.array(list(joined.values())).reshape(len(joined), core.objectives or 0)
        payloads = list(map(core.payloads.get, joined))
        return Changes(Members(np.array(list(joined), dtype=np.int64), points, payloads), left)

    def add(self, point: Any, payload: Any = None, violation: Any = 0.0) -> Result:
        return self._add_as_batch(point, payload, violation)

    def prepare(self, points: Any, payloads: Any = None, violations: Any = None) -> Batch:
        """Validate a batch, changing nothing. Finish one batch before preparing the next."""
        return Batch(points, payloads, violations, self.settings, self._core.objectives)

    def add_slice(self, batch: Batch, effort: int) -> bool:
        """Spend about `effort` on the batch, and at least one candidate; True once it is done."""
        return self._core.add_slice(batch, effort)

    def settle_contributions(self, effort: int) -> bool:
        """Work ahead; True once reading `contributions` is quick."""
        return self._core.engine is None or self._core.engine.settle(effort)

    def recheck(self) -> str | None:
        """Describe how the running value differs from a fresh computation, if it does."""
        return None if self._core.engine is None else volume_fault(self._core.engine)
