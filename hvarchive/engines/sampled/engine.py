"""The archive's rules, with exact dominance and estimated volumes."""

import math
from collections.abc import Sequence
from dataclasses import astuple
from operator import sub
from typing import Any

import numpy as np

from hvarchive.arrays import Floats, Ids, Mask, Rows
from hvarchive.engines.base import (
    ACCEPTED,
    CROWDED,
    DOMINATED,
    DUPLICATE,
    INVALID,
    Engine,
    is_finite,
)
from hvarchive.engines.sampled.choice import loops
from hvarchive.engines.sampled.estimates import Estimate, uncovered, union
from hvarchive.engines.sampled.running import RunningVolume
from hvarchive.engines.sampled.table import MemberTable


class SampledEngine(Engine):
    """A candidate costs O(n d) per ray, and no cost is exponential in the objectives."""

    name = "sampled"
    is_estimate = True

    def __init__(
        self, reference: Sequence[float], capacity: int | None, keep_extremes: bool = False
    ) -> None:
        super().__init__(reference, capacity, keep_extremes)
        self._corner = np.array(self.reference, np.float64)
        self._table = MemberTable(self._corner)
        self._volume = RunningVolume()
        self._spared: list[int] = []
        self._departures: list[int] = []

    def __len__(self) -> int:
        return self._table.size

    def volume(self) -> float:
        return self._volume.shown

    def standard_error(self) -> float:
        return self._volume.standard_error()

    def add(self, point: Sequence[float], point_id: int) -> int:
        if not is_finite(point):
            return INVALID
        table, newcomer = self._table, np.array(point, np.float64)
        dominator, dominated = loops.compare(table, newcomer)
        if dominator is not None:
            return DUPLICATE if (table.points[:, dominator] == newcomer).all() else DOMINATED
        if self._would_overflow(newcomer):
            return INVALID

        # Measuring as members arrive spares the first eviction from measuring them all, and
        # keeps that work out of the trial below, which may be undone.
        if self.capacity is not None and len(self):
            table.next_to_leave(self._eligible())
        # A newcomer that dominates makes its own room. Its gain is measured while they are there.
        gain = self._gain(newcomer) if dominated else None
        self._departures += sorted(map(table.ids.item, dominated))
        for slot in reversed(dominated):
            self._count_outside(table.points[:, slot].tolist(), -1)
            table.discard(slot)
        backup = loops.shorten_rays(table, newcomer)
        table.append(np.array([point_id]), newcomer[:, None])
        leaving, is_protected = None, False
        if self._is_over_capacity():
            eligible = self._eligible()
            leaving, is_protected = table.next_to_leave(eligible), not eligible[-1]
            if leaving == len(self) - 1:
                table.undo(backup)
                return CROWDED

        self._count_outside(newcomer.tolist(), 1)
        before = self._volume.value
        self._volume.change(*(gain or self._gain(newcomer, skip=1)))
        if leaving is not None:
            self._evict(leaving)
        self._finish_change(before, may_fall=is_protected, may_rise=True)
        return ACCEPTED

    def is_covered(self, point: Sequence[float]) -> bool:
        return loops.compare(self._table, np.array(point, np.float64))[0] is not None

    def take_departures(self) -> list[int]:
        departures, self._departures = self._departures, []
        return departures

    def remove(self, point_id: int) -> bool:
        if (slot := self._table.slot_of(point_id)) is None:
            return False
        before = self._volume.value
        self._evict(slot)
        self._finish_change(before, may_fall=True, may_rise=False)
        return True

    def resize(self, capacity: int | None) -> None:
        self.capacity = capacity
        before = self._volume.value
        while self._is_over_capacity():
            self._evict(self._table.next_to_leave(self._eligible()))
            self._table.fit_rays(len(self))
            self._volume.tighten_tolerance()
        self._finish_change(before, may_fall=True, may_rise=False)

    def spare(self, ids: Sequence[int]) -> None:
        self._spared = list(ids)

    def members(self) -> tuple[Ids, Floats]:
        return self._table.ids[self._table.slots_by_age], self._table.points_by_age().T.copy()

    def __contains__(self, point_id: int) -> bool:
        return self._table.slot_of(point_id) is not None

    def ids_at(self, ranks: Rows) -> Ids:
        return self._table.ids[self._table.slots_by_age[ranks]]

    def points_of(self, ids: Ids) -> Floats:
        slots = [self._table.slot_of(point_id) for point_id in ids.tolist()]
        if None in slots:
            raise KeyError(ids.item(slots.index(None)))
        return self._table.points.T[np.array(slots, np.intp)]

    def contributions(self) -> Floats:
        return self._table.contributions()[self._table.slots_by_age]

    def improvement(self, points: Floats) -> Floats:
        members = self._table.points_by_age()
        gains = [
            math.inf
            if self._has_endless_side(point)
            else uncovered(point, self._corner, members, self._volume.value, "improvement").value
            for point in points
        ]
        return np.array(gains, np.float64)

    def settle(self, effort: int) -> bool:
        return self._table.settle(max(1, 4 * effort // self._effort_per_candidate()))

    def state(self) -> list[Any]:
        return [self._table.ray_count, *astuple(self._volume)]

    def restore(self, ids: Ids, points: Floats, state: Sequence[Any] | None) -> None:
        columns = points.reshape(-1, len(self._corner)).T
        if state is None:
            self._volume.start_from(union(columns, self._corner, "whole"))
            self._volume.shown = self._volume.value
            self._table.fit_rays(len(ids))
        else:
            self._table = MemberTable(self._corner, state[0])
            self._volume = RunningVolume(*state[1:])
        self._fill(ids, columns)

    def restore_members(self, ids: Ids, points: Floats) -> None:
        self._volume = RunningVolume(shown=math.nan, value=math.nan)
        self._table.fit_rays(len(ids))
        self._fill(ids, points.reshape(-1, len(self._corner)).T)

    def _fill(self, ids: Ids, columns: Floats) -> None:
        self._table.append(ids, columns)
        for point in columns.T.tolist():
            self._count_outside(point, 1)

    def _effort_per_candidate(self) -> int:
        effort = 500_000 + len(self) * len(self._corner) * self._table.ray_count
        return effort // loops.SPEED

    def _is_over_capacity(self) -> bool:
        return self.capacity is not None and len(self) > self.capacity

    def _has_endless_side(self, point: Floats) -> bool:
        sides = self._sides(point)
        return min(sides) > 0 and max(sides) == math.inf

    def _sides(self, point: Floats) -> list[float]:
        """Python's floats overflow with no warning, and are quicker than so short an array."""
        return list(map(sub, self._corner.tolist(), point.tolist()))

    def _would_overflow(self, point: Floats) -> bool:
        sides = self._sides(point)
        if min(sides) <= 0:
            return False
        if max(sides) == math.inf:
            return True
        box, whole = loops.box_volume(np.array(sides), 1.0), self._volume.value
        return box + whole == math.inf and math.inf in (box, whole + self._gain(point).value)

    def _eligible(self) -> Mask:
        """Return the mask of the slots that may be evicted."""
        eligible = np.ones(len(self), np.bool_)
        for slot in map(self._table.slot_of, self._spared):
            if slot is not None:
                eligible[slot] = False
        if not self.keep_extremes:
            return eligible
        eligible[self._table.slots_by_age[self._table.points_by_age().argmin(axis=1)]] = False
        return eligible if eligible.any() else ~eligible

    def _gain(self, point: Floats, skip: int = 0) -> Estimate:
        """Estimate what the point adds to the members, leaving out the `skip` newest."""
        others = self._table.points_by_age(skip)
        return self._volume.share_of(point, self._corner, others)

    def _evict(self, slot: int) -> None:
        point = self._table.points[:, slot].copy()
        self._departures.append(int(self._table.ids[slot]))
        self._count_outside(point.tolist(), -1)
        self._table.discard(slot)
        self._table.note_departure(point)
        loss = self._gain(point)
        self._volume.change(-loss.value, loss.error)

    def _finish_change(self, before: float, may_fall: bool, may_rise: bool) -> None:
        self._table.fit_rays(len(self))
        volume = self._volume
        if volume.needs_correction():
            volume.correct(self._table.points_by_age(), self._corner)
        moved = volume.value != before
        if moved and (may_rise if volume.value > volume.shown else may_fall):
            volume.shown = volume.value
