"""The state of an archive and the steps that change it. `Archive` is its public face.

Until there is a reference, the engine is an unbounded filter whose box holds no point. A reference
that moves gets a new engine with the same members, and the volume that this adds is no gain.
"""

import math
import sys
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from operator import add
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive import stopping
from hvarchive.archive.axes import flip, flip_point, nearest_floats
from hvarchive.archive.declaration import FOLLOW, is_derived
from hvarchive.archive.front import FrontCache
from hvarchive.archive.inputs.batch import Batch, invalid_reason
from hvarchive.archive.inputs.payloads import own
from hvarchive.archive.reference import following, warmup
from hvarchive.archive.reference.crowding import CrowdingWatch
from hvarchive.archive.results import OUTCOMES, Members, Result
from hvarchive.archive.settings import Settings
from hvarchive.archive.tally import FIELD_NAMES, Tally
from hvarchive.archive.whole_set import check_no_overflow
from hvarchive.arrays import Floats, Ids
from hvarchive.engines.base import (
    ACCEPTED,
    CROWDED,
    INFEASIBLE,
    INVALID,
    NO_PAUSE,
    UNDECIDED,
    UNLESS_NEW,
    Engine,
)
from hvarchive.engines.choice import engine_class

# Coming back to Python this often lets Ctrl-C through, and bounds the list of departures.
SLICE_EFFORT = 50_000_000

# A front is established at this many members, or when it fills a capacity of at least the second.
_ESTABLISHED, _LEAST_ESTABLISHED = 20, 5
# A derived reference is compared with this many rows at once, whatever the engine then takes.
_ROWS_AHEAD = 4096

PROGRESS_NAMES = [*FIELD_NAMES, "objectives", "reference", "engine_state"]


class ArchiveState:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.tally = Tally()
        self.payloads: dict[int, Any] = {}
        self._front: FrontCache | None = None
        self.engine: Engine | None = None
        self.crowding = CrowdingWatch()
        # In the user's signs.
        self.reference: tuple[Any, ...] | None = None
        # The batch whose next row moves the reference, and the look that found that.
        self.move_due_in: Batch | None = None
        self._look = following.NOTHING_TO_DO
        if settings.engine is not None:
            engine_class(settings.engine, 1)  # A missing one must not fail at the warm-up's end.
        if settings.objectives is not None:
            self.rebuild(settings.objectives, self._given_reference())

    @property
    def objectives(self) -> int | None:
        return None if self.engine is None else len(self.engine.reference)

    @property
    def size(self) -> int:
        return 0 if self.engine is None else len(self.engine)

    @property
    def volume(self) -> Any:
        return 0.0 if self.engine is None else self.engine.volume()

    @property
    def converged(self) -> bool:
        return stopping.is_converged(self.tally, self.volume, self.settings)

    def minimised_members(self) -> tuple[Ids, NDArray[Any]]:
        """Return arrays that are shared, and must not be changed or handed out."""
        if self.engine is None:
            return np.empty(0, dtype=np.int64), np.empty((0, 0))
        return self.front().members

    def front(self) -> FrontCache:
        assert self.engine is not None
        if self._front is None:
            self._front = FrontCache(self.engine)
        return self._front

    def members(self) -> Members:
        return self._with_payloads(*(array.copy() for array in self.minimised_members()))

    def members_of(self, ids: Ids) -> Members:
        """Return those of the ascending ids that are members."""
        if self.engine is None:
            return self.members()
        held = np.array(list(filter(self.engine.__contains__, ids.tolist())), np.int64)
        return self._with_payloads(held, self.engine.points_of(held))

    def members_at(self, ranks: Ids) -> Members:
        """Return members by their places, counting from the oldest."""
        if self.engine is None:
            return self.members()
        ids = self.engine.ids_at(ranks)
        return self._with_payloads(ids, self.engine.points_of(ids))

    def _with_payloads(self, ids: Ids, points: NDArray[Any]) -> Members:
        payloads = list(map(self.payloads.get, ids.tolist()))
        return Members(ids, flip(points, self.settings.maximize), payloads)

    def add_one(self, row: list[float], payload: Any) -> Result | None:
        """Take a feasible candidate without NumPy, whose fixed costs are many times the engine's.

        Return None, having done nothing, for one that needs more than the engine's decision.
        """
        engine, settings, tally = self.engine, self.settings, self.tally
        if engine is None or self.reference is None:
            return None
        if not engine.is_compiled or len(row) != len(self.reference):
            return None
        if settings.maximize:
            row = flip_point(row, settings.directions(len(row)))
        point_id = tally.next_id
        try:
            if tally.magnitudes is None:
                code = engine.add(row, point_id)
            elif (code := following.offer_one(row, tally, engine, settings)) == UNLESS_NEW:
                return None
            tally.next_id = point_id + 1
            tally.counts[code] += 1
            result = Result(OUTCOMES[code], point_id, engine.volume(), False)
            if code == ACCEPTED:
                departed = self._note_accepted(engine, (point_id,), (row,), (payload,), None)
                result.removed = tuple(departed)
            elif code == INVALID:
                result.reason = invalid_reason(row)
        except KeyboardInterrupt:
            # Holding it back would cost more than the whole call.
            self._mend_interrupted_add(point_id, payload)
            raise
        if settings.window is not None:
            self._watch_gains(engine, np.array([result.hypervolume]))
        elif settings.target is None:
            return result
        result.converged = self.converged
        return result

    def add_slice(self, batch: Batch, effort: int) -> bool:
        """Take the next rows of the batch; return True once it is finished.

        A move of the reference takes long. So a slice that meets one only sets `move_due_in`, and
        the next slice makes the move.
        """
        if batch.done == 0:
            batch.first_id, batch.volume_before = self.tally.next_id, self.volume
        if batch.done < len(batch):
            self._take_rows(batch, effort)
        batch.volume_after, batch.converged = self.volume, self.converged
        return batch.done == len(batch)

    def _take_rows(self, batch: Batch, effort: int) -> None:
        engine = self.rebuild(batch.points.shape[1], None) if self.engine is None else self.engine
        tally, start, batch.departed = self.tally, batch.done, []
        stop = start + self._most_rows(len(batch) - start)
        points, codes = batch.minimised[start:stop], batch.codes[start:stop].copy()
        penalties, pause = None, NO_PAUSE
        if tally.magnitudes is not None:
            penalties = following.screen(points, codes, tally, engine, self.settings)
            pause = following.pause_for(tally, engine)
        volumes, sizes = batch.volumes[start:stop], np.empty(len(codes) + 1, np.int64)
        sizes[0] = len(engine)
        done = engine.add_many(points, tally.next_id, codes, volumes, effort, sizes[1:], pause)
        if done == 0:
            if not self._look_before_row(batch):
                return
            assert self.engine is not None
            engine, codes[0], sizes[0] = self.engine, UNDECIDED, self.size
            done = engine.add_many(points[:1], tally.next_id, codes[:1], volumes, effort, sizes[1:])
            engine.spare(tally.spared or [])
            following.note_look_volume(tally, engine)
            if penalties is not None:
                penalties[0] &= (points[0] >= engine.reference).any()
        codes, batch.done = codes[:done], start + done
        batch.codes[start : batch.done] = codes

        # On the short batches that workers send, bytes count faster than NumPy.
        counts = list(map(codes.tobytes().count, range(len(OUTCOMES))))
        tally.next_id += done
        tally.counts = list(map(add, tally.counts, counts))
        if penalties is not None:
            tally.penalties += int((penalties[:done] & (codes < INFEASIBLE)).sum())
        if counts[ACCEPTED]:
            rows = (codes == ACCEPTED).nonzero()[0] + start
            ids, joined = (rows + batch.first_id).tolist(), batch.minimised.take(rows, axis=0)
            given = batch.payloads
            payloads = () if given is None else map(given.__getitem__, rows.tolist())
            batch.departed = self._note_accepted(engine, ids, joined, payloads, sizes[: done + 1])
        if counts[INFEASIBLE] and not tally.feasible:
            self._note_least_violating(batch, (codes == INFEASIBLE).nonzero()[0] + start)
        if self.reference is None:
            self._warm_up(batch, nearest_floats(points[:done][codes < INFEASIBLE]))
        elif self.settings.window is not None and done:
            self._watch_gains(engine, volumes[:done])

    def _most_rows(self, waiting: int) -> int:
        """Return how many rows the engine may take before something else has to look."""
        tally, window = self.tally, self.settings.window
        if self.reference is None:
            return min(waiting, self.settings.warmup - tally.warmed)
        if tally.magnitudes is None:
            return waiting
        until_check = waiting if window is None else stopping.candidates_until_check(tally, window)
        return min(waiting, until_check, _ROWS_AHEAD)

    def _look_before_row(self, batch: Batch) -> bool:
        """Prepare for the batch's next row. Return False if a move must wait for the next slice."""
        assert self.engine is not None
        if self.move_due_in is not batch:
            row, members = batch.minimised[batch.done], self.minimised_members()
            self._look = following.look_before(row, members, self.tally, self.engine, self.settings)
            if self._look.corner is not None:
                self.move_due_in = batch
                return False
        gained, self.move_due_in = self.volume - batch.volume_before, None
        self._carry_out(self._look)
        if self._look.corner is not None:
            batch.volume_before = self.volume - gained
        return True

    def _carry_out(self, look: following.Look) -> None:
        engine, tally, before = self.engine, self.tally, self.volume
        assert engine is not None
        if look.corner is not None:
            reference = self._in_own_signs(look.corner)
            engine = self.rebuild(len(reference), reference, self.minimised_members())
        for name, value in look.notes.items():
            setattr(tally, name, value)
        engine.spare(tally.spared or [])
        if look.makes_room:
            engine.resize(len(engine) - 1)
            engine.resize(self.settings.capacity)
        if look.corner is not None:
            tally.moves += 1
            tally.moved_volume += engine.volume() - before
            stopping.carry_window(tally, before, engine.volume())

    def _watch_gains(self, engine: Engine, volumes: NDArray[Any]) -> None:
        stopping.note_volumes(self.tally, volumes, self.settings.min_gain)
        if self.tally.magnitudes is not None:
            stopping.check_own_scale(self.tally, engine, self.settings)

    def _note_accepted(
        self, engine: Engine, ids: Sequence[int], points: Any, payloads: Iterable[Any], sizes: Any
    ) -> list[int]:
        """Keep the books on the candidates that have just joined, and return the ids that left.

        `sizes` has the number of members before the latest candidates, and after each of them.
        A single candidate needs none.
        """
        tally, held, row = self.tally, self.payloads, 0
        for payload in payloads:
            if payload is not None:
                held[ids[row]] = own(payload)
            row += 1  # noqa: SIM113 (`enumerate` would be a twentieth of what `add` costs.)
        tally.until_look -= len(ids)
        tally.least_violating = None
        self._note_left(departed := engine.take_departures())
        # Whatever displaces most of a front leaves no more members than it has displaced.
        if len(departed) > 2 and (size := len(engine)) < len(departed) + len(ids):
            single = [size + len(departed) - 1, size]
            self._find_displacement(np.array(single) if sizes is None else sizes)
        return departed

    def _find_displacement(self, sizes: Ids) -> None:
        first_id = self.tally.next_id - (len(sizes) - 1)
        least = min(_ESTABLISHED, max(self.settings.capacity or math.inf, _LEAST_ESTABLISHED))
        for row in (2 * sizes[1:] - 2 < sizes[:-1]).nonzero()[0].tolist():
            if (before := sizes.item(row)) >= least:
                displaced = before - sizes.item(row + 1) + 1
                self.tally.displacement = {
                    "id": first_id + row,
                    "displaced": displaced,
                    "of": before,
                }

    def _note_left(self, ids: list[int]) -> None:
        self._front = None
        if payloads := self.payloads:
            for point_id in ids:
                payloads.pop(point_id, None)

    def collect_departures(self) -> list[int]:
        """Call it after every change to the engine's members."""
        departed = [] if self.engine is None else self.engine.take_departures()
        self._note_left(departed)
        return departed

    def _mend_interrupted_add(self, point_id: int, payload: Any) -> None:
        """Bring the books in line with the engine, which may or may not have taken the point."""
        self.collect_departures()
        ids = self.minimised_members()[0].tolist()
        self.payloads = {held: self.payloads[held] for held in ids if held in self.payloads}
        if point_id in ids:
            self.payloads[point_id], self.tally.least_violating = own(payload), None
            if self.tally.next_id == point_id:
                self.tally.next_id += 1
                self.tally.counts[ACCEPTED] += 1

    def _note_least_violating(self, batch: Batch, rows: Ids) -> None:
        assert batch.violations is not None
        row = int(rows[batch.violations[rows].argmin()])
        known = self.tally.least_violating
        if batch.violations[row] < (math.inf if known is None else known["violation"]):
            self.tally.least_violating = {
                "id": batch.first_id + row,
                "point": batch.points[row].tolist(),
                "violation": batch.violations.item(row),
                "payload": None if batch.payloads is None else own(batch.payloads[row]),
            }

    def _given_reference(self) -> tuple[Any, ...] | None:
        return None if is_derived(self.settings.reference) else self.settings.reference

    def _warm_up(self, batch: Batch, feasible: Floats) -> None:
        warmup.note_warmup(self.tally, feasible)
        if self.tally.warmed >= self.settings.warmup:
            front = nearest_floats(self.minimised_members()[1])
            if not warmup.restart_after_failures(self.tally, front, self.settings.warmup):
                batch.departed += self._derive_reference(self.settings)

    def _derive_reference(self, settings: Settings) -> list[int]:
        """Derive it from the members, and return the ids that the capacity then evicts."""
        tally, front = self.tally, nearest_floats(self.minimised_members()[1])
        evicts = settings.reference == FOLLOW and len(front) > (settings.capacity or math.inf)
        tally.has_evicted |= tally.counts[CROWDED] > 0
        from_core = evicts or tally.has_evicted
        corner = warmup.derive_from_warmup(tally, front, settings.capacity, from_core)
        return self._replace_reference(self._in_own_signs(corner), settings)

    def _in_own_signs(self, corner: list[float]) -> tuple[Any, ...]:
        corner = flip_point(corner, self.settings.directions(len(corner)))
        return tuple(map(Fraction, corner)) if self.settings.exact else tuple(corner)

    def rebuild(
        self,
        objectives: int,
        reference: tuple[Any, ...] | None,
        members: tuple[Ids, NDArray[Any]] | None = None,
        state: list[Any] | None = None,
    ) -> Engine:
        """Put a new engine in place, unless its volume overflows."""
        settings = self.settings
        if reference is None:
            kind = engine_class("sweep" if settings.engine == "sweep" else None, 1, settings.exact)
            engine = kind([-sys.float_info.max] * objectives, None)
        else:
            kind = engine_class(settings.engine, objectives, settings.exact)
            corner = flip_point(reference, settings.directions(objectives))
            engine = kind(corner, settings.capacity, settings.keep_extremes)
        if members is not None:
            engine.restore(*members, state)
            check_no_overflow(engine.volume())
        self.engine, self.reference, self._front = engine, reference, None
        return engine

    def _replace_reference(self, reference: tuple[Any, ...], settings: Settings) -> list[int]:
        """Measure from another reference, and return the ids that the capacity then evicts."""
        members = None if self.engine is None else self.minimised_members()
        self.rebuild(len(reference), reference, members)
        self.settings = settings
        if not is_derived(settings.reference):
            self.tally.magnitudes = None
        warmup.end_warmup(self.tally)
        return self._shrink_to_capacity()

    def _shrink_to_capacity(self) -> list[int]:
        tally, capacity = self.tally, self.settings.capacity
        assert self.engine is not None
        tally.spared = None
        tally.forget_look()
        self.engine.spare([])
        if capacity is not None and self.size > capacity and tally.magnitudes is not None:
            members = self.minimised_members()
            self._carry_out(following.look_at(members, tally, self.engine, self.settings))
        self.engine.resize(capacity)
        return self._note_edit()

    def _note_edit(self) -> list[int]:
        self.tally.start_window(self.volume)
        self.tally.forget_look()
        return self.collect_departures()

    def set_reference(self, settings: Settings, label: str | None) -> None:
        tally, has_members = self.tally, self.size > 0
        if not is_derived(settings.reference):
            self._replace_reference(settings.reference, settings)
        elif has_members:
            self._derive_reference(settings)
        elif self.objectives is not None:
            self.rebuild(self.objectives, None)
            tally.magnitudes = None
        self.settings = settings
        tally.stretch, tally.label = tally.stretch + 1, label
        tally.moves, tally.moved_volume, tally.is_rederived = 0, 0, has_members

    def remove(self, point_id: int) -> bool:
        if self.engine is None or not self.engine.remove(point_id):
            return False
        self._note_edit()
        return True

    def resize(self, capacity: int | None) -> None:
        self.settings = replace(self.settings, capacity=capacity)
        if self.reference is not None:
            self._shrink_to_capacity()

    def reset(self) -> None:
        self._note_left(self.minimised_members()[0].tolist())
        next_id = self.tally.next_id
        self.tally = Tally(next_id, stretch=self.tally.stretch + 1, mark_id=next_id)
        self.engine = self.reference = None
        if self.settings.objectives is not None:
            self.rebuild(self.settings.objectives, self._given_reference())

    def progress(self) -> dict[str, Any]:
        """Return all that `resume` needs besides the members, as plain data."""
        return dict(zip(PROGRESS_NAMES, self.progress_values(), strict=True))

    def progress_values(self) -> list[Any]:
        reference = None if self.reference is None else list(self.reference)
        engine_state = None if self.engine is None else self.engine.state()
        return [*self.tally.values(), self.objectives, reference, engine_state]

    def resume(self, progress: dict[str, Any], members: Members | None) -> None:
        self.tally = Tally.from_plain(progress)
        objectives = progress["objectives"]
        if objectives is None:
            return
        ids, points = np.empty(0, dtype=np.int64), np.empty((0, objectives))
        if members is not None and len(members):
            ids, points = members.ids, flip(members.points, self.settings.maximize)
            pairs = zip(ids.tolist(), members.payloads, strict=True)
            self.payloads = {point_id: data for point_id, data in pairs if data is not None}
        reference = None if progress["reference"] is None else tuple(progress["reference"])
        engine = self.rebuild(objectives, reference, (ids, points), progress["engine_state"])
        engine.spare(self.tally.spared or [])
        if "has_evicted" not in progress:
            self.tally.has_evicted = self.tally.counts[CROWDED] > 0
        if "magnitudes" not in progress and reference and is_derived(self.settings.reference):
            # The first release kept neither, and its user may have asked for this reference.
            self.tally.magnitudes = np.abs(nearest_floats(reference)).tolist()
            self.tally.is_rederived = True
