"""The optimizer beside Optuna's GPSampler, after the few evaluations of a costly study.

GPSampler needs torch, and takes seconds for an ask. On the slowest problems it has one seed.
"""

import time

import numpy as np
import optuna

from scripts.benchmarks.design_problems import FURTHER, STANDARD
from scripts.benchmarks.optimizer import (
    MANY,
    SEEDS,
    Optuna,
    Ours,
    run_asynchronously,
    run_nsga2,
    run_ours,
    volume,
)
from scripts.benchmarks.report import duration

BUDGETS = (30, 50, 100)
RIVALS_SEEDS = {
    "Welded beam": 3,
    "Two-bar truss": 1,
    "OSY": 1,
    "TNK": 3,
    "C2-DTLZ2": 3,
    "ZDT3, 10 variables": 3,
    "RE24 hatch cover": 3,
    "RE34 crashworthiness": 1,
    "RE35 speed reducer, constrained": 1,
    "Cantilever, with choices": 1,
    "SRN": 1,
    "Kursawe": 3,
}


def run(report):
    """A cell is a median hypervolume, as a share of that of long runs and these together."""
    report.table(
        "The optimizer beside GPSampler",
        *("Problem", "Tuned on", "Its seeds"),
        *(title for budget in BUDGETS for title in (f"Ours at {budget}", "GPSampler")),
        *("Our ask", "Its ask", "Ratio"),
    )
    table = []
    for name, seeds in RIVALS_SEEDS.items():
        problem = (STANDARD | FURTHER)[name]
        ours = [timed_run(Ours(problem, seed)) for seed in SEEDS]
        rivals = [run_gp_sampler(problem, seed) for seed in range(seeds)]
        every = [row for rows, _ in ours + rivals for row in rows]
        best = volume(problem, every + run_ours(problem, 0, MANY) + run_nsga2(problem, 0, 100))
        table.append(
            [
                np.median([volume(problem, rows[:budget]) for rows, _ in runs]) / best
                for budget in BUDGETS
                for runs in (ours, rivals)
            ]
        )
        asks = [np.mean([seconds for _, seconds in runs]) for runs in (ours, rivals)]
        report.row(
            *(name, "yes" if problem.was_tuned_on else "no", seeds),
            *(f"{share:.1%}" for share in table[-1]),
            *(*map(duration, asks), report.at_most(asks[0] / asks[1], 0.1)),
        )
    report.row("Mean", "", "", *(f"{share:.1%}" for share in np.mean(table, axis=0)), "", "", "")


def run_gp_sampler(problem, seed):
    return timed_run(Optuna(problem, optuna.samplers.GPSampler(seed=seed)))


def timed_run(optimizer):
    """Return the evaluations, and the processor time of each ask."""
    ask, seconds = optimizer.ask, []

    def timed_ask():
        start = time.process_time()
        asked = ask()
        seconds.append(time.process_time() - start)
        return asked

    optimizer.ask = timed_ask
    return run_asynchronously(optimizer, BUDGETS[-1]), seconds
