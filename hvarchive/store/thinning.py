"""Keeping a log within its size. One that is nearly full loses, outside its newest quarter:

1. what was dominated, duplicate, infeasible or invalid;
2. then what was crowded;
3. then former members;
4. then members.

Each kind goes from the oldest on, only as far as it must, and only when none of an earlier kind is
left. The newest quarter stays whole, because what a wrong point dominates matters once it is
retracted.
"""

from collections.abc import Container
from itertools import accumulate

import numpy as np

from hvarchive.engines.base import ACCEPTED, CROWDED
from hvarchive.store.blocks import Block
from hvarchive.store.log import END_ID, LARGE_BYTES, STEP_BYTES, ArchiveLog, Row

# Thinning starts this share of the size early, and may have to read the log twice before it frees
# anything. So a commit reads this many times what it adds, and more only to stay within the size.
_HEADROOM, _READING_AHEAD, _LEAST_STEPS = 1 / 16, 48, 4
RECENT_BYTES = 2 * LARGE_BYTES


def room_in_journal(table_bytes: int, most_bytes: int) -> int:
    """Return how much of a log's end may wait in the journal, where it cannot be thinned."""
    return min(RECENT_BYTES, int(most_bytes * _HEADROOM) // 2, most_bytes - table_bytes)


def append_within_size(
    log: ArchiveLog, block: Block, most_bytes: int, members: Container[int]
) -> None:
    totals, headroom = log.totals, max(1, int(most_bytes * _HEADROOM))
    # A log whose size was lowered shrinks by degrees.
    bound, step_bytes = max(most_bytes, totals.bytes), min(STEP_BYTES, headroom)
    added = log.append(block)
    if totals.bytes <= most_bytes - headroom:
        return
    thinning = _Thinning(log, members, most_bytes // 4, headroom, step_bytes)
    steps = _LEAST_STEPS + _READING_AHEAD * added // step_bytes
    while totals.bytes > (most_bytes - headroom if steps > 0 else bound) and thinning.step():
        steps -= 1


class _Thinning:
    def __init__(
        self,
        log: ArchiveLog,
        members: Container[int],
        quarter_bytes: int,
        largest_row_bytes: int,
        step_bytes: int,
    ) -> None:
        self._log, self._totals, self._members = log, log.totals, members
        self._quarter_bytes, self._largest_row_bytes = quarter_bytes, largest_row_bytes
        self._step_bytes = step_bytes
        self._has_only_members = False

    def step(self) -> bool:
        """Return False if there is nothing left to drop."""
        return self._age() or self._drop_crowded() or self._drop_former() or self._drop_members()

    def _age(self) -> bool:
        """Thin the rows that are no longer in the newest quarter."""
        totals = self._totals
        if totals.whole_bytes <= self._quarter_bytes:
            return False
        rows = self._next_rows(totals.whole_id, END_ID)
        surplus = totals.whole_bytes - self._quarter_bytes
        # An evaluation that is too large to fit in the quarter gets no shelter from it.
        if not (rows and rows[0].weight > self._largest_row_bytes):
            rows = _within(rows, surplus)
        if not rows:
            return False
        blocks = self._log.sound_blocks(rows)
        totals.whole_bytes -= sum(row.weight for row in rows)
        totals.whole_id = _end_of(rows, blocks)
        self._keep(rows, blocks, (ACCEPTED, CROWDED))
        self._has_only_members = False
        return True

    def _drop_crowded(self) -> bool:
        totals = self._totals
        if rows := self._next_rows(totals.with_crowded_id, totals.whole_id):
            blocks = self._log.sound_blocks(rows)
            totals.with_crowded_id = _end_of(rows, blocks)
            self._keep(rows, blocks, (ACCEPTED,))
        return bool(rows)

    def _drop_former(self) -> bool:
        """This goes round and round, since members keep leaving."""
        totals = self._totals
        if self._has_only_members:
            return False
        start = self._find_former(totals.next_round_id, totals.whole_id)
        if start is None and (start := self._find_former(0, totals.next_round_id)) is None:
            self._has_only_members = True
            return False
        rows = self._next_rows(start, totals.whole_id)
        blocks = self._log.sound_blocks(rows)
        totals.next_round_id = _end_of(rows, blocks)
        self._keep(rows, blocks, ())
        return True

    def _drop_members(self) -> bool:
        rows = self._next_rows(0, self._totals.whole_id)
        self._log.replace(rows, [])
        return bool(rows)

    def _find_former(self, start: int, stop: int) -> int | None:
        """Return where the first row begins that has more than members, or is damaged."""
        while rows := self._log.rows(start, stop, self._step_bytes, payloads=False):
            for row in rows:
                try:
                    ids = self._log.block(row).ids.tolist()
                except (ValueError, TypeError):
                    return row.first_id
                if not all(map(self._members.__contains__, ids)):
                    return row.first_id
            start = rows[-1].first_id + 1
        return None

    def _next_rows(self, start: int, stop: int) -> list[Row]:
        """Return a step's worth. A row that is large beside the log is halved first."""
        while rows := self._log.rows(start, stop, self._step_bytes):
            first = rows[:1]
            if rows[0].weight <= self._largest_row_bytes or rows[0].size == 1:
                return _within(rows, self._step_bytes) or first
            halves = []
            for block in self._log.sound_blocks(first):
                is_older = np.arange(block.size) < block.size // 2
                halves += [block.only(is_older), block.only(~is_older)]
            self._log.replace(first, halves)
        return []

    def _keep(self, rows: list[Row], blocks: list[Block], outcomes: tuple[int, ...]) -> None:
        """Leave of these rows only the members and these outcomes."""
        thinned = []
        for block in blocks:
            kept = np.isin(block.codes, outcomes)
            kept[~kept] = [each in self._members for each in block.ids[~kept].tolist()]
            thinned += [block.only(kept)] if kept.any() else []
        is_thinner = sum(block.size for block in thinned) < sum(row.size for row in rows)
        are_small = sum(row.weight for row in rows) < LARGE_BYTES * len(rows)
        if is_thinner or (are_small and len(rows) > 1):
            self._log.replace(rows, thinned)


def _within(rows: list[Row], most_bytes: int) -> list[Row]:
    weights = accumulate(row.weight for row in rows)
    return rows[: sum(weight <= most_bytes for weight in weights)]


def _end_of(rows: list[Row], blocks: list[Block]) -> int:
    """Return the id after the rows, of which the last may be damaged."""
    return max(rows[-1].first_id + 1, blocks[-1].end_id if blocks else 0)
