"""The `sampled` engine: its accuracy, its speed, and the quality of what it keeps."""

import multiprocessing

from hvarchive import hypervolume
from scripts.benchmarks import workloads
from scripts.benchmarks.report import duration, figure, require
from scripts.benchmarks.workloads import REFERENCE, timed
from tests.support import fronts

SHAPES = ("sphere", "linear", "inverted")
ERROR_GOAL, SPEED_GOAL, KEPT_GOAL = 1, 100, 99
PEER_SECONDS = 10


def run(report):
    report.table("The `sampled` engine", "Measure", *SHAPES)
    for objectives, capacity in ((8, 100), (9, 60)):
        cells = []
        for shape in SHAPES:
            points = getattr(fronts, shape)(10 * capacity, objectives)
            archive = workloads.filled(points, capacity, engine="sampled")
            error = abs(archive.hypervolume / _exact(archive) - 1)
            stated = archive.status().standard_error / archive.hypervolume
            cells.append(f"{report.at_most(100 * error, ERROR_GOAL, '%')}, {figure(100 * stated)}%")
        report.row(f"Error and stated standard error, {objectives} objectives", *cells)
    cells = []
    for shape in SHAPES:
        points = getattr(fronts, shape)(3_000, 5)
        sampled, local = (workloads.filled(points, 100, engine=e) for e in ("sampled", "local"))
        cells.append(report.at_least(100 * _exact(sampled) / local.hypervolume, KEPT_GOAL, "%"))
    report.row("Volume kept against `local`, 5 objectives", *cells)

    report.table("Ten objectives, capacity 100", "`sampled`", "pygmo loop", "Ahead by")
    points = fronts.sphere(1_100, 10)
    archive = workloads.filled(points[:100], 100)
    require(archive.status().engine == "sampled", "another engine was chosen")
    ours = timed(archive.add_many, points[100:-1])[0] / len(points[100:-1])
    archive.verify()
    # One candidate can take pygmo many minutes, so it is stopped, and the ratio is a lower bound.
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        pool.apply(timed, [len, ""])  # The process imports its modules outside the clock.
        step = (workloads.peer_step, archive.points, points[-1], 100, workloads.least_by_pygmo)
        pending = pool.apply_async(timed, step)
        pending.wait(PEER_SECONDS)
        theirs, bound = (pending.get()[0], "") if pending.ready() else (PEER_SECONDS, "over ")
    ratio = report.at_least(theirs / ours, SPEED_GOAL)
    report.row(duration(ours), bound + duration(theirs), bound + ratio)


def _exact(archive):
    return hypervolume(archive.points, [REFERENCE] * len(archive.reference))
