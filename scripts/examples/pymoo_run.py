"""NSGA-II on a constrained problem, with every evaluation sent to a daemon.

Start `hvarchive serve`, then: python scripts/examples/pymoo_run.py [ENDPOINT]
"""

import sys

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from hvarchive import Client
from hvarchive.integrations.pymoo import ArchiveCallback

with Client(sys.argv[1] if len(sys.argv) > 1 else None, archive="tnk") as client:
    callback = ArchiveCallback(client, reference=[1.2, 1.2], capacity=100)
    minimize(get_problem("tnk"), NSGA2(pop_size=40), ("n_gen", 25), seed=1, callback=callback)
    status = client.status()

print(f"{status.received} evaluations, {status.counts['infeasible']} infeasible")
print(f"{status.size} on the front, value {status.hypervolume:.5f}")
