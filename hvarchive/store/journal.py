"""The entries of the journal: what one commit does to an archive, and the net effect of many."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from hvarchive.archive.recording import net_of
from hvarchive.arrays import Ids
from hvarchive.protocol.arrays import unpack_ids
from hvarchive.store.blocks import Block
from hvarchive.store.log import LogAppend, RecentBlocks

Records = dict[str, Any]
MemberRow = tuple[int, bytes, bytes | None]


class Change(NamedTuple):
    """Ids and points are packed. A new member has a higher id than any before it.

    `records` holds everything besides the members, as plain values by key. None deletes one.
    """

    archive: str
    records: Records
    joined_ids: bytes = b""
    joined_points: bytes = b""
    joined_payloads: list[bytes | None] | None = None
    left_ids: bytes = b""
    deleted: bool = False
    # Evaluations that wait in the journal, or False once those that waited have left it.
    recent: Block | Literal[False] | None = None
    # The journal holds none of the following.
    logged: LogAppend | None = None
    erases_log: bool = False
    # So many of the log's oldest blocks go, ahead of an erasure that the disk has no room for.
    shed_blocks: int = 0
    # A rebuild brings old ids back, so its members go straight to their table. It must be the
    # archive's first change of its commit.
    is_rebuild: bool = False
    # In a rebuild, what takes the place of the whole log.
    new_log: Sequence[LogAppend] | None = None

    @property
    def is_erasure(self) -> bool:
        return self.deleted or self.erases_log

    def with_log_in_journal(self) -> "Change":
        assert self.logged is not None
        return Change._make((*self[: _JOURNAL_FIELDS - 1], self.logged.block, *_OUTSIDE_JOURNAL))

    def journal_entry(self) -> tuple[Any, ...]:
        if self.is_rebuild:
            return Change(self.archive, self.records, recent=self.recent)[:_JOURNAL_FIELDS]
        return self[:_JOURNAL_FIELDS]

    def joined(self, rows: Iterable[int]) -> Iterator[MemberRow]:
        ids, points, payloads = (
            unpack_ids(self.joined_ids),
            self.joined_points,
            self.joined_payloads,
        )
        # A reset can change the number of objectives.
        width = len(points) // max(1, len(ids))
        for row in rows:
            point = points[row * width : (row + 1) * width]
            yield ids.item(row), point, payloads[row] if payloads else None


_JOURNAL_FIELDS = Change._fields.index("logged")
_OUTSIDE_JOURNAL = Change("", {})[_JOURNAL_FIELDS:]


@dataclass
class NetChange:
    """Many changes to one archive. With `erased`, what was stored before them is gone."""

    erased: bool = False
    records: Records = field(default_factory=dict)
    recent: RecentBlocks = field(default_factory=RecentBlocks)
    _joins: list[Change] = field(default_factory=list)
    _departures: list[bytes] = field(default_factory=list)

    def add(self, change: Change) -> None:
        self.records.update(change.records)
        if change.recent:
            self.recent.add(Block._make(change.recent))
        elif change.recent is False:
            self.recent = RecentBlocks()
        if not change.is_rebuild:
            self._departures.append(change.left_ids)
            if change.joined_ids:
                self._joins.append(change._replace(logged=None) if change.logged else change)

    def left(self) -> list[int]:
        """Return the ids of the members that were there before these changes, and are no more."""
        return sorted(net_of(*self._ids())[1])

    def joined(self) -> Iterator[MemberRow]:
        """Yield the members that came with these changes and stayed, oldest first."""
        joined, left = self._ids()
        stayed, start = net_of(joined, left)[0], 0
        for change in self._joins:
            count = len(change.joined_ids) // joined.itemsize
            yield from change.joined(stayed[start : start + count].nonzero()[0].tolist())
            start += count

    def _ids(self) -> tuple[Ids, Ids]:
        joined = b"".join(change.joined_ids for change in self._joins)
        return unpack_ids(joined), unpack_ids(b"".join(self._departures))


def add_changes(net: dict[str, NetChange], changes: Iterable[Change]) -> None:
    for change in changes:
        if change.deleted or change.archive not in net:
            net[change.archive] = NetChange(erased=change.deleted)
        net[change.archive].add(change)
