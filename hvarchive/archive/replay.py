"""Deciding old evaluations anew, under the ids that they had."""

from typing import Any

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.archive.inputs.batch import Batch
from hvarchive.archive.settings import Settings
from hvarchive.archive.state import ArchiveState
from hvarchive.arrays import Floats, Ids
from hvarchive.engines.base import ACCEPTED

_SPARE_IDS = 100_000


class Replay:
    """A fresh archive numbers the evaluations from zero, and is renumbered at the end.

    Both numberings ascend, so ties fall the same way as if no other evaluation had been sent.
    """

    def __init__(self, settings: Settings) -> None:
        self.state = ArchiveState(settings)
        # Pairs of rows: the fresh archive's ids for what it accepted, and the true ids.
        self._accepted: list[Ids] = [np.empty((2, 0), np.int64)]
        self._accepted_count = 0
        self._true_ids: dict[str, int] = {}

    def keep_reference(self, reference: tuple[float, ...], magnitudes: list[float] | None) -> None:
        """Skip the warm-up, for a derived reference that the evaluations would not give again."""
        self.state.rebuild(len(reference), reference)
        self.state.tally.magnitudes, self.state.tally.is_rederived = magnitudes, True

    def prepare(self, points: Floats, violations: Floats | None) -> Batch:
        return Batch(points, None, violations, self.state.settings, self.state.objectives)

    def note_finished(self, batch: Batch, ids: Ids) -> None:
        """Take the true ids of a batch that `state.add_slice` has finished."""
        for name in ("least_violating", "displacement"):
            if (noted := getattr(self.state.tally, name)) and noted["id"] >= batch.first_id:
                self._true_ids[name] = ids.item(noted["id"] - batch.first_id)
        rows = np.flatnonzero(batch.codes == ACCEPTED)
        self._accepted.append(np.array([rows + batch.first_id, ids[rows]]))
        self._accepted_count += len(rows)
        if self._accepted_count > 2 * self.state.size + _SPARE_IDS:
            self._accepted, self._accepted_count = [self._members_ids()], self.state.size

    def members(self) -> tuple[Ids, Floats]:
        points = flip(self.state.minimised_members()[1], self.state.settings.maximize)
        return self._members_ids()[1], points

    def progress(self, next_id: int) -> dict[str, Any]:
        """Return the progress of an archive that goes on from here with the id `next_id`."""
        progress, tally = self.state.progress(), self.state.tally
        for name, true_id in self._true_ids.items():
            progress[name] = progress[name] and progress[name] | {"id": true_id}
        if tally.spared:
            fresh_ids, true_ids = self._members_ids()
            progress["spared"] = true_ids[np.isin(fresh_ids, tally.spared)].tolist()
        return progress | {"next_id": next_id, "mark_id": next_id - (tally.next_id - tally.mark_id)}

    def _members_ids(self) -> Ids:
        accepted = np.hstack(self._accepted)
        return accepted[:, accepted[0].searchsorted(self.state.minimised_members()[0])]
