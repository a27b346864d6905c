"""What docs/log.md and docs/archive.md say that one archive of a daemon does.

It shares no product code. Each method takes a change that the daemon acknowledged, and `seen`, the
archive that the daemon then had. Where the model can predict that archive, the two must be equal.
Elsewhere it checks what holds under any reference, and goes on from the daemon's.
"""

from bisect import bisect_left
from collections import Counter
from contextlib import contextmanager

from tests.support import following
from tests.support.following import Seen
from tests.support.oracle import OracleArchive, covers, volume

TAKEN = ("accepted", "crowded")


def mode_of(setting):
    return setting if isinstance(setting, str) else "given"


def joined(members, point_id, point):
    """Return the outcome where there is no capacity, and the members after it."""
    if point in members.values():
        return "duplicate", members
    if any(covers(member, point) for member in members.values()):
        return "dominated", members
    staying = {member: held for member, held in members.items() if not covers(point, held)}
    return "accepted", staying | {point_id: point}


class Front:
    """All values are minimised. `setting` is "follow", "auto" or a point.

    `seen` tells the reference just after a step. It is used only once that cannot be derived.
    """

    def __init__(self, setting, capacity, warmup):
        self.mode, self.capacity, self._warmup = mode_of(setting), capacity, warmup
        self.reference = setting if self.mode == "given" else None
        self.members, self.has_evicted, self._warmup_points = {}, False, []

    @property
    def is_fitted(self):
        return following.is_fitted(self.mode, self.has_evicted)

    def add(self, point_id, point, seen=None):
        front = list(self.members.values())
        outcome, self.members = joined(self.members, point_id, point)
        if self.reference is None:
            if self.is_fitted:
                raise following.Unpredictable
            self._warmup_points.append(point)
            if len(self._warmup_points) == self._warmup:
                self.set_reference(self.mode, seen)
        elif outcome == "accepted":
            self.reference = following.before_candidate(self.mode, self.reference, front, point)
            self.resize(self.capacity, seen, point_id)
            return outcome if point_id in self.members else "crowded"
        return outcome

    def set_reference(self, setting, seen=None):
        self.mode, front = mode_of(setting), list(self.members.values())
        if self.mode == "given":
            self.reference, self._warmup_points = setting, []
        elif front:
            self.reference = following.derived(front, self._warmup_points, self.capacity)
            self._warmup_points = []
        else:
            self.reference = None
        self.resize(self.capacity, seen)

    def resize(self, capacity, seen=None, newcomer=None):
        self.capacity = capacity
        if self.reference is None:
            return
        self.has_evicted |= len(self.members) > capacity
        if self.is_fitted:
            kept = following.after_fitting(self.mode, self.members, capacity, seen, newcomer)
            self.members, self.reference = kept, seen.reference
        elif len(self.members) > capacity:
            archive = OracleArchive(self.reference)
            archive.members = dict(self.members)
            archive.resize(capacity)
            self.members = archive.members


class Model:
    """Its arguments and its `points` are in the user's signs, which `_turned` changes both ways."""

    def __init__(self, setting, capacity, warmup):
        self.setting, self.capacity, self._warmup = setting, capacity, warmup
        self.maximize, self.next_id, self.counts = (False,) * 3, 0, Counter()
        self._start_afresh()

    def _start_afresh(self):
        # Since the last reset, by id. `logged` has those that the disk showed last.
        self.points, self.outcomes, self.logged = {}, {}, set()
        self.retracted, self.removed, self._derivations = set(), set(), []
        self._front, self._moves = self._new_front(self.setting), 0
        # What the same question to a whole log gave, and whether the archive is such an answer.
        self._answers, self._is_as_rebuilt = {}, True
        # Rejected after the warm-up and since the last rebuild, so without any effect.
        self._idle = set()

    @property
    def members(self):
        return {member: self.points[member] for member in self._front.members}

    @property
    def reference(self):
        return self._turned(self._front.reference)

    @property
    def hypervolume(self):
        front = self._front
        return 0 if front.reference is None else volume(front.members.values(), front.reference)

    @property
    def received(self):
        return len(self.points) - len(self.retracted)

    def can_retract(self, point_id):
        return point_id in self.logged or point_id in self._front.members

    def push(self, points, outcomes, seen):
        ids = range(self.next_id, self.next_id + len(points))
        self.next_id = ids.stop
        self.points.update(zip(ids, map(tuple, points), strict=True))
        self.outcomes.update(zip(ids, outcomes, strict=True))
        front, candidates = self._front, self._minimised(ids)
        before = Seen(front.members, front.reference, self._moves, None)
        with self._judging(seen, front.members, candidates) as view:
            # Rejected candidates change nothing, so the last of the others left what was seen.
            last = max((each for each in ids if self.outcomes[each] in TAKEN), default=0)
            is_still = (view.reference, view.moves) == (before.reference, before.moves)
            meanwhile = view._replace(spared=None) if is_still else None
            assert outcomes == [
                front.add(each, point, view if each >= last else meanwhile)
                for each, point in candidates.items()
            ]
        following.check_push(front.mode, before, view, candidates)
        if before.reference is not None:
            self._idle |= {each for each in ids if self.outcomes[each] not in TAKEN}
        # Whatever was evicted, only a point that was taken can cover a later one.
        taken = dict(before.members)
        for (point_id, point), outcome in zip(candidates.items(), outcomes, strict=True):
            if outcome in TAKEN:
                taken[point_id] = point
                assert point_id > ids[0] or joined(before.members, 0, point)[0] == "accepted"
            else:
                assert any(covers(each, point) for each in taken.values()), "a point was lost"
            assert outcome == "accepted" or point_id not in seen.members
        self.counts["moves"] += seen.moves - before.moves

    def resize(self, capacity, seen):
        self.capacity, self._is_as_rebuilt = capacity, False
        with self._judging(seen, self._front.members, {}) as view:
            self._front.resize(capacity, view)

    def remove(self, member, seen):
        self.removed.add(member)
        self._is_as_rebuilt, front = False, self._front
        del front.members[member]
        with self._judging(seen, front.members, {}):
            assert seen.moves == self._moves, "a removal moved the reference"

    def set_reference(self, setting, seen):
        if mode_of(setting) == "given":
            self._derivations, self._is_as_rebuilt = [], False
        else:
            self._derivations.append((self.next_id, self.setting))
        self.setting = setting
        with self._judging(seen, self._front.members, {}) as view:
            self._front.set_reference(self._turned(setting), view)

    def reset(self, seen):
        self._start_afresh()
        assert seen == ({}, self.reference, 0, set()), "a reset left something"

    def retract(self, ids, is_undo, seen):
        assert all(map(self.can_retract, ids))
        is_exact = self._is_as_rebuilt and self.logged == self.points.keys()
        if is_exact and not is_undo and ids <= self._idle:
            self.counts["idle points retracted"] += 1
            assert seen[:2] == (self.members, self.reference), "an idle point had an effect"
        self.retracted = self.retracted - ids if is_undo else self.retracted | ids
        self._replay(seen, may_keep_reference=True)

    def rebuild(self, setting, capacity, maximize, seen):
        """None leaves a setting as it is."""
        is_reframed = setting is not None or maximize is not None
        self.counts["changes of directions"] += maximize not in (None, self.maximize)
        self.setting, self.capacity = setting or self.setting, capacity or self.capacity
        self.maximize = maximize or self.maximize
        self._derivations = [] if is_reframed else self._derivations
        self._replay(seen, may_keep_reference=not is_reframed)

    def _replay(self, seen, may_keep_reference):
        old, is_whole = self._front, self.logged == self.points.keys()
        ids = sorted((self.logged | old.members.keys()) - self.retracted - self.removed)
        candidates, self._is_as_rebuilt, self._idle = self._minimised(ids), is_whole, set()
        settings = [*(until_then for _, until_then in self._derivations), self.setting]
        places = [0, *(at_id for at_id, _ in self._derivations), self.next_id]
        self._front = front = self._new_front(settings[0])
        self.counts["whole rebuilds" if is_whole else "partial rebuilds"] += 1
        with self._judging(seen, {}, candidates):
            if not is_whole and mode_of(self.setting) != "given":
                raise following.Unpredictable
            for number, setting in enumerate(settings):
                if number:
                    front.set_reference(self._turned(setting))
                for point_id, point in candidates.items():
                    if places[number] <= point_id < places[number + 1]:
                        front.add(point_id, point)
        if not is_whole and old.reference is not None and seen.members:
            assert seen.reference is not None, "the warm-up began again"
            is_fixed = self.setting == "auto" or (self.setting == "follow" and not self.logged)
            if is_fixed and may_keep_reference:
                assert front.reference == old.reference, "the reference was not kept"

    @contextmanager
    def _judging(self, seen, members, candidates):
        """The block predicts what becomes of these members and candidates, if it can."""
        front, members, view = self._front, dict(members), self._minimised_view(seen)
        try:
            yield view
        except following.Unpredictable:
            self.counts["changes checked by invariants"] += 1
            self._check_invariants(members, candidates, view)
            front.members, front.reference, front.has_evicted = view.members, view.reference, True
            front.mode, front.capacity = mode_of(self.setting), self.capacity
        else:
            self.counts[
                f"changes predicted under {'fitted' if front.is_fitted else front.mode}"
            ] += 1
            assert (front.members, front.reference) == view[:2], "the model predicted otherwise"
        following.check_spared(front.mode, view)
        self._moves = seen.moves
        if self._is_as_rebuilt:
            self._check_same_answer(seen)

    def _check_same_answer(self, seen):
        """What is retracted or removed might as well never have been sent."""
        ids = sorted(self.points.keys() - self.retracted - self.removed)
        requests = [(bisect_left(ids, at_id), then) for at_id, then in self._derivations]
        question = (*ids, self.setting, self.capacity, self.maximize, *requests)
        answer = dict(seen.members), seen.reference
        self.counts["rebuilds compared"] += question in self._answers
        assert self._answers.setdefault(question, answer) == answer, "a rebuild gave another"

    def _check_invariants(self, members, candidates, view):
        kept, offered, most = view.members, members | candidates, len(members)
        assert kept.items() <= offered.items(), "a member came from nowhere"
        assert not any(covers(kept[a], kept[b]) for a in kept for b in kept if a != b)
        assert view.reference is None or len(kept) <= self.capacity
        for candidate in candidates.items():
            members = joined(members, *candidate)[1]
            most = max(most, len(members))
        if most <= self.capacity or view.reference is None:
            assert kept == members, "a member was lost with room to spare"
        elif len(candidates) <= 1:
            assert kept.keys() <= members.keys()
            assert len(kept) == min(len(members), self.capacity)
        else:
            assert kept

    def _new_front(self, setting):
        return Front(self._turned(setting), self.capacity, self._warmup)

    def _minimised(self, ids):
        return {point_id: self._turned(self.points[point_id]) for point_id in ids}

    def _minimised_view(self, seen):
        assert all(self.points.get(member) == point for member, point in seen.members.items())
        members, reference = self._minimised(seen.members), self._turned(seen.reference)
        return seen._replace(members=members, reference=reference)

    def _turned(self, point):
        if point is None or isinstance(point, str):
            return point
        return tuple(-v if is_up else v for v, is_up in zip(point, self.maximize, strict=True))
