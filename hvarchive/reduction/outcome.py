"""What a reduction is asked for, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.archive import Archive
from hvarchive.archive.axes import flip
from hvarchive.archive.reference.placing import (
    best_rows_outside,
    derive_from_core,
    derive_reference,
)
from hvarchive.archive.settings import Settings
from hvarchive.archive.status import ArchiveStatus
from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk
from hvarchive.files.writers import Front

Directions = bool | tuple[bool, ...]


class Origin(NamedTuple):
    """A point's id in the files, and its other columns."""

    id: int
    payload: Any


@dataclass(frozen=True)
class Goal:
    """`directions` gets the number of objectives and their names, once the files have told them.

    Without it, the directions are those that the files state.
    """

    capacity: int
    reference: Sequence[float] | None = None
    directions: Callable[[int, Sequence[str] | None], Directions] | None = None

    def maximize(
        self, objectives: int, names: Sequence[str] | None, stated: Directions
    ) -> Directions:
        """Return the directions, having checked the whole goal before any long work."""
        maximize = self.directions(objectives, names) if self.directions else stated
        Settings(self.reference or [0.0] * objectives, self.capacity, maximize)
        return maximize

    def reference_for(self, front: NDArray[np.float64], maximize: Directions) -> tuple[float, ...]:
        """Return the given reference, or else the one that an archive would derive."""
        if self.reference is not None:
            return tuple(self.reference)
        derive = derive_from_core if len(front) > self.capacity else derive_reference
        corner = np.array(derive(flip(front, maximize), self.capacity))
        return tuple(flip(corner, maximize).tolist())

    def rows_to_spare(
        self, front: NDArray[np.float64], reference: Sequence[float], maximize: Directions
    ) -> list[int]:
        """Return the best row on each objective that a derived reference leaves outside."""
        if self.reference is not None:
            return []
        front, corner = flip(front, maximize), flip(np.array(reference), maximize)
        is_outside = np.asarray((front >= corner).any(axis=1))
        return best_rows_outside(front, is_outside)[: self.capacity - 1]


@dataclass
class RowCounts:
    """How many rows were read, and how many of them could never be members."""

    read: int = 0
    infeasible: int = 0
    invalid: int = 0
    first_invalid: str | None = None

    def take(self, chunk: Chunk) -> NDArray[np.intp]:
        """Count a chunk's rows, and return those that are finite and feasible."""
        violations = np.zeros(len(chunk)) if chunk.violations is None else chunk.violations
        invalid = ~np.isfinite(chunk.points).all(axis=1) | np.isnan(violations)
        infeasible = ~invalid & (violations > 0)
        place = chunk.place(int(invalid.argmax())) if invalid.any() else None
        self.add(RowCounts(len(chunk), int(infeasible.sum()), int(invalid.sum()), place))
        return np.flatnonzero(~invalid & ~infeasible)

    def add(self, later: "RowCounts") -> None:
        self.read += later.read
        self.infeasible += later.infeasible
        self.invalid += later.invalid
        self.first_invalid = self.first_invalid or later.first_invalid

    def nothing_to_keep(self) -> InputError:
        return InputError(
            f"there is nothing to keep: of {self.read} points, {self.invalid} have NaN or infinity "
            f"and {self.infeasible} are infeasible. Check the files, --columns and --constraints."
        )


@dataclass(frozen=True)
class Reduction:
    """The points kept, in the files' order. An id counts the points read before, from zero.

    whole_front: the size and volume of the front before the capacity applied, where known.
    """

    front: Front
    status: ArchiveStatus
    counts: RowCounts
    whole_front: tuple[int, float] | None = None


def kept_front(
    archive: Archive,
    origins: dict[int, Origin],
    spared: Sequence[tuple[Origin, NDArray[np.float64]]],
    names: Sequence[str] | None,
) -> Front:
    """Make room for the spared points. `origins` has each member's, by its id in the archive."""
    if spared and (capacity := archive.status().capacity):
        spared_ids = {origin.id for origin, _ in spared}
        for member in archive.ids.tolist():
            if origins[member].id in spared_ids:
                archive.remove(member)
        archive.resize(capacity - len(spared))
        archive.resize(capacity)
        origins = origins | {archive.add(point).id: origin for origin, point in spared}
    kept = [origins[member] for member in archive.ids.tolist()]
    rows = sorted(range(len(kept)), key=lambda row: kept[row].id)
    ids, payloads = [kept[row].id for row in rows], [kept[row].payload for row in rows]
    has_payloads = any(payload is not None for payload in payloads)
    points, contributions = archive.points[rows], archive.contributions[rows]
    return Front(points, ids, contributions, payloads if has_payloads else None, names)
