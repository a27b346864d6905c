"""Awkward fronts against the sphere, and a member that neighbours all the others."""

import math

import numpy as np

from scripts.benchmarks import workloads
from scripts.benchmarks.report import duration, require
from scripts.benchmarks.workloads import REFERENCE, timed
from tests.support import fronts

# objectives: capacity, candidates
SIZES = {2: (1_000, 20_000), 3: (1_000, 20_000), 4: (1_000, 5_000), 5: (100, 2_000)}
GOAL = 3


def _shapes(count, objectives):
    """Yield each name, stream and reference."""
    sphere, usual = fronts.sphere(count, objectives), np.full(objectives, REFERENCE)
    for name in ("linear", "inverted", "disconnected", "cliff", "flat"):
        yield name, getattr(fronts, name)(count, objectives), usual
    # About as many cells as candidates, so that most are new and many tie.
    steps = round((count * math.factorial(objectives - 1)) ** (1 / (objectives - 1)))
    yield "integer grid", fronts.lattice(count, objectives, steps), np.full(objectives, steps + 1)
    yield "sorted arrival", sphere[sphere[:, 0].argsort()], usual
    yield "far reference", sphere, usual * 1e6
    units = np.logspace(-9, 9, objectives)
    yield "units from 1e-9 to 1e9", sphere * units, usual * units


def run(report):
    columns = (
        f"{objectives} objectives, capacity {size[0]:,}" for objectives, size in SIZES.items()
    )
    report.table("Shapes: cost against the sphere's", "Front", *columns)
    rows = {}
    for objectives, (capacity, candidates) in SIZES.items():
        count = capacity + candidates
        sphere = workloads.cost_per_candidate(fronts.sphere(count, objectives), capacity)
        for name, points, reference in _shapes(count, objectives):
            cost = workloads.cost_per_candidate(points, capacity, reference)
            rows.setdefault(name, []).append(report.at_most(cost / sphere, GOAL))
    for name, cells in rows.items():
        report.row(name, *cells)

    report.table(
        "A hub that neighbours all the other members",
        *(
            "Members",
            "Replacing the hub",
            "Per n log n, against the first",
            "A candidate beside it",
        ),
    )
    first = None
    for size in (1_000, 10_000, 100_000):
        hub, beside = _hub_costs(size)
        per_step = hub / (size * math.log(size))
        first = first or per_step
        report.row(
            f"{size:,}", duration(hub), report.at_most(per_step / first, GOAL), duration(beside)
        )


def _hub_costs(size):
    """Each better hub makes all other bounds stale, and the next candidate has to mend them."""
    points = fronts.star(size + 1_005)
    archive = workloads.filled(points[:size], size)
    costs = []
    for step in range(1, 6):
        pair = [points[0] - [0, 0, step / 10], points[size + step - 1]]
        seconds, result = timed(archive.add_many, pair)
        require(result.outcomes[0] == "accepted", "the hub was not replaced")
        costs.append(seconds)
    beside = timed(archive.add_many, points[-1_000:])[0] / 1_000
    workloads.require_true_volume(archive)
    return np.median(costs), beside
