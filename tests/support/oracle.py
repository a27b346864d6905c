"""The archive's rules, followed to the letter in exact fractions. It shares no product code."""

from fractions import Fraction
from functools import lru_cache
from itertools import pairwise


def covers(point, other):
    return all(a <= b for a, b in zip(point, other, strict=True))


@lru_cache(maxsize=200_000)
def _slabs(points, reference):
    if not points:
        return 0
    if len(reference) == 1:
        return reference[0] - min(points)[0]
    levels = [*sorted({point[-1] for point in points}), reference[-1]]
    return sum(
        (top - level) * _slabs(frozenset(p[:-1] for p in points if p[-1] <= level), reference[:-1])
        for level, top in pairwise(levels)
    )


def exact(point):
    return tuple(value if isinstance(value, int) else Fraction(value) for value in point)


def volume(points, reference):
    """Add up slabs, one objective after another. All objectives are minimised."""
    inside = (p for p in points if all(a < b for a, b in zip(p, reference, strict=True)))
    return _slabs(frozenset(map(exact, inside)), exact(reference))


class OracleArchive:
    def __init__(self, reference, capacity=None, keep_extremes=False, rounding=None):
        self.reference = exact(reference)
        self.capacity = capacity
        self.keep_extremes = keep_extremes
        self.rounding = rounding or (lambda value: value)
        self.members = {}
        self.next_id = 0

    @property
    def hypervolume(self):
        return volume(self.members.values(), self.reference)

    def contribution(self, member_id):
        others = [point for other, point in self.members.items() if other != member_id]
        return self.hypervolume - volume(others, self.reference)

    def add(self, point):
        point, point_id = exact(point), self.next_id
        self.next_id += 1
        if point in self.members.values():
            return "duplicate"
        if any(covers(member, point) for member in self.members.values()):
            return "dominated"
        self.members = {i: p for i, p in self.members.items() if not covers(point, p)}
        self.members[point_id] = point
        self.resize(self.capacity)
        return "accepted" if point_id in self.members else "crowded"

    def resize(self, capacity):
        self.capacity = capacity
        while capacity is not None and len(self.members) > capacity:
            del self.members[min(self._evictable(), key=self._rank)]

    def _evictable(self):
        axes = range(len(self.reference)) if self.keep_extremes else ()
        best = {min(self.members, key=lambda i: (self.members[i][axis], i)) for axis in axes}
        return self.members.keys() - best or self.members

    def _rank(self, member_id):
        gaps = [a - b for a, b in zip(self.members[member_id], self.reference, strict=True)]
        if max(gaps) >= 0:
            return 0, -sum(gap * gap for gap in gaps if gap > 0), -member_id
        return 1, self.rounding(self.contribution(member_id)), -member_id
