"""Placing a reference point beside a front, and moving it."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hvarchive.archive.reference.core import find_core, ordinary_limits, penalty_rows
from hvarchive.arrays import Floats, Mask

# The field's usual margin, as a share of the front's range, where there is no spacing to match.
MARGIN = 0.1
# While a front has room to grow, a move leaves it more, so that the moves are few.
_ROOM_TO_GROW = 0.2
# With a margin wider than this, a full archive starts to trade the middle of a front for its rim.
_TOO_DISTANT = 0.3
# So few members stop well short of the front's ends, and the reference would chase them in and out.
_FEW_MEMBERS = 12
# A smaller share of the values' size leaves too few doubles to place a reference between.
_LEAST_SPREAD = 1e-14


@lru_cache(maxsize=64)
def divisions(capacity: int | None, objectives: int) -> int:
    """Return H: the finest simplex lattice with at most `capacity` points has H steps an edge."""
    if capacity is None:
        return round(1 / MARGIN)
    if objectives == 1:
        return 1
    low, high = 1, capacity
    while low < high:
        middle = (low + high + 1) // 2
        if math.comb(middle + objectives - 1, objectives - 1) <= capacity:
            low = middle
        else:
            high = middle - 1
    return low


def derive_reference(
    front: Floats, capacity: int | None, limits: Floats | None = None
) -> list[float]:
    """Place the reference 1/H of the front's range beyond its worst values (Ishibuchi's rule).

    That gives the ends of an even front as much volume as its middle. Where the front has no
    spread, the range is that of all points seen, or else the size of the value, or else one.
    `limits` are the worst values seen that are no penalties. By default the front tells them.
    """
    steps = divisions(capacity, front.shape[1])
    worst_seen = limits
    limits = ordinary_limits(front) if limits is None else limits
    is_ordinary = (front <= limits).all(axis=1)
    front = front[is_ordinary] if is_ordinary.any() else np.minimum(front, limits)
    ideal = front.min(axis=0)
    # Points that would overflow the volume are left outside the box too, the largest first.
    ordered = front[np.argsort(np.abs(front).max(axis=1), kind="stable")]
    with np.errstate(over="ignore", invalid="ignore"):
        for count in range(len(ordered), 0, -1):
            nadir = ordered[:count].max(axis=0)
            spread = nadir - ordered[:count].min(axis=0)
            seen = spread if worst_seen is None else worst_seen - nadir
            for fallback in (seen, spread):
                ranges = np.select(
                    [spread > 0, fallback > 0, nadir != 0], [spread, fallback, np.abs(nadir)], 1.0
                )
                reference = np.maximum(nadir + ranges / steps, np.nextafter(nadir, np.inf))
                if np.isfinite(np.prod(reference - ideal)):
                    return list(reference.tolist())
    return list(ideal.tolist())


def derive_from_core(
    front: Floats, capacity: int | None, limits: Floats | None = None
) -> list[float]:
    """Place the reference as `derive_reference` does, with the strays left outside."""
    is_ordinary = (front <= (ordinary_limits(front) if limits is None else limits)).all(axis=1)
    if is_ordinary.any():
        front = front[is_ordinary]
        front = front[~find_core(front).is_stray]
    return derive_reference(front, capacity, limits)


def widen_reference(
    reference: Floats, magnitudes: Sequence[float], members: Floats, point: Floats
) -> tuple[list[float], list[float]] | None:
    """Return a reference with the point inside and the new magnitudes, or None on overflow.

    A member that was taken for a penalty comes inside too, once the front has grown near it.
    """
    is_inside = (members < reference).all(axis=1)
    front, outside = np.vstack([members[is_inside], point]), members[~is_inside]
    while True:
        sizes = np.maximum(magnitudes, np.abs(front).max(axis=0)).tolist()
        if (is_penalty := penalty_rows(outside, sizes)).all():
            break
        front, outside = np.vstack([front, outside[~is_penalty]]), outside[is_penalty]
    best, worst = front.min(axis=0), front.max(axis=0)
    widened = np.where(worst >= reference, _beyond(best, worst, _ROOM_TO_GROW), reference)
    return (widened.tolist(), sizes) if has_finite_box(best, widened) else None


def fit_reference(reference: Floats, best: Floats, worst: Floats, capacity: int | None) -> Floats:
    """Move the reference where the core has reached it or, with a capacity, left it far behind."""
    must_move = worst >= reference
    if capacity is not None:
        must_move |= distant_objectives(reference, best, worst, capacity, _TOO_DISTANT)
    if not must_move.any():
        return reference
    return np.where(must_move, _beyond(best, worst, MARGIN), reference)


def best_rows_outside(front: Floats, is_outside: Mask) -> list[int]:
    """Return the best row on each objective, unless one as good lies inside the reference."""
    is_best = front == front.min(axis=0)
    is_best &= ~is_best[~is_outside].any(axis=0)
    return list(dict.fromkeys(is_best.argmax(axis=0)[is_best.any(axis=0)].tolist()))


def distant_objectives(
    reference: Floats, best: Floats, worst: Floats, capacity: int, margin: float
) -> Mask:
    """A tiny capacity has Ishibuchi's margin, and an objective with no spread cannot tell."""
    most = max(margin, 1.01 / divisions(capacity, len(reference)), min(1, _FEW_MEMBERS / capacity))
    ranges = worst / 2 - best / 2
    is_spread = ranges > _LEAST_SPREAD * np.abs(worst)
    return np.asarray(is_spread & (reference / 2 - worst / 2 > most * ranges))


def _beyond(best: Floats, worst: Floats, share: float) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        ranges = np.where(worst > best, worst - best, np.where(worst != 0, np.abs(worst), 1.0))
        return np.maximum(worst + share * ranges, np.nextafter(worst, np.inf))


def has_finite_box(best: Floats, reference: Floats) -> bool:
    sides = (far - near for near, far in zip(best.tolist(), reference.tolist(), strict=True))
    return math.isfinite(math.prod(sides))
