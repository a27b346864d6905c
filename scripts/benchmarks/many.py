"""The `sampled` engine: its accuracy, its speed, and the quality of what it keeps."""

import numpy as np

from hvarchive import hypervolume
from scripts.benchmarks import workloads
from scripts.benchmarks.report import duration, figure, require, require_close
from scripts.benchmarks.workloads import REFERENCE, timed
from tests.support import fronts

SHAPES = ("sphere", "linear", "inverted")
ERROR_GOAL, SPEED_GOAL, KEPT_GOAL = 1, 100, 99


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
    ours = timed(archive.add_many, points[100:-2])[0] / len(points[100:-2])
    require_close(archive.hypervolume, _exact(archive), ERROR_GOAL / 100)
    arguments = (100, workloads.least_by_pygmo)
    theirs = np.mean(
        [timed(workloads.peer_step, archive.points, p, *arguments)[0] for p in points[-2:]]
    )
    report.row(duration(ours), duration(theirs), report.at_least(theirs / ours, SPEED_GOAL))


def _exact(archive):
    return hypervolume(archive.points, [REFERENCE] * len(archive.reference))
