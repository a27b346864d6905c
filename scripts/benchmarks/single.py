"""One `Archive.add` from Python: against its share of a batch, and against moarchiving."""

import moarchiving

from hvarchive import Archive
from scripts.benchmarks import workloads
from scripts.benchmarks.report import duration, require, require_close
from scripts.benchmarks.workloads import REFERENCE, ROUNDS, timed

CAPACITY, CANDIDATES = 1_000, 20_000
OVERHEAD_GOAL = 5
POINTS_FOR_MOARCHIVING = {2: 5_000, 3: 1_000, 4: 150}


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
    for objectives, count in POINTS_FOR_MOARCHIVING.items():
        rows, reference = (
            workloads.stream("front", count, objectives, 0).tolist(),
            [REFERENCE] * objectives,
        )
        ours, theirs = Archive(reference), _moarchive(reference)
        our_cost, their_cost = (timed(_add_each, each, rows)[0] / count for each in (ours, theirs))
        require_close(ours.hypervolume, float(theirs.hypervolume))
        ratio = report.at_least(their_cost / our_cost, 1)
        report.row(objectives, f"{count:,}", duration(our_cost), duration(their_cost), ratio)


def _moarchive(reference):
    """Its default arithmetic is fractions. Floats are its faster setting."""
    moarchiving.get_mo_archive.hypervolume_final_float_type = float
    moarchiving.get_mo_archive.hypervolume_computation_float_type = float
    return moarchiving.get_mo_archive(reference_point=reference, n_obj=len(reference))
