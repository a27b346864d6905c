# cython: language_level=3, boundscheck=False, wraparound=False, initializedcheck=False
"""The sweeps of sweep.py and maxima.py for two and three objectives, for Cython to compile.

Import it through compiled.py: it does not run uncompiled. Every point is known in advance, so
its rank in x can stand for its key, and the tree T becomes a linked list with a 64-ary bit set
to find a rank's place in it. Sorting is NumPy's, on integers that pack a value above its row.
"""

import cython
import numpy as np
from cython import double, uint, ulonglong
from cython.cimports.libc.math import INFINITY
from cython.cimports.libc.string import memcpy

Index = cython.typedef(cython.Py_ssize_t)
Word = cython.typedef(ulonglong)

Sum = cython.struct(value=double, excess=double)
Step = cython.struct(x=double, y=double, z=double, right=Index)
# The rows to sort: `width` values are compared in turn, and rows lie `stride` doubles apart.
Table = cython.struct(values=cython.p_const_double, stride=Index, width=Index)
# Bit i of a level says that word i of the level below is not zero. 11 levels cover any size.
RankSet = cython.struct(levels=cython.p_ulonglong[11], depth=Index, last_rank=Index)

STEP_DOUBLES = cython.declare(Index, 4)
BLOCK = cython.declare(Index, 64)


def volume(points, reference):
    """Return the hypervolume. It is not finite if any product overflowed."""
    if len(points) == 0:
        return 0.0
    if points.shape[1] == 2:
        return _sweep_2d(points, reference[0], reference[1], cython.NULL)
    return _sweep_3d(points, reference[0], reference[1], reference[2], cython.NULL)


def maxima(points):
    """Return the mask of the non-dominated rows, and of the first among equal ones."""
    if len(points) == 0:
        return np.zeros(0, np.bool_)
    mask = np.zeros(len(points), np.uint8)
    flags: cython.uchar[::1] = mask
    if points.shape[1] == 2:
        _sweep_2d(points, INFINITY, INFINITY, cython.address(flags[0]))
    else:
        _sweep_3d(points, INFINITY, INFINITY, INFINITY, cython.address(flags[0]))
    return mask.view(np.bool_)


@cython.cfunc
def _sweep_2d(
    points: cython.const[double][:, ::1], right: double, ceiling: double, mask: cython.p_uchar
):
    # Ties in x cannot change the area, but they do decide which row is maximal.
    table = Table(cython.address(points[0, 0]), 2, 2 if mask else 1)
    order: Word[::1] = _sorted_rows(table, points.shape[0])
    area = Sum(0, 0)
    place: Index
    with cython.nogil:
        for place in range(points.shape[0]):
            row: Index = order[place]
            if points[row, 1] < ceiling and points[row, 0] < right:
                _add(cython.address(area), (right - points[row, 0]) * (ceiling - points[row, 1]))
                ceiling = points[row, 1]
                if mask:
                    mask[row] = True
    return area.value


@cython.cfunc
def _sweep_3d(
    points: cython.const[double][:, ::1],
    right: double,
    top: double,
    back: double,
    mask: cython.p_uchar,
):
    table = Table(cython.address(points[0, 0]), 3, 3 if mask else 1)
    by_x: Word[::1] = _sorted_rows(table, points.shape[0])

    # Step 1. Ranks 1 to `count` are the points inside the box, between the two sentinels.
    storage: double[::1] = np.empty((points.shape[0] + 2) * STEP_DOUBLES)
    steps = cython.cast(cython.pointer[Step], cython.address(storage[0]))
    count: Index = 0
    place: Index
    with cython.nogil:
        for place in range(points.shape[0]):
            row: Index = by_x[place]
            if points[row, 0] < right and points[row, 1] < top and points[row, 2] < back:
                count += 1
                steps[count] = Step(points[row, 0], points[row, 1], points[row, 2], 0)
    if count == 0:
        return 0.0
    steps[0] = Step(-INFINITY, top, 0, count + 1)
    steps[count + 1] = Step(right, -INFINITY, 0, 0)
    by_z: Word[::1] = _sorted_rows(Table(cython.address(steps[1].z), STEP_DOUBLES, 1), count)
    words: Word[::1] = np.zeros(count // 32 + 16, np.ulonglong)
    ranks: RankSet = _rank_set(cython.address(words[0]), count)
    _insert(cython.address(ranks), 0)

    # Steps 2 to 4.
    total = Sum(0, 0)
    block = cython.declare(Step[64])
    start: Index = 0
    with cython.nogil:
        while start < count:
            size: Index = min(BLOCK, count - start)
            # Fetching a block ahead of its unpredictable branches lets the cache misses overlap.
            for place in range(size):
                block[place] = steps[by_z[start + place] + 1]
            for place in range(size):
                rank: Index = by_z[start + place] + 1
                joined: cython.bint = _add_step(
                    steps, cython.address(ranks), rank, block[place], back, cython.address(total)
                )
                if mask:
                    mask[by_x[rank - 1]] = joined
            start += size
    return total.value


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _add_step(
    steps: cython.pointer[Step],
    ranks: cython.pointer[RankSet],
    rank: Index,
    point: Step,
    back: double,
    total: cython.pointer[Sum],
) -> cython.bint:
    """Do as Staircase.add, but extend each new strip to the reference, so that A is not needed."""
    left: Index = _predecessor(ranks, rank)
    ceiling: double = steps[left].y
    if ceiling <= point.y:
        return False
    edge: double = point.x
    right: Index = steps[left].right
    while True:
        _add(total, (steps[right].x - edge) * (ceiling - point.y) * (back - point.z))
        if steps[right].y < point.y:
            break
        edge = steps[right].x
        ceiling = steps[right].y
        _discard(ranks, right)
        right = steps[right].right
    steps[left].right = rank
    steps[rank].right = right
    _insert(ranks, rank)
    return True


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _add(total: cython.pointer[Sum], term: double) -> cython.void:
    term -= total.excess
    value: double = total.value + term
    total.excess = (value - total.value) - term
    total.value = value


# The set of ranks. Bits run from the last rank down, as a word's lowest bit is the cheap one.


@cython.cfunc
def _rank_set(zeros: cython.p_ulonglong, last_rank: Index) -> RankSet:
    ranks = cython.declare(RankSet)
    ranks.last_rank = last_rank
    ranks.depth = 0
    last_word: Index = last_rank
    while last_word:
        last_word >>= 6
        ranks.levels[ranks.depth] = zeros
        ranks.depth += 1
        zeros += last_word + 1
    return ranks


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _insert(ranks: cython.pointer[RankSet], rank: Index) -> cython.void:
    bit: Index = ranks.last_rank - rank
    level: Index
    for level in range(ranks.depth):
        ranks.levels[level][bit >> 6] |= cython.cast(Word, 1) << (bit & 63)
        bit >>= 6


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _discard(ranks: cython.pointer[RankSet], rank: Index) -> cython.void:
    bit: Index = ranks.last_rank - rank
    level: Index
    for level in range(ranks.depth):
        ranks.levels[level][bit >> 6] &= ~(cython.cast(Word, 1) << (bit & 63))
        bit >>= 6
        if ranks.levels[level][bit]:
            break


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _predecessor(ranks: cython.pointer[RankSet], rank: Index) -> Index:
    """Return the greatest rank in the set below this one. Rank 0 must be in the set."""
    bit: Index = ranks.last_rank - rank
    level: Index = 0
    higher: Word = ranks.levels[0][bit >> 6] >> (bit & 63) >> 1
    while not higher:
        level += 1
        bit >>= 6
        higher = ranks.levels[level][bit >> 6] >> (bit & 63) >> 1
    bit += 1 + _lowest_bit(higher)
    while level:
        level -= 1
        bit = (bit << 6) + _lowest_bit(ranks.levels[level][bit])
    return ranks.last_rank - bit


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _lowest_bit(word: Word) -> Index:
    # A power of two converts exactly, so its exponent is the answer, on any compiler.
    power: double = cython.cast(cython.longlong, word & (~word + 1))
    return cython.cast(Index, (_bits(power) >> 52) & 2047) - 1023


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _bits(value: double) -> Word:
    bits: Word = 0
    memcpy(cython.address(bits), cython.address(value), 8)
    return bits


# Sorting.


@cython.cfunc
def _sorted_rows(table: Table, count: Index):
    """Return the row numbers in stable lexicographic order."""
    packed = np.empty(count, np.ulonglong)
    keys: Word[::1] = packed
    row_bits: uint = int(count).bit_length()
    with cython.nogil:
        _pack(table, cython.address(keys[0]), count, row_bits)
    packed.sort()
    scratch: Word[::1] = np.empty(count, np.ulonglong)
    with cython.nogil:
        _unpack(table, cython.address(keys[0]), count, row_bits, cython.address(scratch[0]))
    return keys


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _pack(table: Table, keys: cython.p_ulonglong, count: Index, row_bits: uint) -> cython.void:
    """Put as many of a value's telling bits as fit above its row number."""
    sign: Word = cython.cast(Word, 1) << 63
    least: Word = ~cython.cast(Word, 0)
    most: Word = 0
    row: Index
    for row in range(count):
        # Adding zero turns -0.0 into 0.0. The flips make unsigned order the values' order.
        key: Word = _bits(table.values[row * table.stride] + 0.0)
        key ^= (~(key >> 63) + 1) | sign
        keys[row] = key
        least = min(least, key)
        most = max(most, key)
    dropped: uint = 0
    while (most - least) >> dropped >> (64 - row_bits):
        dropped += 1
    for row in range(count):
        keys[row] = (keys[row] - least) >> dropped << row_bits | cython.cast(Word, row)


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _unpack(
    table: Table,
    keys: cython.p_ulonglong,
    count: Index,
    row_bits: uint,
    scratch: cython.p_ulonglong,
) -> cython.void:
    """Leave only the row numbers, and order exactly each run that the kept bits left tied."""
    row_mask: Word = (cython.cast(Word, 1) << row_bits) - 1
    start: Index = 0
    while start < count:
        run_limit: Word = keys[start] | row_mask
        keys[start] &= row_mask
        end: Index = start + 1
        while end < count and keys[end] <= run_limit:
            keys[end] &= row_mask
            end += 1
        if end - start > 1:
            _merge_sort(table, keys + start, end - start, scratch)
        start = end


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def _merge_sort(
    table: Table, rows: cython.p_ulonglong, count: Index, scratch: cython.p_ulonglong
) -> cython.void:
    """Sort stably; in O(n) if the rows are in order already, as true ties are."""
    if count < 2:
        return
    half: Index = count >> 1
    _merge_sort(table, rows, half, scratch)
    _merge_sort(table, rows + half, count - half, scratch)
    if not _precedes(table, rows[half], rows[half - 1]):
        return
    memcpy(scratch, rows, half * cython.sizeof(Word))
    left: Index = 0
    right: Index = half
    while left < half:
        if right < count and _precedes(table, rows[right], scratch[left]):
            rows[left + right - half] = rows[right]
            right += 1
        else:
            rows[left + right - half] = scratch[left]
            left += 1


@cython.cfunc
@cython.inline
@cython.nogil
@cython.exceptval(check=False)
def _precedes(table: Table, row: Index, other: Index) -> cython.bint:
    column: Index
    for column in range(table.width):
        ours: double = table.values[row * table.stride + column]
        theirs: double = table.values[other * table.stride + column]
        if ours != theirs:
            return ours < theirs
    return False
