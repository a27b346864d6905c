"""The log of evaluations: a table of blocks, each written in the transaction of its commit.

Nothing of it is read at start-up or held in memory but its totals. Small blocks are merged now and
then. `thinning.py` keeps it within its size.
"""

import logging
import sqlite3
from collections.abc import Container, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import NamedTuple

import msgpack

from hvarchive.protocol.limits import KIB, MIB
from hvarchive.store.blocks import Block, join_alike
from hvarchive.store.checksums import checksum

MERGE_AT_BLOCKS = 256
# Blocks of this size are not worth writing again to be merged.
LARGE_BYTES = 16 * KIB
# The log is read and rewritten in steps of this size at most.
STEP_BYTES = MIB
END_ID = 2**63 - 1

_ROW_OVERHEAD_BYTES = 64

log = logging.getLogger(__name__)


@dataclass(slots=True)
class LogTotals:
    """Stored under these names. Ids are those from which a kind of block begins."""

    entries: int = 0
    bytes: int = 0
    unmerged_id: int = 0
    unmerged_blocks: int = 0
    unmerged_bytes: int = 0
    whole_id: int = 0
    whole_bytes: int = 0
    with_crowded_id: int = 0
    # The third kind of thinning goes round and round, since members keep leaving.
    next_round_id: int = 0


class LogAppend(NamedTuple):
    block: Block
    most_bytes: int
    members: Container[int]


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

    def __init__(self, connection: sqlite3.Connection, archive: str, totals: LogTotals) -> None:
        self._execute, self._archive, self.totals = connection.execute, archive, totals

    def read(self, start: int, most_bytes: int, *, payloads: bool) -> Block | None:
        """Return the next evaluations from the id `start` on, or None at the end."""
        (first_id,) = self._execute(
            "SELECT coalesce(max(first_id), 0) FROM log WHERE archive = ? AND first_id <= ?",
            (self._archive, start),
        ).fetchone()
        while rows := self.rows(first_id, END_ID, most_bytes, payloads):
            block = join_alike([self.block(row) for row in rows])[0]
            if block.end_id > start:
                return block if block.first_id >= start else block.only(block.ids >= start)
            first_id = block.end_id
        return None

    def check(self) -> None:
        """Read all of it, and raise unless it is whole."""
        entries = sum(block.size for block in self.blocks())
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
        self.totals = LogTotals()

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

    def append(self, block: Block, step_bytes: int) -> int:
        """Return the bytes added. Merged blocks stay small beside `step_bytes`."""
        totals, added = self.totals, self._insert(block)
        totals.unmerged_blocks += 1
        totals.unmerged_bytes += added
        if totals.unmerged_blocks >= MERGE_AT_BLOCKS or 4 * totals.unmerged_bytes >= step_bytes:
            if totals.unmerged_bytes < LARGE_BYTES * totals.unmerged_blocks:
                rows = self.rows(max(totals.unmerged_id, totals.whole_id), END_ID, END_ID)
                self.replace(rows, self.sound_blocks(rows))
            totals.unmerged_id, totals.unmerged_blocks, totals.unmerged_bytes = block.end_id, 0, 0
        return added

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
