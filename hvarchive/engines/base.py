"""What every engine does. Engines see minimised points of the right length, and nothing else.

After every call there are at most `capacity` members and none weakly dominates another.
The next to be evicted is the member farthest outside the reference box, or else the least
contributor; a tie takes the greatest id. Spared members are passed over. So, with `keep_extremes`,
is the oldest of the best members on each objective, unless every member is one. Decisions depend
on the members, on which are spared and on `state()` alone, so an engine that was restored goes on
as if it had never stopped.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from operator import ge
from typing import Any, ClassVar, NamedTuple

from hvarchive.arrays import Codes, Floats, Ids, Rows

ACCEPTED, CROWDED, DOMINATED, DUPLICATE, INFEASIBLE, INVALID = range(6)
UNDECIDED = 255
# For `offer` and `add_many`: decide this row only if that cannot make it a member.
UNLESS_NEW = 254
# The compiled engine keeps a set of objectives in the bits of one word.
MAX_OBJECTIVES = 31


# Work is counted, not timed, so that runs can be replayed. One unit is about a nanosecond.
UNLIMITED_EFFORT = 2**62
# A running volume keeps about 31 digits of its peak. Below this share of it, it is summed afresh.
CANCELLATION = 1e-10


class Pause(NamedTuple):
    """`add_many` stops after this many accepted rows, or after one that reaches this volume."""

    accepted: int = 2**62
    volume: float = math.inf


NO_PAUSE = Pause()


class Engine(ABC):
    name: ClassVar[str]
    is_estimate: ClassVar[bool] = False
    # Whether no signal handler can run in the middle of a call.
    is_compiled: ClassVar[bool] = False

    def __init__(
        self, reference: Sequence[float], capacity: int | None, keep_extremes: bool = False
    ) -> None:
        self.reference = tuple(reference)
        self.capacity = capacity
        self.keep_extremes = keep_extremes
        self._outside, self._outside_by_objective = 0, [0] * len(reference)

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def volume(self) -> float:
        """Return the running hypervolume, in O(1)."""

    @abstractmethod
    def add(self, point: Sequence[float], point_id: int) -> int:
        """Return the outcome's code: INVALID for NaN, infinity or a volume that would overflow.

        Ids must grow from call to call.
        """

    @abstractmethod
    def is_covered(self, point: Sequence[float]) -> bool:
        """Tell whether a member weakly dominates the finite point."""

    def offer(self, point: Sequence[float], point_id: int, code: int) -> int:
        """Do as `add`, but leave a point with the code UNLESS_NEW as it is, if it could join."""
        if code == UNLESS_NEW and is_finite(point) and not self.is_covered(point):
            return code
        return self.add(point, point_id)

    @abstractmethod
    def take_departures(self) -> list[int]:
        """Return the ids of the members that left since the last call, for whatever reason."""

    @abstractmethod
    def remove(self, point_id: int) -> bool:
        """Remove a member; return False if there is none with this id."""

    @abstractmethod
    def resize(self, capacity: int | None) -> None:
        """Set the capacity, evicting one member at a time until the rest fit."""

    @abstractmethod
    def spare(self, ids: Sequence[int]) -> None:
        """Evict none of these members from now on, in place of those named before.

        They must be fewer than the capacity, and with `keep_extremes` leave another to evict.
        """

    @abstractmethod
    def members(self) -> tuple[Ids, Floats]:
        """Return new arrays of the ids and the points, oldest first."""

    @abstractmethod
    def __contains__(self, point_id: int) -> bool:
        """Tell whether a member has this id, in O(log n)."""

    @abstractmethod
    def ids_at(self, ranks: Rows) -> Ids:
        """Return `members()[0][ranks]` in O(log n) a rank. The oldest member has rank 0."""

    @abstractmethod
    def points_of(self, ids: Ids) -> Floats:
        """Return these members' points in O(log n) each. An id of no member is a KeyError."""

    @abstractmethod
    def contributions(self) -> Floats:
        """Return each member's exclusive volume, oldest first."""

    @abstractmethod
    def improvement(self, points: Floats) -> Floats:
        """Return the volume that each finite point would add on its own, before any eviction."""

    @abstractmethod
    def state(self) -> list[Any]:
        """Return the few plain values that `restore` needs besides the members."""

    @abstractmethod
    def restore(self, ids: Ids, points: Floats, state: Sequence[Any] | None) -> None:
        """Fill an empty engine with mutually non-dominated points, oldest first, evicting none.

        Without a state the volume is computed afresh.
        """

    @abstractmethod
    def restore_members(self, ids: Ids, points: Floats) -> None:
        """Fill an empty engine as `restore` does, for a caller who wants only contributions.

        The hypervolume is never computed: `volume` is NaN from then on, and there is no `state`.
        Members can still be added and removed.
        """

    def _effort_per_candidate(self) -> int:
        """Return the rough cost of one `add`, for an engine that does not count its own work."""
        return UNLIMITED_EFFORT

    def add_many(
        self,
        points: Floats,
        first_id: int,
        codes: Codes,
        volumes: Floats,
        effort: int,
        sizes: Ids | None = None,
        pause: Pause = NO_PAUSE,
    ) -> int:
        """Decide the open rows in order, and note the volume and the size after every row.

        Row i has the id `first_id + i`. Stop after the row that spends `effort` or reaches the
        `pause`, or before an UNLESS_NEW row that is finite and not covered. Return the number of
        rows done.
        """
        accepted = 0
        for row, point in enumerate(points):
            if codes[row] in (UNDECIDED, UNLESS_NEW):
                codes[row] = self.offer(point.tolist(), first_id + row, codes[row])
                if codes[row] == UNLESS_NEW:
                    return row
                effort -= self._effort_per_candidate()
            volumes[row] = self.volume()
            if sizes is not None:
                sizes[row] = len(self)
            if codes[row] == ACCEPTED:
                accepted += 1
                if accepted >= pause.accepted or volumes[row] >= pause.volume:
                    return row + 1
            if effort <= 0:
                return row + 1
        return len(points)

    def settle(self, effort: int) -> bool:
        """Work ahead for `contributions`; return True once that call would be quick."""
        return True

    def standard_error(self) -> float:
        """Return the standard error of `volume`."""
        return 0.0

    def outside(self) -> tuple[int, list[int]]:
        """Count the members that do not strictly beat the reference: in all, and per objective."""
        return self._outside, list(self._outside_by_objective)

    def _count_outside(self, point: Sequence[float], change: int) -> None:
        """Call it with 1 for every point that joins, and with -1 for every one that leaves."""
        if any(misses := list(map(ge, point, self.reference))):
            self._outside += change
            for axis, missed in enumerate(misses):
                self._outside_by_objective[axis] += change * missed


def distance_outside(point: Sequence[float], reference: Sequence[float]) -> float:
    """Return a sixteenth of the distance to the reference box, or the least double if that is more.

    Powers of two keep sums of small whole numbers exact, and huge ones finite. Sorting makes the
    rounding the same for any order of the objectives.
    """
    excess = sorted(max(a / 16 - b / 16, 0.0) for a, b in zip(point, reference, strict=True))
    exponent, squares = math.frexp(excess[-1])[1], 0.0
    for side in excess:
        scaled = math.ldexp(side, -exponent)
        squares += scaled * scaled
    return max(math.ldexp(math.sqrt(squares), exponent), math.ulp(0.0))


def is_finite(point: Sequence[float]) -> bool:
    return all(-math.inf < value < math.inf for value in point)
