"""An engine that measures in exact fractions, and only the members that a change touches."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import lt
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sortedcontainers import SortedList

from hvarchive.arrays import Ids, Rows
from hvarchive.engines.base import (
    ACCEPTED,
    CANCELLATION,
    CROWDED,
    DOMINATED,
    DUPLICATE,
    INVALID,
    Engine,
    distance_outside,
    is_finite,
)
from hvarchive.engines.sweep.fronts import Front, Point, covers, limit
from hvarchive.geometry.volume import exact_volume

# In order of eviction: the contribution, or outside the box -1; minus the remoteness from the box;
# minus the id.
Rank = tuple[Any, Any, int]


@dataclass(slots=True)
class _Member:
    id: int
    point: Point
    # The rest is current only while the member is not stale.
    limits: list[Point]
    contribution: Fraction
    rank: Rank


class SweepEngine(Engine):
    """Takes and gives floats. It compares once it has rounded, as the compiled engine does."""

    name = "sweep"
    _dtype: ClassVar[type] = float

    def __init__(
        self, reference: Sequence[float], capacity: int | None, keep_extremes: bool = False
    ) -> None:
        super().__init__(reference, capacity, keep_extremes)
        self._front = Front()
        self._by_id: dict[int, _Member] = {}
        self._ids: SortedList[int] = SortedList()
        self._by_point: dict[Point, _Member] = {}
        self._stale: set[int] = set()
        self._ranking: SortedList[Rank] = SortedList()
        axes = range(len(reference) if keep_extremes else 0)
        self._by_axis: list[SortedList[tuple[Any, int]]] = [SortedList() for _ in axes]
        self._spared: set[int] = set()
        self._departures: list[int] = []
        self._volume: Any = Fraction(0)  # Or NaN, after `restore_members`.
        self._peak = 0.0

    def _rounded(self, value: Fraction) -> Any:
        try:
            return float(value)
        except OverflowError:
            return math.inf

    def _remoteness(self, point: Point) -> Any:
        return distance_outside(point, self.reference)

    def _overflows(self, point: Point, gain: Fraction) -> bool:
        sides = [worst - value for value, worst in zip(point, self.reference, strict=True)]
        return gain > 0 and (self._volume + gain > sys.float_info.max or not is_finite(sides))

    def __len__(self) -> int:
        return len(self._by_id)

    def volume(self) -> Any:
        return self._rounded(self._volume)

    def add(self, point: Sequence[float], point_id: int) -> int:
        point = tuple(point)
        if not is_finite(point):
            return INVALID
        if (blocker := self._front.blocker(point)) is not None:
            return DUPLICATE if blocker == point else DOMINATED
        # A point outside the box takes no volume, so only those that it dominates matter.
        is_inside = all(map(lt, point, self.reference))
        near = self._front.neighbours(point) if is_inside else self._front.dominated_by(point)
        newcomer = self._measured(point_id, point, [limit(point, other) for other in near])
        if self._overflows(point, newcomer.contribution):
            return INVALID

        self._volume += newcomer.contribution
        neighbours = [self._by_point[other] for other in near]
        dominated = [member for member in neighbours if covers(point, member.point)]
        if dominated or self.capacity is None or len(self) < self.capacity:
            self._enter(newcomer)
            for member in (newcomer, *neighbours):
                self._make_stale(member)
            for member in dominated:
                self._forget(member)
            return ACCEPTED
        return self._compete(newcomer, neighbours)

    def is_covered(self, point: Sequence[float]) -> bool:
        return self._front.blocker(tuple(point)) is not None

    def _compete(self, newcomer: _Member, neighbours: list[_Member]) -> int:
        """Let the newcomer join a full archive, and take it back if it is then the least."""
        self._refresh()
        before = [self._by_id[member.id] for member in neighbours]
        self._enter(newcomer)
        for old in before:
            limits = [*old.limits, limit(old.point, newcomer.point)]
            self._replace(self._measured(old.id, old.point, limits))
        least = self._least()
        if least is not newcomer:
            self._leave(least)
            return ACCEPTED
        self._volume -= newcomer.contribution
        self._forget(newcomer)
        self._departures.pop()
        for old in before:
            self._replace(old)
        return CROWDED

    def _measured(self, point_id: int, point: Point, limits: list[Point]) -> _Member:
        if all(map(lt, point, self.reference)):
            alone = exact_volume([point], self.reference) - exact_volume(limits, self.reference)
            return _Member(point_id, point, limits, alone, (self._rounded(alone), 0, -point_id))
        return _Member(point_id, point, [], Fraction(0), (-1, -self._remoteness(point), -point_id))

    def _measure_again(self, point_id: int) -> None:
        self._replace(self._measured_afresh(point_id, self._by_id[point_id].point))

    def _measured_afresh(self, point_id: int, point: Point) -> _Member:
        limits = [limit(point, other) for other in self._sharing_volume_with(point)]
        return self._measured(point_id, point, limits)

    def _sharing_volume_with(self, point: Point) -> list[Point]:
        return self._front.neighbours(point) if all(map(lt, point, self.reference)) else []

    def _enter(self, member: _Member) -> None:
        self._front.add(member.point)
        self._ids.add(member.id)
        self._count_outside(member.point, 1)
        self._by_id[member.id] = self._by_point[member.point] = member
        self._ranking.add(member.rank)
        for order, value in zip(self._by_axis, member.point, strict=False):
            order.add((value, member.id))

    def _replace(self, member: _Member) -> None:
        self._make_stale(self._by_id[member.id])
        self._stale.remove(member.id)
        self._by_id[member.id] = self._by_point[member.point] = member
        self._ranking.add(member.rank)

    def _make_stale(self, member: _Member) -> None:
        if member.id not in self._stale:
            self._ranking.remove(member.rank)
            self._stale.add(member.id)

    def _forget(self, member: _Member) -> None:
        self._make_stale(member)
        self._stale.remove(member.id)
        self._front.remove(member.point)
        self._ids.remove(member.id)
        self._count_outside(member.point, -1)
        del self._by_id[member.id], self._by_point[member.point]
        for order, value in zip(self._by_axis, member.point, strict=False):
            order.remove((value, member.id))
        self._departures.append(member.id)

    def _leave(self, member: _Member) -> None:
        """Take out a member whose contribution is current."""
        self._forget(member)
        self._volume -= member.contribution
        for other in self._sharing_volume_with(member.point):
            self._make_stale(self._by_point[other])
        # Only a restored volume carries any rounding.
        if self._volume < self._peak * CANCELLATION:
            self._volume, self._peak = exact_volume(self._by_point, self.reference), 0.0

    def _refresh(self) -> None:
        for point_id in list(self._stale):
            self._measure_again(point_id)
        self._stale.clear()  # An emptied set keeps its size, and costs as much to walk.

    def _least(self) -> _Member:
        self._refresh()
        passed_over = {order[0][1] for order in self._by_axis} | self._spared
        ids = (-rank[2] for rank in self._ranking)
        first = next((point_id for point_id in ids if point_id not in passed_over), None)
        return self._by_id[-self._ranking[0][2] if first is None else first]

    def take_departures(self) -> list[int]:
        departed, self._departures = self._departures, []
        return departed

    def remove(self, point_id: int) -> bool:
        if point_id not in self._by_id:
            return False
        self._measure_again(point_id)
        self._leave(self._by_id[point_id])
        return True

    def resize(self, capacity: int | None) -> None:
        self.capacity = capacity
        while capacity is not None and len(self) > capacity:
            self._leave(self._least())

    def spare(self, ids: Sequence[int]) -> None:
        self._spared = set(ids)

    def members(self) -> tuple[Ids, NDArray[Any]]:
        ids = np.array(list(self._by_id), dtype=np.int64)
        return ids, self.points_of(ids)

    def __contains__(self, point_id: int) -> bool:
        return point_id in self._by_id

    def ids_at(self, ranks: Rows) -> Ids:
        return np.array([self._ids[rank] for rank in ranks.tolist()], dtype=np.int64)

    def points_of(self, ids: Ids) -> NDArray[Any]:
        points = [self._by_id[point_id].point for point_id in ids.tolist()]
        return np.array(points, dtype=self._dtype).reshape(len(ids), len(self.reference))

    def contributions(self) -> NDArray[Any]:
        self._refresh()
        return self._array([member.contribution for member in self._by_id.values()])

    def settle(self, effort: int) -> bool:
        for point_id in list(self._stale)[: 1 + effort // self._effort_per_candidate()]:
            self._measure_again(point_id)
        return not self._stale

    def improvement(self, points: NDArray[Any]) -> NDArray[Any]:
        return self._array([self._gain(tuple(point)) for point in points.tolist()])

    def _gain(self, point: Point) -> Fraction:
        if self._front.blocker(point) is not None:
            return Fraction(0)
        return self._measured_afresh(0, point).contribution

    def _array(self, values: list[Fraction]) -> NDArray[Any]:
        return np.array([self._rounded(value) for value in values], dtype=self._dtype)

    def state(self) -> list[Any]:
        high = self.volume()
        return [high, self._rounded(self._volume - Fraction(high)), max(self._peak, high)]

    def restore_members(self, ids: Ids, points: NDArray[Any]) -> None:
        for point_id, point in zip(ids.tolist(), points.tolist(), strict=True):
            member = _Member(point_id, tuple(point), [], Fraction(0), (0, 0, -point_id))
            self._enter(member)
            self._make_stale(member)
        self._volume = math.nan

    def restore(self, ids: Ids, points: NDArray[Any], state: Sequence[Any] | None) -> None:
        self.restore_members(ids, points)
        if state is None:
            self._volume = exact_volume(self._by_point, self.reference)
        else:
            high, low, self._peak = state
            self._volume = Fraction(high) + Fraction(low)

    def _effort_per_candidate(self) -> int:
        objectives = len(self.reference)
        sweeps = 0 if objectives == 2 else 10_000 * len(self)
        return sweeps + 1000 * int(10**objectives)


class ExactSweepEngine(SweepEngine):
    """Takes and gives fractions, so nothing is rounded and nothing overflows."""

    _dtype = object

    def _rounded(self, value: Fraction) -> Any:
        return value

    def _remoteness(self, point: Point) -> Any:
        pairs = zip(point, map(Fraction, self.reference), strict=True)
        return sum((a - b) ** 2 for a, b in pairs if a > b)

    def _overflows(self, point: Point, gain: Fraction) -> bool:
        return False

    def state(self) -> list[Any]:
        return [self._volume, 0, 0]
