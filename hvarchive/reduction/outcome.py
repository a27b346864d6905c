"""What a reduction is asked for, and what it gives."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.archive import Archive
from hvarchive.archive.axes import flip
from hvarchive.archive.reference.placing import derive_from_core, derive_reference
from hvarchive.archive.settings import Settings
from hvarchive.archive.status import ArchiveStatus
from hvarchive.errors import InputError
from hvarchive.files.chunks import Chunk
from hvarchive.files.writers import Front

Directions = bool | tuple[bool, ...]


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
    archive: Archive, ids: Sequence[int], payloads: list[Any], names: Sequence[str] | None
) -> Front:
    has_payloads = any(payload is not None for payload in payloads)
    points, contributions = archive.points, archive.contributions
    return Front(points, ids, contributions, payloads if has_payloads else None, names)
