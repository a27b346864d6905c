"""The whole-set calls against the fastest of moocore, WFG and pygmo, on sets of several shapes."""

import itertools
import math
from functools import partial

import hvwfg
import moocore
import numpy as np
import pygmo

from hvarchive import contributions, hypervolume, nondominated
from scripts.benchmarks.report import duration, require
from scripts.benchmarks.workloads import REFERENCE, timed
from tests.support import fronts

# (objectives, points): the goals on the sphere and on the inverted sphere.
VOLUMES = {
    (2, 10): (1.5, 1.5),
    (3, 10): (1.5, 1.5),
    (3, 100): (1.5, 1.5),
    (3, 10_000): (2, 2),
    (3, 1_000_000): (2, 2),
    (4, 20): (1.2, 1.2),
    (4, 1_000): (1.2, 1.2),
    (4, 20_000): (4, 4),
    (5, 100): (1, 1),
    (5, 1_000): (2, 2.5),
    (5, 5_000): (6, 10),
    (6, 500): (5, 4),
    (7, 200): (1, 1),
    (8, 100): (3, 2),
    (9, 70): (1, 1),
    (10, 10): (1, 1),
    (10, 50): (2, 1.2),
}
OTHER_SHAPES_GOAL = 1
# Four objectives on every shape.
SMALL_SETS, SMALL_SETS_GOAL = (100, 200, 400), 2
CONTRIBUTIONS = {
    (2, 10): 1.5,
    (2, 100_000): 2,
    (3, 100): 1.2,
    (3, 10_000): 1.5,
    (3, 1_000_000): 1.5,
    (4, 500): 10,
    (6, 100): 8,
}
FILTERS = {(3, 10): 1.5, (4, 20_000): 1.5, (6, 20_000): 1.5}
_SECONDS = 0.15


def grid(count, objectives):
    """Points of the coarsest even grid on the simplex that has enough of them."""
    steps = next(
        steps for steps in itertools.count(1) if math.comb(steps + objectives - 1, steps) >= count
    )
    bars = itertools.combinations(range(steps + objectives - 1), objectives - 1)
    cells = np.diff(list(bars), prepend=-1, append=steps + objectives - 1) - 1
    return np.random.default_rng(1).permutation(cells)[:count] / steps


def cloud(count, objectives):
    return np.random.default_rng(1).random((count, objectives))


def shell(count, objectives):
    """A search near its end: the sphere, with up to 5% of noise outward."""
    return fronts.sphere(count, objectives) * np.random.default_rng(2).uniform(1, 1.05, (count, 1))


def spherical_grid(count, objectives):
    """Where evenly spread weights meet the sphere, as a decomposition method leaves them."""
    points = grid(count, objectives)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def run(report):
    shapes = (fronts.sphere, fronts.inverted, fronts.linear, grid, cloud)
    report.table(
        "`hypervolume` of a whole set: how far ahead of the fastest peer",
        *("Objectives", "Points", "Time on the sphere", "Sphere", "Inverted"),
        *("Simplex", "Grid", "Cloud"),
    )
    for (objectives, count), goals in VOLUMES.items():
        goals += (OTHER_SHAPES_GOAL,) * 3 if objectives >= 4 else ()
        races = [_race_volume(shape(count, objectives)) for shape in shapes[: len(goals)]]
        cells = [report.at_least(race[1], goal) for race, goal in zip(races, goals, strict=True)]
        cells += [""] * (len(shapes) - len(cells))
        report.row(objectives, f"{count:,}", duration(races[0][0]), *cells)

    columns = (f"{count} points" for count in SMALL_SETS)
    report.table("`hypervolume` with four objectives: how far ahead", "Shape", *columns)
    others = (fronts.disconnected, fronts.cliff, fronts.flat, fronts.curve, fronts.winding_curve)
    for shape in (*shapes, shell, spherical_grid, *others):
        ratios = (_race_volume(shape(count, 4))[1] for count in SMALL_SETS)
        cells = (report.at_least(ratio, SMALL_SETS_GOAL) for ratio in ratios)
        report.row(shape.__name__.replace("_", " "), *cells)

    report.table(
        "Other calls on a whole set", "Call", "Objectives", "Points", "hvarchive", "Ahead by"
    )
    for name, sizes, shape, race in (
        ("contributions", CONTRIBUTIONS, fronts.sphere, _race_contributions),
        ("nondominated", FILTERS, shell, _race_filter),
    ):
        for (objectives, count), goal in sizes.items():
            seconds, ratio = race(shape(count, objectives))
            cell = report.at_least(ratio, goal)
            report.row(f"`{name}`", objectives, f"{count:,}", duration(seconds), cell)


def _race_volume(points):
    """Each peer is left out where it is far the slower."""
    count, objectives = points.shape
    corner, peers = np.full(objectives, REFERENCE), []
    if objectives < 7 or count <= 12:
        peers.append(partial(moocore.hypervolume, points, ref=corner))
    if objectives > 3 and count <= 1_000:
        peers.append(lambda: hvwfg.wfg(points.copy(), corner))  # It overwrites its input.
    return _race(partial(hypervolume, points, corner), peers)


def _race_contributions(points):
    corner = np.full(points.shape[1], REFERENCE)

    def by_pygmo():
        return pygmo.hypervolume(points).contributions(corner)

    by_moocore = partial(moocore.hv_contributions, points, ref=corner)
    # pygmo subtracts volumes, so its error does not shrink with the contribution.
    peer, slack = (by_moocore, 1e-15) if len(corner) <= 3 else (by_pygmo, 1e-13)
    return _race(partial(contributions, points, corner), [peer], slack)


def _race_filter(points):
    return _race(partial(nondominated, points), [partial(moocore.is_nondominated, points)])


def _race(ours, peers, slack=0.0):
    """Return our seconds, and how many times as long the fastest peer takes."""
    (seconds, answer), *others = map(best_of, [ours, *peers])
    for _, expected in others:
        require(np.allclose(answer, expected, rtol=1e-10, atol=slack), "a peer's answer differs")
    return seconds, min(theirs for theirs, _ in others) / seconds


def best_of(call):
    """Return the least time of several calls, and the answer."""
    least, spent, calls = math.inf, 0.0, 0
    while spent < _SECONDS or calls < 3:
        seconds, answer = timed(call)
        least, spent, calls = min(least, seconds), spent + seconds, calls + 1
    return least, answer
