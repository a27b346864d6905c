"""Deciding old evaluations anew, under the ids that they had.

A replay leaves out what was retracted or removed, and takes in their turn the members that the log
has lost. Rebuilds, the dashboard, `compare` and a study's stopping rule all replay in this way.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hvarchive.archive.axes import flip
from hvarchive.archive.declaration import is_derived
from hvarchive.archive.inputs.batch import Batch
from hvarchive.archive.results import Members
from hvarchive.archive.settings import Settings
from hvarchive.archive.state import SLICE_EFFORT, ArchiveState
from hvarchive.archive.status import ArchiveStatus
from hvarchive.arrays import Floats, Ids, Mask
from hvarchive.engines.base import ACCEPTED

_SPARE_IDS = 100_000


class Entries(NamedTuple):
    """Evaluations in the order of their ids."""

    ids: Ids
    points: Floats
    violations: Floats

    def only(self, rows: Mask | Ids | slice) -> "Entries":
        return Entries(self.ids[rows], self.points[rows], self.violations[rows])

    def valid(self) -> "Entries":
        return self.only(np.isfinite(self.points).all(axis=1) & ~np.isnan(self.violations))

    def feasible(self) -> "Entries":
        return self.only(self.violations <= 0).valid()


def entries_to_replay(
    logged: Entries, is_excluded: Mask, members: Members | None, start: int, end: int | None
) -> Entries:
    """Take the part of a log that has the ids from `start` up to `end`, or up to the latest.

    `members` are the archive's, and are needed only if the log has lost any evaluations.
    """
    kept = logged.only(~is_excluded) if is_excluded.any() else logged
    if members is None or not len(rows := lost_rows(members, logged.ids, start, end)):
        return kept
    lost = Entries(members.ids[rows], members.points[rows], np.zeros(len(rows)))
    if not len(kept.ids):
        return lost
    joined = Entries._make(np.concatenate(pair) for pair in zip(kept, lost, strict=True))
    return joined.only(joined.ids.argsort())


def lost_rows(members: Members, logged: Ids, start: int, end: int | None) -> Ids:
    stop = len(members) if end is None else members.ids.searchsorted(end)
    rows = np.arange(members.ids.searchsorted(start), stop)
    return rows[~np.isin(members.ids[rows], logged)]


def settings_of(status: ArchiveStatus, **changes: Any) -> Settings:
    """Return the settings under which an archive decides as the one with this status does."""
    mode = status.reference_mode
    deciding: dict[str, Any] = {
        "reference": mode if is_derived(mode) else status.reference,
        "capacity": status.capacity,
        "maximize": status.maximize or status.maximizes_all,
        "keep_extremes": status.keep_extremes,
        "engine": "sampled" if status.is_estimate else None,
    }
    return Settings(**deciding | changes)


class _UnmeasuredState(ArchiveState):
    """It keeps the whole front, and never derives a reference."""

    def _warm_up(self, batch: Batch, feasible: Floats) -> None:
        pass


class Replay:
    """A fresh archive numbers the evaluations from zero, and is renumbered at the end.

    Both numberings ascend, so ties fall the same way as if no other evaluation had been sent.
    """

    def __init__(self, settings: Settings, has_reference: bool = True) -> None:
        self.state = (ArchiveState if has_reference else _UnmeasuredState)(settings)
        # Pairs of rows: the fresh archive's ids for what it accepted, and the true ids.
        self._accepted: list[Ids] = [np.empty((2, 0), np.int64)]
        self._accepted_count = 0
        self._true_ids: dict[str, int] = {}

    def keep_reference(self, reference: tuple[float, ...], magnitudes: list[float] | None) -> None:
        """Skip the warm-up, for a derived reference that the evaluations would not give again."""
        self.state.rebuild(len(reference), reference)
        self.state.tally.magnitudes, self.state.tally.is_rederived = magnitudes, True

    def decide(self, entries: Entries) -> Batch:
        """Return the finished batch, which has the outcome and the hypervolume after each row."""
        batch, take_slice = self.begin(entries)
        while not take_slice(SLICE_EFFORT):
            pass
        return batch

    def begin(self, entries: Entries) -> tuple[Batch, Callable[[int], bool]]:
        """Return the batch, and a function that decides a slice and tells whether that was all."""
        violations = entries.violations if entries.violations.any() else None
        batch = Batch(entries.points, None, violations, self.state.settings, self.state.objectives)
        return batch, partial(self._take_slice, batch, entries.ids)

    def _take_slice(self, batch: Batch, ids: Ids, effort: int) -> bool:
        if not self.state.add_slice(batch, effort):
            return False
        for name in ("least_violating", "displacement"):
            if (noted := getattr(self.state.tally, name)) and noted["id"] >= batch.first_id:
                self._true_ids[name] = ids.item(noted["id"] - batch.first_id)
        rows = np.flatnonzero(batch.codes == ACCEPTED)
        self._accepted.append(np.array([rows + batch.first_id, ids[rows]]))
        self._accepted_count += len(rows)
        if self._accepted_count > 2 * self.state.size + _SPARE_IDS:
            self._accepted, self._accepted_count = [self._members_ids()], self.state.size
        return True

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
