"""One `Archive.add` from Python: against its share of a batch, and against moarchiving."""

import warnings
from fractions import Fraction

import moarchiving

from hvarchive import Archive
from scripts.benchmarks import workloads
from scripts.benchmarks.report import duration, require, require_close
from scripts.benchmarks.workloads import REFERENCE, ROUNDS, timed

CAPACITY, CANDIDATES = 1_000, 20_000
OVERHEAD_GOAL = 5
UNBOUNDED = ((2, 200), (2, 5_000), (3, 1_000), (4, 150))


def _add_each(archive, points):
    for point in points:
        archive.add(point)


def run(report):
    report.table("One `add`", "Stream", "A point is", "One `add`", "Against its share of a batch")
    for name in ("front", "advancing"):
        points = workloads.stream(name, CAPACITY + CANDIDATES, 3, CAPACITY)
        share, whole = (
            workloads.cost_per_candidate(points, CAPACITY),
            workloads.filled(points, CAPACITY),
        )
        rest = points[CAPACITY + 1 :]
        for form, rows in (("an array", rest), ("a list", rest.tolist())):
            archives = [workloads.filled(points[: CAPACITY + 1], CAPACITY) for _ in range(ROUNDS)]
            cost = min(timed(_add_each, archive, rows)[0] for archive in archives) / len(rows)
            require(archives[0].status() == whole.status(), "single adds differ from the batch")
            report.row(
                f"`{name}`", form, duration(cost), report.at_most(cost / share, OVERHEAD_GOAL)
            )

    report.table(
        "An unbounded archive", "Objectives", "Points", "hvarchive", "moarchiving", "Ahead by"
    )
    for objectives, count in UNBOUNDED:
        rows = workloads.stream("front", count, objectives, 0).tolist()
        reference = [REFERENCE] * objectives
        ours = min(_fill(Archive(reference), rows) for _ in range(ROUNDS))
        # Which of its two arithmetics is faster depends on the case.
        with warnings.catch_warnings(action="ignore"):
            theirs = min(_fill(_moarchive(reference, kind), rows) for kind in (float, Fraction) * 2)
        require_close(ours[1], theirs[1])
        ratio = report.at_least(theirs[0] / ours[0], 1)
        report.row(objectives, f"{count:,}", duration(ours[0]), duration(theirs[0]), ratio)


def _fill(archive, rows):
    return timed(_add_each, archive, rows)[0] / len(rows), float(archive.hypervolume)


def _moarchive(reference, number_type):
    moarchiving.get_mo_archive.hypervolume_final_float_type = number_type
    moarchiving.get_mo_archive.hypervolume_computation_float_type = number_type
    return moarchiving.get_mo_archive(reference_point=reference, n_obj=len(reference))
