"""The streams, the timing and the peers that several parts share."""

import time

import moocore
import numpy as np
import pygmo

from hvarchive import Archive
from scripts.benchmarks.report import require, require_close
from tests.support import fronts

REFERENCE = 1.1
ROUNDS = 5
_PEER_SECONDS = 0.3


def stream(name, count, objectives, capacity):
    """`front` is a converged search on the unit sphere; in `advancing` the sphere shrinks."""
    if name == "front":
        return fronts.sphere(count, objectives)
    return fronts.advancing(count, objectives, capacity)


def timed(work, *arguments):
    """Return the seconds taken, and the result."""
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


def filled(points, capacity, reference=None, **settings):
    corner = [REFERENCE] * points.shape[1] if reference is None else reference
    archive = Archive(corner, capacity, **settings)
    archive.add_many(points)
    return archive


def require_true_volume(archive):
    require_close(archive.hypervolume, moocore.hypervolume(archive.points, ref=archive.reference))


def cost_per_candidate(points, capacity, reference=None, rounds=ROUNDS):
    """Fill an archive, and return the least seconds a candidate over the rest of the stream."""
    head, rest, least = points[: capacity + 1], points[capacity + 1 :], np.inf
    for _ in range(rounds):
        archive = filled(head, capacity, reference)
        least = min(least, timed(archive.add_many, rest)[0])
    require_true_volume(archive)
    return least / len(rest)


def least_by_pygmo(points, reference):
    return pygmo.hypervolume(points).least_contributor(reference)


def least_by_moocore(points, reference):
    return moocore.hv_contributions(points, ref=reference).argmin()


def peer_step(members, point, capacity, least):
    """What users write today: a dominance test in NumPy, then a library's least contributor."""
    if (members <= point).all(axis=1).any():
        return members
    members = np.vstack([members[(members < point).any(axis=1)], point])
    if len(members) <= capacity:
        return members
    return np.delete(members, least(members, np.full(len(point), REFERENCE)), axis=0)


def peer_cost(points, capacity, least):
    """Time a peer from the middle of the stream, and check that it keeps the same members."""
    start = stop = (capacity + len(points)) // 2
    archive = filled(points[:start], capacity)
    members, seconds = archive.points, 0.0
    while stop < len(points) and (seconds < _PEER_SECONDS or stop - start < 3):
        spent, members = timed(peer_step, members, points[stop], capacity, least)
        seconds, stop = seconds + spent, stop + 1
    archive.add_many(points[start:stop])
    # Above three objectives moocore rounds small contributions to zero, and so evicts others.
    if least is least_by_pygmo or points.shape[1] <= 3:
        require(np.array_equal(members, archive.points), f"{least.__name__} keeps other members")
    return seconds / (stop - start)
