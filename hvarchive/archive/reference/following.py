"""When a derived reference moves, and which members outside it are spared.

The archive looks at its front only before a candidate that no member covers, so a rejected one
never changes anything. It counts accepted candidates, so batching makes no difference.

Until the first eviction the reference only widens. From then on it is fitted to the core.
"""

import math
import sys
from functools import reduce
from operator import lt, or_
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hvarchive.archive.axes import nearest_floats
from hvarchive.archive.declaration import FOLLOW
from hvarchive.archive.reference.core import (
    ROUND_FACTOR,
    Core,
    find_core,
    has_penalty,
    in_units,
    is_outdone,
    penalty_rows,
)
from hvarchive.archive.reference.placing import (
    best_rows_outside,
    fit_reference,
    has_finite_box,
    widen_reference,
)
from hvarchive.archive.settings import Settings
from hvarchive.archive.tally import Tally
from hvarchive.arrays import Codes, Floats, Ids, Mask
from hvarchive.engines.base import NO_PAUSE, UNDECIDED, UNLESS_NEW, Engine, Pause

# After a move outward, the next look comes when a fifth of the capacity has joined, or this many.
_LEAST_STRIDE = 20
# Each other look makes the stride this much longer, and again if it finds no stray, up to so many
# first strides.
_BACKOFF, _MOST_STRIDES = 4, 64
# A gain of one part in this many brings the look forward, since the front has moved.
_PARTS_OF_GROWTH = 10
# A stray that leads the core by this share of its range is spared, up to a part of the capacity.
_REAL_LEAD, _PARTS_OF_CAPACITY = 0.01, 10


class Look(NamedTuple):
    """What must happen before a candidate is decided.

    corner: the new reference, or None if it stays.
    notes: new values for the tally.
    makes_room: whether a member is evicted first, because the candidate is to be spared.
    """

    corner: list[float] | None
    notes: dict[str, Any]
    makes_room: bool = False


NOTHING_TO_DO = Look(None, {})


def is_look_due(tally: Tally, engine: Engine) -> bool:
    """Tell whether any candidate that no member covers must wait for a look."""
    volume = tally.look_volume
    if tally.until_look > 0 and (not volume or engine.volume() < volume):
        return False
    return len(engine) >= (engine.capacity or math.inf)


def pause_for(tally: Tally, engine: Engine) -> Pause:
    """Return where the engine must stop, so that no look which becomes due is passed."""
    if engine.capacity is None or is_look_due(tally, engine):
        return NO_PAUSE
    until_full, volume = engine.capacity - len(engine), tally.look_volume or math.inf
    if engine.volume() >= volume:
        return Pause(until_full)
    return Pause(max(until_full, tally.until_look), volume)


def screen(
    points: NDArray[Any], codes: Codes, tally: Tally, engine: Engine, settings: Settings
) -> Mask | None:
    """Make the engine stop at the rows that need a look, and return those with a penalty value."""
    if is_look_due(tally, engine):
        codes[codes == UNDECIDED] = UNLESS_NEW
    if points.dtype != object and points.max() < min(engine.reference):
        return None
    with np.errstate(invalid="ignore"):
        is_outside = points[:, 0] >= engine.reference[0]
        for axis in range(1, points.shape[1]):
            is_outside |= points[:, axis] >= engine.reference[axis]
        if not len(rows := is_outside.nonzero()[0]):
            return None
        is_penalty, stops = _judge_outside(nearest_floats(points[rows]).T, tally, settings)
    codes[rows[stops & (codes[rows] == UNDECIDED)]] = UNLESS_NEW
    is_outside[rows] = is_penalty
    return np.asarray(is_outside)


def offer_one(row: list[float], tally: Tally, engine: Engine, settings: Settings) -> int:
    """Decide a row without NumPy, or return UNLESS_NEW if `screen` would stop at it or mark it."""
    if all(map(lt, row, engine.reference)):
        code = UNLESS_NEW if is_look_due(tally, engine) else UNDECIDED
        return engine.offer(row, tally.next_id, code)
    # Most that lie outside are covered, and too small for a penalty, so they need no judgement.
    if max(row) <= ROUND_FACTOR and (code := engine.offer(row, 0, UNLESS_NEW)) != UNLESS_NEW:
        return code
    is_penalty, stops = _judge_outside(row, tally, settings)
    code = UNLESS_NEW if stops or is_look_due(tally, engine) else UNDECIDED
    return UNLESS_NEW if is_penalty else engine.offer(row, tally.next_id, code)


def _judge_outside(values: Any, tally: Tally, settings: Settings) -> tuple[Any, Any]:
    """Tell whether what lies outside has a penalty value, and whether it needs a look.

    `values` has one number for each objective, or an array of them, and the answers match.
    """
    assert tally.magnitudes is not None
    is_penalty = has_penalty(values, tally.magnitudes)
    stops = (settings.reference == FOLLOW) > is_penalty
    if stops is not True and tally.has_evicted and settings.capacity is not None:
        stops |= tally.to_beat is None or reduce(or_, map(lt, values, tally.to_beat))
    return is_penalty, stops


def look_before(
    point: NDArray[Any],
    members: tuple[Ids, NDArray[Any]],
    tally: Tally,
    engine: Engine,
    settings: Settings,
) -> Look:
    """Decide what must happen before this candidate, which no member covers."""
    assert tally.magnitudes is not None
    corner, newcomer, held = map(nearest_floats, (engine.reference, point, members[1]))
    is_outside = bool((newcomer >= corner).any())
    if not is_outside and not has_finite_box(newcomer, corner):
        return NOTHING_TO_DO  # It is invalid.
    if not is_outside and tally.until_look > 0 and _still_fits(corner, held, engine):
        return Look(None, {"look_volume": 0})
    if tally.core_ranges and tally.to_beat and not is_look_due(tally, engine):
        is_notable = (newcomer < tally.to_beat).any()
        if not is_notable and is_outdone(newcomer, held, np.array(tally.core_ranges)):
            return NOTHING_TO_DO
    stays = (members[1] < point).T.copy().any(axis=0)
    evicts = np.count_nonzero(stays) >= (settings.capacity or math.inf)
    if settings.capacity is not None and (evicts or tally.has_evicted):
        ids = np.append(members[0][stays], tally.next_id)
        front = np.concatenate([held.compress(stays, axis=0), newcomer[None]])
        return _fit(ids, front, tally, engine, settings, has_newcomer=True)
    is_penalty = penalty_rows(newcomer[None], tally.magnitudes)[0]
    if not is_outside or is_penalty or settings.reference != FOLLOW:
        return NOTHING_TO_DO
    widened = widen_reference(corner, tally.magnitudes, held, newcomer)
    return NOTHING_TO_DO if widened is None else Look(widened[0], {"magnitudes": widened[1]})


def look_at(
    members: tuple[Ids, NDArray[Any]], tally: Tally, engine: Engine, settings: Settings
) -> Look:
    """Decide what must happen before the members are evicted down to the capacity."""
    return _fit(members[0], nearest_floats(members[1]), tally, engine, settings, has_newcomer=False)


def _still_fits(corner: Floats, members: Floats, engine: Engine) -> bool:
    """Tell without seeking strays whether a front that has gained is still near its reference."""
    columns = members.T.copy()
    best, worst = columns.min(axis=1), columns.max(axis=1)
    return fit_reference(corner, best, worst, engine.capacity) is corner


def _fit(
    ids: Ids, front: Floats, tally: Tally, engine: Engine, settings: Settings, has_newcomer: bool
) -> Look:
    capacity, follows = settings.capacity, settings.reference == FOLLOW
    assert capacity is not None
    assert tally.magnitudes is not None
    core, columns = find_core(front, tally.magnitudes), front.T.copy()
    best, old = columns.min(axis=1), nearest_floats(engine.reference)
    is_full = len(front) > capacity or is_look_due(tally, engine)
    corner = old
    if follows:
        corner = fit_reference(old, core.best, core.worst, capacity if is_full else None)
    if corner is not old and not has_finite_box(best, corner):
        corner = old
    is_outside = np.asarray((columns >= corner[:, None]).any(axis=0))
    spared = _rows_to_spare(front, is_outside, core, settings) if is_outside.any() else []
    makes_room = has_newcomer and len(front) > capacity and len(front) - 1 in spared
    if makes_room and settings.keep_extremes and len(front) - 1 in columns.argmin(axis=1):
        makes_room = False
    elif makes_room and np.count_nonzero(is_outside) == len(spared):
        # A member inside must go. That lowers the hypervolume, which only a move may do.
        if follows:
            corner = np.nextafter(old, np.inf) if corner is old else corner
        else:
            spared.remove(len(front) - 1)
            makes_room = False
    ranges = 2 * np.minimum(core.worst / 2 - core.best / 2, sys.float_info.max / 2)
    notes = {
        "has_evicted": True,
        "spared": sorted(ids[spared].tolist()),
        "to_beat": np.maximum(best, core.best - _REAL_LEAD * ranges).tolist(),
        "core_ranges": ranges.tolist() if follows else None,
    } | _next_look(tally, settings, core, is_full, has_widened=bool((corner > old).any()))
    if corner is old:
        return Look(None, notes, makes_room)
    sizes = np.maximum(tally.magnitudes, np.maximum(core.worst, -core.best)).tolist()
    return Look(corner.tolist(), notes | {"magnitudes": sizes}, makes_room)


def _rows_to_spare(front: Floats, is_outside: Mask, core: Core, settings: Settings) -> list[int]:
    """Return the best member on each objective, and then strays with a real lead, if outside."""
    assert settings.capacity is not None
    rows = best_rows_outside(front, is_outside)
    others = np.flatnonzero(is_outside & core.is_stray & ~core.is_failed)
    leads = in_units(core.best / 2 - front[others] / 2, core.worst / 2 - core.best / 2).max(axis=1)
    leading = others[np.argsort(-leads, kind="stable")][: np.count_nonzero(leads > _REAL_LEAD)]
    most = len(rows) + max(1, settings.capacity // _PARTS_OF_CAPACITY)
    room = settings.capacity - (front.shape[1] if settings.keep_extremes else 1)
    return list(dict.fromkeys(rows + leading.tolist()))[: max(0, min(most, room))]


def _next_look(
    tally: Tally, settings: Settings, core: Core, is_full: bool, has_widened: bool
) -> dict[str, Any]:
    assert settings.capacity is not None
    if settings.reference != FOLLOW:
        return {"until_look": NO_PAUSE.accepted}
    if not is_full:
        return {}
    first = max(_LEAST_STRIDE, settings.capacity // 5)
    if len(core.best) <= 2:  # The reference then bears on the two ends of the front alone.
        return {"until_look": _BACKOFF * _MOST_STRIDES * first}
    # The newcomer that widened it may yet prove a stray.
    stride = first if has_widened else max(first, _BACKOFF * tally.look_stride)
    stride = min(stride if core.is_stray.any() else _BACKOFF * stride, _MOST_STRIDES * first)
    return {"look_stride": stride, "until_look": stride, "look_volume": 0}


def note_look_volume(tally: Tally, engine: Engine) -> None:
    """Set the hypervolume at which the next look is due, once the last look has had its effect."""
    if tally.look_volume == 0:
        volume = engine.volume()
        grown = volume + volume / _PARTS_OF_GROWTH
        tally.look_volume = grown if volume < grown < math.inf else None
