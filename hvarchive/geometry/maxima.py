"""The non-dominated rows of a set, after Kung, Luccio and Preparata (1975)."""

import math

import numpy as np

from hvarchive.arrays import Floats, Mask
from hvarchive.geometry import compiled

_MOOCORE_MAX_OBJECTIVES = 255


def maxima(points: Floats) -> Mask:
    """Return the mask of the rows that no other dominates. Of equal rows, the first is True.

    It costs O(n log n) up to three objectives.
    """
    count, objectives = points.shape
    if count == 0:
        return np.zeros(0, np.bool_)
    if compiled.AVAILABLE and (mask := compiled.kernel.maxima(points)) is not None:
        return mask
    # Clients that only pick or draw a front need not load the sweep.
    from hvarchive.geometry.sweep import MAX_OBJECTIVES

    if objectives == 1:
        return np.asarray(np.arange(count) == points.argmin())
    if objectives <= MAX_OBJECTIVES:
        return _by_sweep(points)
    return _by_moocore(points) if objectives <= _MOOCORE_MAX_OBJECTIVES else _by_scan(points)


def _by_sweep(points: Floats) -> Mask:
    # In lexicographic order only an earlier row can dominate, so the first objective drops out.
    order = np.lexsort(points.T[::-1])
    mask = np.ones(len(points), np.bool_)
    if points.shape[1] == 2:
        heights = points[order, 1]
        mask[order[1:]] = heights[1:] < np.minimum.accumulate(heights)[:-1]
    else:
        from hvarchive.geometry.staircase import Staircase

        staircase = Staircase((math.inf, math.inf))  # Unbounded: only T matters here, not A.
        mask[order] = [staircase.add(y, z) for y, z in points[order, 1:].tolist()]
    return mask


def _by_moocore(points: Floats) -> Mask:
    import moocore

    return np.asarray(moocore.is_nondominated(points), np.bool_)


def _by_scan(points: Floats) -> Mask:
    mask = np.zeros(len(points), np.bool_)
    for row in np.lexsort(points.T[::-1]):
        mask[row] = not (points[mask] <= points[row]).all(axis=1).any()
    return mask
