"""The curves of `hvarchive compare`, beside moocore called at checkpoints."""

import moocore
import numpy as np

from hvarchive.archive.curves import HypervolumeCurve
from scripts.benchmarks.report import duration, require_close
from scripts.benchmarks.workloads import REFERENCE, timed

RUNS, EVALUATIONS, CHECKPOINTS = 30, 100_000, 1_000
SPEED_GOAL, SECONDS_GOAL = 20, 10
# moocore is timed on one run, at every so many of its checkpoints, and its time is scaled up.
_STRIDE = 4
_CORNER = [REFERENCE] * 3


def run(report, runs=RUNS, evaluations=EVALUATIONS):
    report.table(
        f"The curves of {runs} runs of {evaluations:,} evaluations in three objectives",
        "Run",
        "Final front",
        "hvarchive, every evaluation",
        f"moocore, {CHECKPOINTS:,} checkpoints (scaled up)",
        "Ahead by",
        "moocore on the front so far (scaled up)",
    )
    stops = np.linspace(0, evaluations, CHECKPOINTS + 1).astype(int)[1:]
    for name, distances in _DISTANCES.items():
        ours = 0.0
        for seed in range(runs):
            points = _evaluations(evaluations, distances, seed)
            seconds, curve = timed(HypervolumeCurve(_CORNER).extend, points)
            require_close(curve[-1], moocore.hypervolume(points, ref=_CORNER))
            ours += seconds
        sampled = stops[_STRIDE // 2 :: _STRIDE]
        plain, volumes = timed(_by_prefix, points, sampled)
        filtering, others = timed(_by_filtering, points, stops)
        for stop, volume in [*zip(sampled, volumes, strict=True), *zip(stops, others, strict=True)]:
            require_close(curve[stop - 1], volume)
        theirs = plain * _STRIDE * runs
        report.row(
            name,
            f"{moocore.is_nondominated(points).sum():,}",
            report.at_most(ours, SECONDS_GOAL, " s"),
            duration(theirs),
            report.at_least(theirs / ours, SPEED_GOAL),
            duration(filtering * runs),
        )


# How far behind the front an evaluation lies, by the share of the run that is done.
_DISTANCES = {
    "Random search": lambda done, generator: generator.random(len(done)),
    "Converging": lambda done, generator: np.exp(-6 * done) * generator.exponential(size=len(done)),
}


def _evaluations(count, distances, seed):
    generator = np.random.default_rng(seed)
    directions = np.abs(generator.normal(size=(count, 3)))
    radii = 0.5 + 0.5 * distances(np.linspace(0, 1, count), generator)
    return directions * (radii / np.linalg.norm(directions, axis=1))[:, None]


def _by_prefix(points, stops):
    return [moocore.hypervolume(points[:stop], ref=_CORNER) for stop in stops]


def _by_filtering(points, stops):
    """What a careful user writes: only the front so far goes on to the next checkpoint."""
    front, volumes = points[:0], []
    for start, stop in zip([0, *stops[:-1]], stops, strict=True):
        front = moocore.filter_dominated(np.vstack([front, points[start:stop]]))
        volumes.append(moocore.hypervolume(front, ref=_CORNER))
    return volumes
