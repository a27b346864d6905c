"""The non-dominated region as disjoint boxes, one for each local upper bound of the front.

native/box_decomposition.h explains the method. Each box includes its lower faces and not its upper
ones, so a point lies in a box exactly if adding it would increase the hypervolume.
"""

import numpy as np

from hvarchive.arrays import Floats
from hvarchive.errors import LimitError
from hvarchive.geometry import compiled
from hvarchive.geometry.maxima import maxima

MOST_BOXES = 1_000_000
# Up to this many rows, dominated ones cost the kernel less than finding them would.
_FEW_ROWS = 256
# Where values tie, many bounds have empty boxes. Those must not keep a refusal waiting, so there
# is a limit on the bounds times the objectives too.
_MOST_SIDES = 64 * MOST_BOXES
# Cutting the region a second way costs the square of its boxes.
_MOST_TO_CUT_AGAIN = 100_000
_MOST_COMPARISONS_AT_ONCE = 2**22

Boxes = tuple[Floats, Floats]


def region_boxes(points: Floats, corner: Floats) -> Boxes:
    """Return the boxes' lower and upper corners, or raise `LimitError` if there are too many."""
    is_inside = points < corner
    front = points if is_inside.all() else points[is_inside.all(axis=1)]
    if len(front) == 0:
        return np.full((1, len(corner)), -np.inf), corner[None].copy()
    if len(front) > _FEW_ROWS or not compiled.AVAILABLE:
        front = front[maxima(front)]
    boxes = _listed(front, corner, False, MOST_BOXES) if len(front) < MOST_BOXES else None
    if boxes is None:
        raise LimitError(
            f"{len(front):,} points of {len(corner)} objectives need too many boxes: the limit is "
            f"{MOST_BOXES:,}. Keep fewer of them, with `select` or a smaller capacity."
        )
    if len(corner) > 2 and len(boxes[0]) <= _MOST_TO_CUT_AGAIN and _has_ties(front):
        return _cut_from_corners(boxes[1]) or boxes
    return boxes


def _has_ties(points: Floats) -> bool:
    ordered = np.sort(points, axis=0)
    return bool((ordered[1:] == ordered[:-1]).any())


def _cut_from_corners(uppers: Floats) -> Boxes | None:
    """Cut the region as what its outer corners dominate in reverse, if that takes fewer boxes.

    Each outer corner needs a box of its own. With no ties there are no other boxes.
    """
    corners = -uppers[maxima(-uppers)]
    if len(corners) == len(uppers):
        return None
    boxes = _listed(corners, np.full(corners.shape[1], np.inf), True, len(uppers) - 1)
    return None if boxes is None else (-boxes[1], -boxes[0])


def _listed(front: Floats, corner: Floats, is_dominated: bool, most: int) -> Boxes | None:
    """Cut up the region that the front leaves, or the one that it dominates."""
    list_boxes = compiled.region_kernel.boxes if compiled.AVAILABLE else _in_numpy
    return list_boxes(front, corner, is_dominated, most, _MOST_SIDES // len(corner))


def _in_numpy(
    front: Floats, corner: Floats, is_dominated: bool, most_boxes: int, most_bounds: int
) -> Boxes | None:
    """Walk the tree of bounds, many at a time. A bound is the row of each defining point."""
    front = front[np.lexsort(front.T[::-1])]
    count, axes = len(front), np.arange(len(corner) - 1)
    # After the points comes a sentinel for each axis of a slice, and a last level to start from.
    is_own = axes[:, None] == axes
    levels = np.append(front[:, 0], [corner[0], -np.inf])
    values = np.vstack([front[:, 1:], np.where(is_own, corner[1:], -np.inf)])
    ranks = np.vstack([front[:, 1:].argsort(axis=0, kind="stable").argsort(axis=0), is_own * count])
    ranks[count:] -= ~is_own
    ranks = np.asfortranarray(ranks, np.min_scalar_type(-count - 1))
    places = np.arange(count + 1, dtype=ranks.dtype)
    at_once = max(1, _MOST_COMPARISONS_AT_ONCE // (count + len(axes) ** 2))
    stack, lowers, uppers = [(count + axes[None], np.array([-1]))], [], []
    listed = visited = 0
    while stack:
        defining, births = stack.pop()
        if len(births) > at_once:
            stack.append((defining[at_once:], births[at_once:]))
            defining, births = defining[:at_once], births[:at_once]
        is_below = places > births[:, None].astype(ranks.dtype)
        for axis in axes:
            is_below[:, :count] &= ranks[:count, axis] < ranks[defining[:, axis], axis, None]
        deaths = is_below.argmax(axis=1)

        lower = np.full((len(births), len(corner)), -np.inf)
        lower[:, 0], upper = levels[births], np.c_[levels[deaths], values[defining, axes]]
        if is_dominated:
            lower[:, 0], lower[:, 1:], upper[:, 0] = levels[deaths], values[deaths], corner[0]
        for axis in axes:
            later = lower[:, axis + 2 :]
            np.maximum(later, values[defining[:, axis], axis + 1 :], out=later)
        is_solid = (lower < upper).all(axis=1)
        lowers.append(lower[is_solid])
        uppers.append(upper[is_solid])
        listed, visited = listed + len(lowers[-1]), visited + len(births)
        if listed > most_boxes or visited > most_bounds:
            return None

        defining, deaths = defining[deaths < count], deaths[deaths < count]
        parents, cuts = np.nonzero((ranks[defining] > ranks[deaths, None]).sum(axis=1) == 1)
        if len(parents):
            stack.append(
                (np.where(is_own[cuts], deaths[parents, None], defining[parents]), deaths[parents])
            )
    return np.concatenate(lowers), np.concatenate(uppers)
