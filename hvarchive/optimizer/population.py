"""What an optimizer knows of the evaluations so far, in bounded memory.

It keeps a hash of each of the latest designs, and a table of the front, the nearest misses and the
most recent evaluations. The archive's members decide what the front is. Between two readings of
them, it is kept up by dominance.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.archive import Archive
from hvarchive.archive.axes import flip, nearest_floats
from hvarchive.archive.inputs.values import read_points
from hvarchive.archive.reference.core import ordinary_limits, penalty_rows, suspect_objectives
from hvarchive.archive.status import ArchiveStatus
from hvarchive.arrays import Floats, Ids, Mask, Rows
from hvarchive.client.client import Client
from hvarchive.geometry.maxima import maxima
from hvarchive.optimizer.exchange import REMEMBERED, Entry, ResultExchange
from hvarchive.optimizer.margins import MOST_CONSTRAINTS, shortfalls
from hvarchive.optimizer.space import Space
from hvarchive.question.question import is_excluded

_MOST_MEMBERS, _RECENT, _NEAREST_MISSES = 2000, 1000, 8
# The members are read again after so many evaluations, or after a quarter of their number.
_LEAST_INTERVAL = 16
# A design from outside the ranges still teaches something, up to this many ranges away.
_MARGIN = 1.0
# The constraints now in use are as many as most of so many of the latest vectors have.
_LATEST_VECTORS = 5


class RecentKeys:
    """A set that holds at least the latest `REMEMBERED` keys, and at most twice as many."""

    def __init__(self) -> None:
        self._newer: set[int] = set()
        self._older: set[int] = set()

    def __contains__(self, key: int) -> bool:
        return key in self._newer or key in self._older

    def update(self, keys: Iterable[int]) -> None:
        for key in keys:
            if key not in self._newer and len(self._newer) == REMEMBERED:
                self._newer, self._older = set(), self._newer
            self._newer.add(key)


class Population:
    """evaluated: the keys of the designs that have been evaluated.

    received: how many evaluations the archive has had, whether or not their designs are known.
    ids, units: each row's id in the table, and its design, or NaN if it has none to learn from.
    points, violations: its minimised result. Both are NaN for a failure or a penalty value,
        except that an infeasible design keeps its violation.
    reference: the archive's, minimised, if it is fixed. Results beyond it are worth nothing.
    """

    def __init__(self, archive: Archive | Client, space: Space) -> None:
        self.exchange = ResultExchange(archive)
        self._space = space
        self.evaluated = RecentKeys()
        self.received = self._size = self._unread = self._missing = 0
        self.reference: Floats | None = None
        self._is_settled = True
        self._clear_table(0)

    def update(self) -> bool:
        """Catch up with the archive. Return True if all that was known before is void."""
        news = self.exchange.poll(restart=not self._is_settled)
        status, found, self._is_settled = news.status, 0, False
        if news.is_restart:
            self.evaluated, self._missing = RecentKeys(), 0
        if news.is_restart or not len(self.ids):
            self._clear_table(status.objectives or 0)
        first_new = self.ids.max(initial=-1) + 1
        for page in news.pages:
            found += len(page)
            self._add(page, status)
        self._unread += news.arrived
        # This is below zero when the log has run ahead of the status.
        self._missing += news.arrived - found
        front = np.count_nonzero(self._is_front)
        is_due = self._unread >= max(_LEAST_INTERVAL, front / 4) or len(self.ids) < _LEAST_INTERVAL
        is_unexplained = self._missing > 0 or (not news.arrived and status.size != self._size)
        if news.is_restart or is_unexplained or (found and is_due):
            self._read_members(status, REMEMBERED if news.is_restart else _MOST_MEMBERS)
        else:
            self._extend_front(np.flatnonzero((self.ids >= first_new) & (self.violations == 0)))
        self.received, self._size, self.reference = status.received, status.size, None
        if status.reference is not None and status.reference_mode != "follow":
            self.reference = flip(nearest_floats(status.reference), status.maximize or False)
        # An update that is cut short, by Ctrl-C or a lost daemon, makes the next one start over.
        self._is_settled = True
        return news.is_restart

    @property
    def front(self) -> Rows:
        """The rows of the feasible, non-dominated results."""
        return (
            np.flatnonzero(self._is_front)
            if self._is_front.any()
            else self.front_of(self.designs())
        )

    def designs(self) -> Rows:
        return np.flatnonzero(self._has_design)

    def front_of(self, rows: Rows) -> Rows:
        rows = rows[self.violations[rows] == 0]
        front: Rows = rows[maxima(self.points[rows])]
        return front

    def best_of(self, designs: Rows, front: Rows) -> Rows:
        """Return the front's designs, or else the best of the feasible, or the nearest misses."""
        rows: Rows = front[self._has_design[front]]
        rows = rows if len(rows) else self.front_of(designs)
        return rows if len(rows) else self._nearest_misses(designs)

    def constraints_of(self, rows: Rows) -> Floats:
        """Return signed values, and NaN for a vector whose length is not the one now in use."""
        lengths = self._lengths[self._lengths > 0][-_LATEST_VECTORS:]
        length = np.sort(lengths)[len(lengths) // 2] if len(lengths) else 0
        values = self._constraints[rows, :length]
        values[(self._lengths[rows] != length)[:, None] | np.isinf(values)] = np.nan
        return values

    def _nearest_misses(self, rows: Rows) -> Rows:
        """Return the least violating designs, best first, unless all miss by the same amount."""
        rows = rows[self.violations[rows] > 0]
        misses = shortfalls(self.violations[rows], self.constraints_of(rows))
        is_graded = len(rows) and misses.min() < misses.max()
        return rows[np.argsort(misses, kind="stable")[: _NEAREST_MISSES if is_graded else 0]]

    @property
    def _has_design(self) -> Mask:
        has_design: Mask = ~np.isnan(self.units[:, 0])
        return has_design

    def _clear_table(self, objectives: int) -> None:
        self.ids, self._is_front = np.empty(0, np.int64), np.empty(0, np.bool_)
        self.units = np.empty((0, self._space.dimensions))
        # As they were told, with the violation last. What is a penalty may be judged anew later.
        self._told = np.empty((0, objectives + 1))
        self.points, self.violations = np.empty((0, objectives)), np.empty(0)
        self._constraints, self._lengths = np.empty((0, 0)), np.empty(0, np.int64)
        self._magnitudes: list[float] | None = None

    def _columns(self) -> tuple[NDArray[Any], ...]:
        results = self._told, self.points, self.violations, self._constraints, self._lengths
        return self.ids, self._is_front, self.units, *results

    def _set_columns(self, columns: Iterable[NDArray[Any]]) -> None:
        self.ids, self._is_front, self.units, *results = columns
        self._told, self.points, self.violations, self._constraints, self._lengths = results

    def _add(self, entries: list[Entry], status: ArchiveStatus, is_front: bool = False) -> None:
        if entries and min(entry.id for entry in entries) <= self.ids.max(initial=-1):
            known = set(self.ids.tolist())
            entries = [entry for entry in entries if entry.id not in known]
        if not entries:
            return
        numbers = self._space.numbers_of([entry.payload for entry in entries])
        self.evaluated.update(self._space.keys_of(numbers[~np.isnan(numbers).any(axis=1)]))
        units = self._space.to_units(numbers)
        units[~(np.abs(units - 0.5) <= 0.5 + _MARGIN).all(axis=1)] = np.nan
        units[[is_excluded(entry.payload) for entry in entries]] = np.nan
        points = read_points([entry.point for entry in entries], status.objectives, status.names)
        violations = np.array([entry.violation for entry in entries])
        told = np.column_stack([flip(points, status.maximize or False), violations])
        told[~np.isfinite(told).all(axis=1)] = np.nan
        np.copyto(told[:, -1], violations, where=(violations > 0) & (violations < np.inf))
        ids = np.array([entry.id for entry in entries], np.int64)
        results = told, *self._without_penalties(told), *self._padded_constraints(entries)
        added = ids, np.full(len(ids), is_front), units, *results
        self._set_columns(map(np.concatenate, zip(self._columns(), added, strict=True)))
        if not is_front and np.count_nonzero(~self._is_front) > _RECENT * 1.25:
            kept = self._is_front.copy()
            kept[np.flatnonzero(~kept)[-_RECENT:]] = kept[self._nearest_misses(self.designs())] = (
                True
            )
            self._set_columns([column[kept] for column in self._columns()])

    def _padded_constraints(self, entries: list[Entry]) -> tuple[Floats, Ids]:
        """Return the vectors and their lengths. The table is widened for them, if need be."""
        vectors = [() if each.constraints is None else each.constraints for each in entries]
        width = min(max(map(len, vectors)), MOST_CONSTRAINTS)
        if (extra := width - self._constraints.shape[1]) > 0:
            self._constraints = np.pad(
                self._constraints, [(0, 0), (0, extra)], constant_values=np.nan
            )
        padded = np.full((len(entries), self._constraints.shape[1]), np.nan)
        for row, vector in zip(padded, vectors, strict=True):
            row[: len(vector)] = vector[:width]
        return padded, np.count_nonzero(~np.isnan(padded), axis=1)

    def _without_penalties(self, told: Floats) -> tuple[Floats, Floats]:
        points, violations = told[:, :-1].copy(), told[:, -1].copy()
        if self._magnitudes is not None:
            is_penalty = penalty_rows(points, self._magnitudes)
            points[is_penalty] = violations[is_penalty & (violations == 0)] = np.nan
        return points, violations

    def _extend_front(self, rows: Rows) -> None:
        for row in rows:
            front, point = np.flatnonzero(self._is_front), self.points[row]
            points = self.points[front]
            if not (points <= point).all(axis=1).any():
                self._is_front[front[(point <= points).all(axis=1)]] = False
                self._is_front[row] = True

    def _read_members(self, status: ArchiveStatus, most: int) -> None:
        members = self.exchange.members(most, seed=status.received) if status.size else []
        former = self.ids[self._is_front]
        self._add(members, status, is_front=True)
        ids = [member.id for member in members]
        self._is_front = np.isin(self.ids, ids[:: 1 + len(ids) // (_MOST_MEMBERS + 1)])
        if len(ids) < min(_MOST_MEMBERS, status.capacity or _MOST_MEMBERS):
            self._discard_removed(np.flatnonzero(np.isin(self.ids, former) & ~self._is_front))
        if least := status.least_violating:
            self._add(
                [Entry(least["id"], least["point"], least["violation"], least["payload"])], status
            )
        self._judge_penalties()
        self._is_front &= self.violations == 0
        self._unread, self._missing = 0, min(self._missing, 0)

    def _discard_removed(self, departed: Rows) -> None:
        """A member that left with no better one to explain it was removed, as a wrong result."""
        members = self._told[self._is_front]
        for row in departed:
            if not (members <= self._told[row]).all(axis=1).any():
                self._told[row] = np.nan

    def _judge_penalties(self) -> None:
        points = self._told[~np.isnan(self._told[:, 0]), :-1]
        if len(points):
            ordinary = np.abs(np.minimum(points, ordinary_limits(points))).max(axis=0)
            is_hopeless = suspect_objectives(points).any()
            self._magnitudes = [1.0] * len(ordinary) if is_hopeless else ordinary.tolist()
        self.points, self.violations = self._without_penalties(self._told)
