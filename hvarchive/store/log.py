"""The log of evaluations: a table of blocks, each written in the transaction of its commit.

Small pushes first gather in the journal, whose row their commit writes anyway, and go to the table
as one block. Nothing else of the log is read at start-up or held in memory but its totals.
`thinning.py` keeps it within its size.
"""

import logging
import sqlite3
from bisect import bisect_right
from collections.abc import Container, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from operator import attrgetter
from typing import NamedTuple

import msgpack

from hvarchive.protocol.limits import KIB, MIB
from hvarchive.store.blocks import Block, join_alike
from hvarchive.store.checksums import checksum

# Blocks of this size are not worth writing again to be merged.
LARGE_BYTES = 16 * KIB
# The log is read and rewritten in steps of this size at most.
STEP_BYTES = MIB
END_ID = 2**63 - 1

# About what a row and its framing take beyond a block's columns.
_ROW_OVERHEAD_BYTES, _FRAMING_BYTES = 64, 48

log = logging.getLogger(__name__)


@dataclass(slots=True)
class LogTotals:
    """Stored under these names. Ids are those from which a kind of block begins."""

    entries: int = 0
    bytes: int = 0
    whole_id: int = 0
    whole_bytes: int = 0
    with_crowded_id: int = 0
    # The third kind of thinning goes round and round, since members keep leaving.
    next_round_id: int = 0


class LogAppend(NamedTuple):
    block: Block
    most_bytes: int
    members: Container[int]


@dataclass(slots=True)
class RecentBlocks:
    """The end of a log, for as long as it is in the journal. `bytes` bounds its room in a row."""

    blocks: list[Block] = field(default_factory=list)
    entries: int = 0
    bytes: int = 0

    def add(self, block: Block) -> None:
        self.bytes += block.byte_count if self.blocks else weight_of(block)
        self.entries += block.size
        self.blocks.append(block)


def weight_of(block: Block) -> int:
    """Bound the room of a block, once it has a row of its own."""
    return _ROW_OVERHEAD_BYTES + _FRAMING_BYTES + block.byte_count


class Row(NamedTuple):
    first_id: int
    size: int
    entries_crc: int
    entries: bytes
    payloads_crc: int | None = None
    payloads: bytes = b""

    @property
    def weight(self) -> int:
        return _ROW_OVERHEAD_BYTES + len(self.entries) + len(self.payloads)


class ArchiveLog:
    """One archive's part of the table. Damage raises ValueError or sqlite3.Error."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        archive: str,
        totals: LogTotals,
        recent: Sequence[Block] = (),
    ) -> None:
        self._execute, self._archive, self.totals = connection.execute, archive, totals
        self.recent = list(recent)

    def read(self, start: int, most_bytes: int, *, payloads: bool) -> Block | None:
        """Return the next evaluations from the id `start` on, or None at the end."""
        blocks: list[Block] = []
        for block in self._blocks_from(start, most_bytes, payloads):
            if block.end_id > start:
                blocks.append(block)
                if (most_bytes := most_bytes - weight_of(block)) <= 0:
                    break
        if not blocks:
            return None
        block = join_alike(blocks)[0]
        return block if block.first_id >= start else block.only(block.ids >= start)

    def _blocks_from(self, start: int, most_bytes: int, payloads: bool) -> Iterator[Block]:
        if not self.recent or start < self.recent[0].first_id:
            (first_id,) = self._execute(
                "SELECT coalesce(max(first_id), 0) FROM log WHERE archive = ? AND first_id <= ?",
                (self._archive, start),
            ).fetchone()
            while rows := self.rows(first_id, END_ID, most_bytes, payloads):
                yield from map(self.block, rows)
                first_id = rows[-1].first_id + 1
        for block in self.recent[bisect_right(self.recent, start, key=attrgetter("end_id")) :]:
            yield block if payloads else block._replace(packed_payloads=b"")

    def check(self) -> None:
        """Read all of it, and raise unless it is whole."""
        entries = sum(block.size for block in self.blocks())
        entries -= sum(block.size for block in self.recent)
        if entries != self.totals.entries:
            raise ValueError(
                f"the log of {self._archive} has {entries} of its {self.totals.entries} entries"
            )

    def blocks(self) -> Iterator[Block]:
        start = 0
        while block := self.read(start, STEP_BYTES, payloads=True):
            yield block
            start = block.end_id

    def erase(self) -> None:
        self._execute("DELETE FROM log WHERE archive = ?", (self._archive,))
        self.totals, self.recent = LogTotals(), []

    def shed(self, count: int) -> None:
        """Drop so many of the oldest blocks, without reading them."""
        query = "SELECT first_id, size, length(entries) + length(payloads) FROM log"
        rows = self._execute(
            f"{query} WHERE archive = ? ORDER BY 1 LIMIT ?", (self._archive, count)
        ).fetchall()
        for first_id, size, length in rows:
            self._delete(first_id, first_id)
            self._count(first_id, -size, -_ROW_OVERHEAD_BYTES - length)

    def has_blocks(self) -> bool:
        return bool(self.rows(0, END_ID, 1, payloads=False))

    def append(self, block: Block) -> int:
        """Move the recent blocks to the table, followed by this one. Return the bytes added."""
        is_large = block.byte_count >= LARGE_BYTES
        blocks = (
            [*join_alike(self.recent), block] if is_large else join_alike([*self.recent, block])
        )
        self.recent = []
        return sum(map(self._insert, blocks))

    def sound_blocks(self, rows: list[Row]) -> list[Block]:
        """Join the rows that pass their checksums. Damage to the log must not stop the pushes."""
        blocks = []
        for row in rows:
            try:
                blocks.append(self.block(row))
            except (ValueError, TypeError) as error:
                log.error("dropping %s damaged evaluations: %s", row.size, error)
        return join_alike(blocks)

    def replace(self, rows: list[Row], blocks: list[Block]) -> None:
        """Put the blocks in the place of these neighbouring rows."""
        if rows:
            self._delete(rows[0].first_id, rows[-1].first_id)
        for row in rows:
            self._count(row.first_id, -row.size, -row.weight)
        for block in blocks:
            self._insert(block)

    def _delete(self, first_id: int, last_id: int) -> None:
        self._execute(
            "DELETE FROM log WHERE archive = ? AND first_id BETWEEN ? AND ?",
            (self._archive, first_id, last_id),
        )

    def _count(self, first_id: int, entries: int, weight: int) -> None:
        self.totals.entries += entries
        self.totals.bytes += weight
        if first_id >= self.totals.whole_id:
            self.totals.whole_bytes += weight

    def _insert(self, block: Block) -> int:
        archive, first_id, payloads = self._archive, block.first_id, block.packed_payloads
        entries = msgpack.packb(block[1:-1] if block.packed_constraints else block[1:-2])
        crc, payloads_crc = checksum(archive, first_id, entries), checksum(archive, "", payloads)
        row = Row(first_id, block.size, crc, entries, payloads_crc, payloads)
        self._execute("INSERT INTO log VALUES (?, ?, ?, ?, ?, ?, ?)", (archive, *row))
        self._count(first_id, row.size, row.weight)
        return row.weight

    def rows(self, start: int, stop: int, most_bytes: int, payloads: bool = True) -> list[Row]:
        """Return the rows between these ids, up to the one that reaches `most_bytes`."""
        columns = ", ".join(Row._fields if payloads else Row._fields[:-2])
        query = f"SELECT {columns} FROM log WHERE archive = ? AND first_id >= ? AND first_id < ?"
        rows: list[Row] = []
        with closing(self._execute(f"{query} ORDER BY 1", (self._archive, start, stop))) as found:
            for values in found:
                rows.append(row := Row(*values))
                if (most_bytes := most_bytes - row.weight) <= 0:
                    break
        return rows

    def block(self, row: Row) -> Block:
        archive = self._archive
        is_sound = checksum(archive, row.first_id, row.entries) == row.entries_crc
        if is_sound and row.payloads_crc in (None, checksum(archive, "", row.payloads)):
            block = Block(row.first_id, *msgpack.unpackb(row.entries))
            if (block := block._replace(packed_payloads=row.payloads)).size == row.size:
                return block
        raise ValueError(f"the log of {archive} fails its checksum from evaluation {row.first_id}")
