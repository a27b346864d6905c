"""The volume kept from recorded NSGA-II runs, against the optimizer's own final population."""

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from scripts.benchmarks import workloads

SIZE, GENERATIONS, SEEDS = 100, 250, range(5)
# Each reference is 1.1 times the true front's nadir point.
PROBLEMS = {
    "ZDT1": (lambda: get_problem("zdt1"), [1.1, 1.1]),
    "DTLZ2": (lambda: get_problem("dtlz2", n_var=12, n_obj=3), [1.1, 1.1, 1.1]),
    "DTLZ7": (lambda: get_problem("dtlz7", n_var=22, n_obj=3), [0.945, 0.945, 6.6]),
    "WFG4": (lambda: get_problem("wfg4", n_var=24, n_obj=3), [2.2, 4.4, 6.6]),
}


def run(report):
    report.table(
        "Quality",
        *("Problem", "Final population", f"Archive of {SIZE}", "Unbounded archive", "Its members"),
        *("Against the population", "Against unbounded"),
    )
    for name, (make, reference) in PROBLEMS.items():
        runs = np.array([_volumes(make(), reference, seed) for seed in SEEDS])
        population, kept, everything, members = runs.mean(axis=0)
        report.row(
            name,
            *(f"{value:.4f}" for value in (population, kept, everything)),
            f"{members:,.0f}",
            *(f"{100 * kept / other:.1f}%" for other in (population, everything)),
        )


def _volumes(problem, reference, seed):
    recorded = []
    problem.callback = lambda _, out: recorded.append(out["F"].copy())
    final = minimize(problem, NSGA2(SIZE), ("n_gen", GENERATIONS), seed=seed).pop.get("F")
    bounded, unbounded = (workloads.filled(np.vstack(recorded), c, reference) for c in (SIZE, None))
    for archive in (bounded, unbounded):
        workloads.require_true_volume(archive)
    population = moocore.hypervolume(final, ref=reference)
    return population, bounded.hypervolume, unbounded.hypervolume, len(unbounded)
