"""What an archive remembers about the stream, apart from its members."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, Self

from hvarchive.archive.results import OUTCOMES
from hvarchive.engines.base import INFEASIBLE


@dataclass(slots=True)
class Tally:
    """Plain data throughout, and stored under these names. A field that a stored archive lacks
    takes its default. Apart from `counts`, values are replaced and never changed in place.
    """

    next_id: int = 0
    counts: list[int] = field(default_factory=lambda: [0] * len(OUTCOMES))
    stretch: int = 0
    label: str | None = None
    least_violating: dict[str, Any] | None = None
    # While there is no reference: the feasible points taken, their worst minimised values, and
    # the first of them, which tell ordinary values from penalties. Of the later ones, a count
    # followed by the powers of ten that they share.
    warmed: int = 0
    worst_seen: list[float] | None = None
    first_seen: list[list[float]] | None = None
    later_sizes: list[list[int]] | None = None
    # Under a derived reference: the largest size of each objective's ordinary values, the
    # candidates that had a penalty value, and the moves of this stretch with the volume they added.
    magnitudes: list[float] | None = None
    penalties: int = 0
    moves: int = 0
    moved_volume: float = 0
    # Whether the user asked for the reference to be derived anew from the members.
    is_rederived: bool = False
    # The hypervolume and `next_id` at the start of the stopping rule's window.
    mark_volume: float = 0
    mark_id: int = 0
    # The front's own box with the volume in it, and how far into the window that was last checked.
    baseline: dict[str, Any] | None = None
    checked_after: int = 0
    # The latest candidate that displaced most of the front: its `id`, and how many were
    # `displaced` `of` how many members.
    displacement: dict[str, Any] | None = None
    # Under a derived reference, from the first eviction on, what the last look found: the ids of
    # the members outside that are spared, the values that a newcomer must beat to join them, and
    # the core's ranges.
    has_evicted: bool = False
    spared: list[int] | None = None
    to_beat: list[float] | None = None
    core_ranges: list[float] | None = None
    # The next look is due after so many more accepted candidates, or at this hypervolume.
    until_look: int = 0
    look_stride: int = 0
    look_volume: float | None = None

    @property
    def feasible(self) -> int:
        return sum(self.counts[:INFEASIBLE])

    def start_window(self, volume: float, at_id: int | None = None) -> None:
        self.mark_volume, self.mark_id = volume, self.next_id if at_id is None else at_id
        self.baseline, self.checked_after = None, 0

    def forget_look(self) -> None:
        """Make a look due, after an edit that may have changed where the front is."""
        self.to_beat = self.core_ranges = self.look_volume = None
        self.until_look = self.look_stride = 0

    def values(self) -> list[Any]:
        """In the order of `FIELD_NAMES`."""
        values = list(_values_of(self))
        values[_COUNTS] = self.counts.copy()
        return values

    @classmethod
    def from_plain(cls, stored: Mapping[str, Any]) -> Self:
        tally = cls(**{name: stored[name] for name in FIELD_NAMES if name in stored})
        tally.counts = list(tally.counts)
        return tally


FIELD_NAMES = tuple(declared.name for declared in fields(Tally))
_values_of = attrgetter(*FIELD_NAMES)
_COUNTS = FIELD_NAMES.index("counts")
