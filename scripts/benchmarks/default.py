"""The default reference against a given one: what it costs, and how much of the front it keeps."""

import statistics

from scripts.benchmarks import peers, workloads
from tests.support import fronts
from tests.support.studies import nsga2_stream, share_of_fitted

MOST_COST = 1.25
SEEDS, POPULATION, GENERATIONS, CAPACITY = range(1, 6), 100, 400, 100
# The problem, and 1.1 times its true front's worst value.
RUNS = {
    "Concave: DTLZ2, 3": ("dtlz2", 1.1),
    "Linear: DTLZ1, 3": ("dtlz1", 0.55),
    **{f"Inverted DTLZ1, {count}": (f"inverted{count}", 0.55) for count in (3, 4, 5)},
}
SHAPES = {"Concave": fronts.sphere, "Linear": fronts.linear, "Inverted": fronts.inverted}


def run(report):
    report.table("The default's cost", "Objectives", "Capacity", "`front`", "`advancing`")
    for (objectives, capacity), (candidates, *_) in peers.GOALS.items():
        streams = (
            workloads.stream(name, capacity + candidates, objectives, capacity)
            for name in ("front", "advancing")
        )
        cells = [report.at_most(_cost_ratio(points, capacity), MOST_COST) for points in streams]
        report.row(objectives, f"{capacity:,}", *cells)

    report.table("The default's share", "Front, objectives", "Median", "Least", "Under `auto`")
    for name, (problem, corner) in RUNS.items():
        streams = [nsga2_stream(problem, GENERATIONS, seed, POPULATION) for seed in SEEDS]
        _report_shares(report, name, streams, corner)
    for name, shape in SHAPES.items():
        _report_shares(report, f"{name}: random, 5", [shape(5000, 5, seed) for seed in SEEDS], 1.1)


def _cost_ratio(points, capacity):
    """The two sides take turns, so that a slow spell of the machine meets both."""
    rounds = [
        [workloads.cost_per_candidate(points, capacity, mode, 1) for mode in ("follow", None)]
        for _ in range(2 * workloads.ROUNDS)
    ]
    following, given = map(min, zip(*rounds, strict=True))
    return following / given


def _report_shares(report, name, streams, corner):
    following, fixed = (
        [
            share_of_fitted(workloads.filled(each, CAPACITY, mode).points, each, CAPACITY, corner)
            for each in streams
        ]
        for mode in ("follow", "auto")
    )
    shares = statistics.median(following), min(following), statistics.median(fixed)
    report.row(name, *(f"{share:.1%}" for share in shares))
