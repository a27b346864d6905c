"""Real optimizer runs, and the yardstick for an archive that was given no reference."""

from functools import cache

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.problems.many.dtlz import InvertedDTLZ1

from hvarchive import Archive


def problem_named(name):
    if name.startswith("inverted"):
        objectives = int(name.removeprefix("inverted"))
        return InvertedDTLZ1(n_var=objectives + 4, n_obj=objectives)
    return get_problem(name, n_var=12, n_obj=3) if name.startswith("wfg") else get_problem(name)


@cache
def nsga2_stream(name, generations, seed=1, population=50):
    """Every evaluation of a run, in order."""
    problem, batches = problem_named(name), []
    problem.callback = lambda _, out: batches.append(out["F"].copy())
    minimize(problem, NSGA2(population), ("n_gen", generations), seed=seed)
    return np.vstack(batches)


def add_singly(archive, stream):
    """Return each result, having checked that the hypervolume falls only at a move."""
    results = []
    for point in stream:
        volume, reference = archive.hypervolume, archive.reference
        results.append(archive.add(point))
        assert archive.hypervolume >= volume or archive.reference != reference
    return results


def share_of_fitted(points, stream, capacity, corner=None):
    """Compare with an archive whose reference was fitted, with hindsight, to the final front.

    A front with strays needs the `corner` that fits the true one.
    """
    front = stream[moocore.is_nondominated(stream)]
    reference = front.min(axis=0) + 1.1 * np.ptp(front, axis=0)
    if corner is not None:
        reference[:] = corner
    fitted = Archive(reference, capacity)
    fitted.add_many(stream)
    return moocore.hypervolume(points, ref=reference) / fitted.hypervolume
