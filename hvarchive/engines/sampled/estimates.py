"""Unbiased estimates of what one point adds to a set, and of a whole set's volume."""

import math
import sys
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hvarchive.engines.base import Floats
from hvarchive.engines.sampled import boxes, rays

# Rays for a box as large as the whole volume. Smaller boxes get fewer, within the limits below.
_RAYS_PER_VOLUME = 2**15
_FEWEST_RAYS = 32
_MOST_RAYS = 2**14
_MOST_RAYS_TIMES_POINTS = 2**19
_OVERLAP_WORTH_A_SPLIT = 0.8
_MOST_MEMBERS_MEASURED = 1024
# A whole estimate is rare, and decides how long the running one lasts, so it gets more rays.
_WHOLE_SET_EFFORT = 16

Box = tuple[Floats, Floats, Floats]  # The lower corner, the upper, and the others that reach it.


class Estimate(NamedTuple):
    value: float
    error: float


def uncovered(
    point: Floats, reference: Floats, others: Floats, whole: float, seed: str
) -> Estimate:
    """Estimate what the point adds to the others, with rays to suit its part of `whole`."""
    if not (point < reference).all() or (others <= point[:, None]).all(axis=0).any():
        return Estimate(0.0, 0.0)
    upper, others = rays.tighten(point, reference, others)
    sides = upper - point
    found: list[float] = []
    errors: list[float] = []
    for lower, part_upper, within in _parts(point, upper, others):
        share = math.prod(((part_upper - lower) / sides).tolist())
        part = Estimate(1.0, 0.0)
        if within.shape[1]:
            size = float(boxes.volumes(sides, share))
            wanted = _RAYS_PER_VOLUME * (size / whole if size < whole else 1.0)
            count = min(int(wanted), _MOST_RAYS, _MOST_RAYS_TIMES_POINTS // within.shape[1])
            box = lower, part_upper, within
            part = _sample(box, max(count, _FEWEST_RAYS), f"{seed} {len(found)}")
        found.append(share * part.value)
        errors.append(share * part.error)
    totals = math.fsum(found), root_sum_of_squares(errors)
    return Estimate(*(float(boxes.volumes(sides, total)) for total in totals))


def _parts(lower: Floats, upper: Floats, others: Floats) -> Iterator[Box]:
    """Yield the box whole, or the disjoint boxes that are left if one point covers most of it.

    Beside a near copy, or under a far reference, these are thin sheets that rays would miss.
    """
    overlaps = (upper[:, None] - np.maximum(others, lower[:, None])) / (upper - lower)[:, None]
    covered = overlaps.cumprod(axis=0)[-1]
    if len(covered) != 1 and covered.max(initial=0.0) < _OVERLAP_WORTH_A_SPLIT:
        yield lower, upper, others
        return
    pivot = others[:, covered.argmax()]
    for axis in np.argsort(overlaps[:, covered.argmax()], kind="stable"):
        if pivot[axis] > lower[axis]:
            part_upper, rest_lower = upper.copy(), lower.copy()
            part_upper[axis] = rest_lower[axis] = pivot[axis]
            within = others.compress(others[axis] < pivot[axis], axis=1)
            if not (within <= lower[:, None]).all(axis=0).any():
                yield lower, *rays.tighten(lower, part_upper, within)
            lower = rest_lower


def _sample(box: Box, count: int, seed: str) -> Estimate:
    lower, upper, others = box
    corners = rays.in_unit_cube(others, lower[:, None], upper[:, None])
    shares = rays.shares(rays.cast(corners, rays.aim(len(lower), count, seed)), len(lower))
    mean = float(rays.mean(shares))
    deviations = shares - mean
    # Few rays usually miss the rare long one, so the spread that they show is not all of it.
    variance = float(rays.mean(deviations * deviations)) + mean / count
    return Estimate(mean, math.sqrt(variance / count))


def union(points: Floats, reference: Floats, seed: str) -> Estimate:
    """Estimate the points' hypervolume as the sum of what each adds to those with larger boxes."""
    points = points[:, (points < reference[:, None]).all(axis=0)]
    sizes = boxes.magnitudes(reference[:, None] - points)
    order = np.argsort(-sizes, kind="stable")
    points = np.ascontiguousarray(points[:, order])
    chances = _chances(sizes[order])
    # Systematic sampling: a point is measured when the running sum of chances passes an integer.
    start = 1 / float(rays.aim(2, 1, seed).max())
    measured = np.diff(np.floor(start + chances.cumsum()), prepend=0) > 0

    total, errors, stand_ins = 0.0, [], []
    for rank in np.flatnonzero(measured | (chances == 1)).tolist():
        whole = total / _WHOLE_SET_EFFORT
        gain = uncovered(points[:, rank], reference, points[:, :rank], whole, f"{seed} {rank}")
        chance = float(chances[rank])
        total += gain.value / chance
        errors.append(gain.error / math.sqrt(chance))
        if chance < 1:
            stand_ins.append((gain.value / chance, 1 - chance))
    errors += [(a - b) * math.sqrt(skipped / 2) for (a, _), (b, skipped) in pairwise(stand_ins)]
    return Estimate(min(total, sys.float_info.max), root_sum_of_squares(errors))


def _chances(sizes: Floats) -> Floats:
    """Return the chance of measuring each of a set's boxes, which come largest first."""
    if len(sizes) <= _MOST_MEMBERS_MEASURED:
        return np.ones(len(sizes))
    halvings = np.minimum(sizes[0] - sizes, 500).astype(np.int32)
    weights = np.ldexp(1 / np.sqrt(np.arange(1, len(sizes) + 1)), -halvings)
    # The first few are certain, and the rest share what they leave of the budget.
    tails = weights[::-1].cumsum()[::-1][:_MOST_MEMBERS_MEASURED]
    scales = np.arange(_MOST_MEMBERS_MEASURED, 0, -1) / tails
    return np.asarray(np.minimum(1.0, weights * scales.max()))


def root_sum_of_squares(values: list[float]) -> float:
    """Do as math.hypot, whose last bit differs between versions of Python."""
    largest = max(map(abs, values), default=0.0)
    if largest == 0 or largest == math.inf:
        return largest
    ratios = [value / largest for value in values]
    return largest * math.sqrt(math.fsum(ratio * ratio for ratio in ratios))
