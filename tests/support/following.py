"""All that the model knows of a derived reference. It shares no product code.

Points are minimised, and small enough that none is a penalty. Until an archive first evicts, its
reference is known to the digit. From then on the model takes the reference and the spared members
from the daemon, and works out the rest.
"""

from math import comb
from typing import NamedTuple

from tests.support.oracle import covers, exact, volume

ROOM_TO_GROW = 0.2
ROUNDING = 1e-9


class Seen(NamedTuple):
    """An archive as the daemon showed it. `spared` is None where that is not known."""

    members: dict
    reference: tuple | None
    moves: int
    spared: frozenset | None


class Unpredictable(Exception):
    """The model cannot tell what the archive does next."""


def is_fitted(mode, has_evicted):
    return mode != "given" and has_evicted


def is_inside(point, reference):
    return all(value < bound for value, bound in zip(point, reference, strict=True))


def derived(front, warmup_points, capacity):
    """One step of the finest lattice that the capacity holds, beyond the worst member."""
    objectives, reference = len(front[0]), []
    lattices = range(1, capacity + 1)
    steps = max((h for h in lattices if comb(h + objectives - 1, h) <= capacity), default=1)
    for axis, values in enumerate(zip(*front, strict=True)):
        worst = max(values)
        worst_seen = max([worst, *(point[axis] for point in warmup_points)])
        reference.append(
            worst + (worst - min(values) or worst_seen - worst or abs(worst) or 1) / steps
        )
    return tuple(reference)


def before_candidate(mode, reference, front, point):
    """Return the reference under which a candidate that no member covers is decided."""
    if mode != "follow":
        return reference
    moved = []
    for bound, values in zip(reference, zip(*front, point, strict=True), strict=True):
        worst = max(values)
        room = ROOM_TO_GROW * (worst - min(values) or abs(worst) or 1)
        moved.append(bound if worst < bound else worst + room)
    return tuple(moved)


def after_fitting(mode, front, capacity, seen, newcomer=None):
    """Return the members that stay, under the reference and the spared ones that were `seen`."""
    if seen is None:
        raise Unpredictable
    front = dict(front)
    while len(front) > capacity:
        gone = _least_worth(front, seen) - seen.members.keys()
        assert gone, "a better member was evicted"
        if len(gone) > 1:
            raise Unpredictable
        (evicted,) = gone
        # Under a reference that cannot move, a newcomer outside may not lower the hypervolume.
        if mode == "follow" or evicted != newcomer:
            _check_not_best(front, evicted, capacity, seen)
        del front[evicted]
    return front


def _least_worth(front, seen):
    """Return the members that may go next. They are several if rounding decides."""
    outside = {each for each, point in front.items() if not is_inside(point, seen.reference)}
    if outside and seen.spared is None:
        raise Unpredictable
    if unspared := outside and outside - seen.spared:
        scores = {each: _squared_distance(front[each], seen.reference) for each in unspared}
    else:
        scores = {
            each: volume([point for other, point in front.items() if other != each], seen.reference)
            for each in front.keys() - outside
        }
    return {each for each in scores if scores[each] >= max(scores.values()) * (1 - ROUNDING)}


def _squared_distance(point, reference):
    return sum(max(0, a - b) ** 2 for a, b in zip(point, exact(reference), strict=True))


def _check_not_best(front, evicted, capacity, seen):
    point, others = front[evicted], [front[each] for each in front if each != evicted]
    if not is_inside(point, seen.reference) and len(seen.spared) < capacity - 1:
        is_best = any(value < min(rest) for value, *rest in zip(point, *others, strict=True))
        assert not is_best, "the best member on an objective was evicted for lying outside"


def check_spared(mode, seen):
    assert seen.spared <= (set() if mode == "given" else seen.members.keys())
    assert not any(is_inside(seen.members[each], seen.reference) for each in seen.spared)


def check_push(mode, before, after, candidates):
    if before.reference is None:
        return
    is_any_new = any(
        not any(covers(member, point) for member in before.members.values())
        for point in candidates.values()
    )
    if after.moves != before.moves:
        assert (mode, is_any_new) == ("follow", True), "the reference moved for no cause"
        return
    assert after.reference == before.reference, "a move was not counted"
    old, new = (volume(each.members.values(), after.reference) for each in (before, after))
    assert new >= old * (1 - ROUNDING), "the hypervolume fell with no move"
