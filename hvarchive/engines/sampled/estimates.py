"""Unbiased estimates of what one point adds to a set, and of a whole set's volume."""

import math
import sys
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hvarchive.engines.base import Floats
from hvarchive.engines.sampled import boxes, rays

# Rays for a box as large as the whole volume. Smaller boxes get fewer, within the limits below.
_RAYS_PER_VOLUME = 2**17
_FEWEST_RAYS = 16
_MOST_RAYS = 4096
# Rays times other points: for one estimate, and for a box that is cheaper to sample than to split.
_MOST_PAIRS = 2**19
_PAIRS_WORTH_A_SPLIT = 2**15
_MOST_MEMBERS_MEASURED = 1024


class Estimate(NamedTuple):
    value: float
    error: float


def uncovered(
    point: Floats, reference: Floats, others: Floats, whole: float, seed: str
) -> Estimate:
    """Estimate the volume that the point adds to the others, with effort to suit its part of `whole`.

    The other that covers most of the box is taken out exactly, which leaves one box per objective.
    That finds the thin sheets beside a near copy, which rays would miss.
    """
    if not (point < reference).all() or (others <= point[:, None]).all(axis=0).any():
        return Estimate(0.0, 0.0)
    upper, others = rays.tighten(point, reference, others)
    sides = upper - point
    if others.shape[1] == 0:
        return Estimate(float(boxes.volumes(sides)), 0.0)

    def share_of(lower: Floats, upper: Floats) -> float:
        return math.prod(((upper - lower) / sides).tolist())

    parts = _split(point, upper, others)
    open_share = math.fsum(share_of(lower, upper) for lower, upper, _ in parts)
    open_volume = float(boxes.volumes(sides, open_share))
    wanted = _RAYS_PER_VOLUME * (open_volume / whole if open_volume < whole else 1.0)
    budget = min(wanted, _MOST_RAYS, _MOST_PAIRS / others.shape[1])

    found, errors = [], []
    while parts:
        lower, upper, others = parts.pop()
        upper, others = rays.tighten(lower, upper, others)
        share = share_of(lower, upper)
        if others.shape[1] == 0 or share == 0:
            found.append(share)
            continue
        count = int(budget * (share / open_share))
        if count * others.shape[1] > _PAIRS_WORTH_A_SPLIT and count > _FEWEST_RAYS * len(point):
            parts += _split(lower, upper, others)
            continue
        part = _sample(lower, upper, others, max(count, _FEWEST_RAYS), f"{seed} {len(found)}")
        found.append(share * part.value)
        errors.append(share * part.error)
    totals = math.fsum(found), root_sum_of_squares(errors)
    return Estimate(*(float(boxes.volumes(sides, total)) for total in totals))


def _split(lower: Floats, upper: Floats, others: Floats) -> list[tuple[Floats, Floats, Floats]]:
    """Return the disjoint boxes that the largest overlap leaves, each with the others in it."""
    overlaps = (upper[:, None] - np.maximum(others, lower[:, None])) / (upper - lower)[:, None]
    largest = overlaps.cumprod(axis=0)[-1].argmax()
    pivot = others[:, largest]
    parts = []
    for axis in np.argsort(overlaps[:, largest], kind="stable"):
        if pivot[axis] > lower[axis]:
            part_upper, rest_lower = upper.copy(), lower.copy()
            part_upper[axis] = rest_lower[axis] = pivot[axis]
            within = others.compress(others[axis] < pivot[axis], axis=1)
            # Rounding may have picked a pivot that another point outdoes, covering a part whole.
            if not (within <= lower[:, None]).all(axis=0).any():
                parts.append((lower, part_upper, within))
            lower = rest_lower
    return parts


def _sample(lower: Floats, upper: Floats, others: Floats, count: int, seed: str) -> Estimate:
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
        gain = uncovered(points[:, rank], reference, points[:, :rank], total / 4, f"{seed} {rank}")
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
