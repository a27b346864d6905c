"""Independent NSGA-II runs as Dask tasks, which build one front together.

Start `hvarchive serve`, then: python scripts/examples/dask_workers.py [ENDPOINT]
"""

import argparse

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from hvarchive import Client
from hvarchive.integrations.dask import run_workers
from hvarchive.integrations.pymoo import ArchiveCallback


def optimize(client, seed):
    problem, algorithm = get_problem("dtlz2", n_obj=3), NSGA2(pop_size=40)
    run = minimize(problem, algorithm, ("n_gen", 20), seed=seed, callback=ArchiveCallback(client))
    return run.algorithm.evaluator.n_eval


# Dask's processes import this file again.
if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("endpoint", nargs="?", help="the daemon, as the cluster reaches it")
    parser.add_argument("--scheduler", default="local", help="local, local:4 or tcp://host:8786")
    parser.add_argument("--runs", type=int, default=4)
    options = parser.parse_args()

    with Client(options.endpoint, archive="dtlz2") as client:
        client.create(reference=[1.1, 1.1, 1.1], capacity=100)
        counts = run_workers(optimize, range(options.runs), client, scheduler=options.scheduler)
        print(f"{sum(counts)} evaluations, value {client.status().hypervolume:.5f}")
        for worker in client.workers():
            print(f"{worker.name}: sent {worker.sent}, gained {worker.gain:.5f}")
