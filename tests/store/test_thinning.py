"""The order in which a full log drops its entries, judged from its table alone."""

import random

import msgpack
import numpy as np
import pytest

from hvarchive.engines.base import ACCEPTED, CROWDED, DOMINATED
from hvarchive.store.blocks import Block
from hvarchive.store.journal import Change
from hvarchive.store.log import LogAppend
from hvarchive.store.store import Store
from tests.support.service import memory_database

MOST_BYTES = 60_000
# An entry takes its point, outcome and payload, and a push of its own about this much more.
ENTRY_BYTES, PUSH_BYTES = 16 + 1 + 42, 120


class Stream:
    def __init__(self):
        self.store, self.codes, self.members = Store(memory_database()), [], set()

    def push(self, codes, leaving=(), most_bytes=MOST_BYTES, objectives=2):
        first_id, count = len(self.codes), len(codes)
        self.codes += codes
        self.members |= {first_id + row for row, code in enumerate(codes) if code == ACCEPTED}
        self.members -= set(leaving)
        points, payloads = bytes(8 * objectives * count), msgpack.packb(bytes(40)) * count
        block = Block.of_pushes([(first_id, bytes(codes), points, b"", b"", payloads, 0.0, "w")])
        self.store.commit([Change("a", {}, logged=LogAppend(block, most_bytes, self.members))])

    def blocks(self):
        start = 0
        while block := self.store.read_log("a", start, 2**30, payloads=True):
            yield block
            start = block.end_id

    def kept(self):
        return {each for block in self.blocks() for each in block.ids.tolist()}

    def stored_bytes(self):
        query = "SELECT total(64 + length(entries) + length(payloads)) FROM log"
        return self.store.connection.execute(query).fetchone()[0]

    def worth(self, each):
        return 3 if each in self.members else [DOMINATED, CROWDED, ACCEPTED].index(self.codes[each])


@pytest.mark.parametrize("seed", range(12))
def test_nothing_goes_while_a_lesser_entry_stays_outside_the_newest_quarter(seed):
    rng, stream, kept, dropped_kinds = random.Random(seed), Stream(), set(), set()
    capacity, sizes = [201, 2000][seed % 2], [[1, 3], [1, 20, 200], [30, 1500]][seed % 3]
    while (start := len(stream.codes)) < 4000:
        # Runs of nothing but members make blocks that have nothing else to lose.
        kinds = [ACCEPTED] if start % 900 < 600 else [ACCEPTED, CROWDED, DOMINATED]
        codes = rng.choices(kinds, k=rng.choice(sizes))
        joining = [start + row for row, code in enumerate(codes) if code == ACCEPTED]
        # The first members stay for good.
        stream.push(codes, sorted([*stream.members, *joining])[capacity - 50 : -50])

        end, before, kept = len(stream.codes), kept, stream.kept()
        assert stream.stored_bytes() <= stream.store.log_totals("a").bytes <= MOST_BYTES
        assert stream.store.log_totals("a").bytes - stream.stored_bytes() <= MOST_BYTES / 32
        newest = MOST_BYTES // 4 // (ENTRY_BYTES + PUSH_BYTES // min(sizes))
        assert kept >= set(range(max(0, end - newest), end))
        if gone := (before | set(range(start, end))) - kept:
            # A block that reaches into the quarter stays whole with it.
            sheltered = MOST_BYTES * 5 // 16 // ENTRY_BYTES
            older = [stream.worth(each) for each in kept if each < end - sheltered]
            dropped_kinds |= (kinds := set(map(stream.worth, gone)))
            assert max(kinds) <= min(older)
            assert stream.stored_bytes() > MOST_BYTES * 3 // 4, "it dropped more than it had to"
    assert (3 in dropped_kinds, len(dropped_kinds) >= 3) == (capacity == 2000, True)
    stream.store.check_logs()


def test_one_push_that_overfills_the_log_leaves_its_newest_quarter_whole():
    stream = Stream()
    stream.push([DOMINATED] * 5000)
    kept = stream.kept()
    assert kept == set(range(5000 - len(kept), 5000))
    assert MOST_BYTES * 3 // 4 < len(kept) * ENTRY_BYTES < MOST_BYTES


@pytest.mark.parametrize("most_bytes", [1, 100, 300, 1000])
def test_a_tiny_log_keeps_its_bound(most_bytes):
    stream = Stream()
    for count in (1, 7, 1, 40, 1):
        stream.push([ACCEPTED] * count, most_bytes=most_bytes)
        assert stream.stored_bytes() <= most_bytes


def test_a_log_whose_size_was_lowered_shrinks_to_it():
    stream = Stream()
    stream.push([ACCEPTED] * 20 + [DOMINATED] * 5000, most_bytes=10**6)
    for _ in range(40):
        stream.push([DOMINATED])
    assert (stream.stored_bytes() <= MOST_BYTES, stream.kept() >= stream.members) == (True, True)


def test_merging_and_thinning_keep_different_numbers_of_objectives_apart():
    stream = Stream()
    for step in range(1500):
        stream.push([DOMINATED if step % 5 else ACCEPTED], objectives=2 + step // 7 % 2)
    assert stream.members <= stream.kept() != set(range(1500))
    for block in stream.blocks():
        assert np.all(2 + block.ids // 7 % 2 == block.points.shape[1])
