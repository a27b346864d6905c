"""The main job, end to end."""

import itertools
import subprocess
import sys

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from tests.support.daemon import Daemon

WORKERS, POPULATION, GENERATIONS = 4, 50, 40
WORKER = f"""
import sys
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from hvarchive import Client

with Client(sys.argv[1]) as client:
    def send(algorithm):
        client.push(algorithm.off.get("F"), payloads=algorithm.off.get("X"))

    problem, algorithm = get_problem("dtlz2", n_obj=3), NSGA2({POPULATION})
    minimize(problem, algorithm, ("n_gen", {GENERATIONS}), seed=int(sys.argv[2]), callback=send)
"""


def test_four_nsga2_processes_feed_one_archive(tmp_path):
    flags = ("--reference", "1.1 1.1 1.1", "--capacity", 100)
    with Daemon(tmp_path, *flags) as daemon, daemon.subscriber() as subscriber:
        updates = [next(subscriber)]
        command = [sys.executable, "-c", WORKER, daemon.endpoint]
        workers = [subprocess.Popen([*command, str(seed)]) for seed in range(WORKERS)]
        try:
            while updates[-1].received < WORKERS * POPULATION * GENERATIONS:
                assert not any(worker.poll() for worker in workers)
                updates += filter(None, [subscriber.receive(1)])
            assert [worker.wait(60) for worker in workers] == [0] * WORKERS
        finally:
            for worker in workers:
                worker.kill()
        exported = np.loadtxt(daemon.run("export", "--format", "plain").stdout.splitlines())
        with daemon.client() as client:
            snapshot = client.snapshot()
        assert np.array_equal(subscriber.front().points, exported)

    values = [update.hypervolume for update in updates]
    assert all(earlier <= later for earlier, later in itertools.pairwise(values))
    assert values[-1] == pytest.approx(moocore.hypervolume(exported, ref=1.1), rel=1e-12, abs=0)
    assert (snapshot.status.engine, len(exported), values[-1] > 0.7) == ("local", 100, True)
    evaluated = get_problem("dtlz2", n_obj=3).evaluate(np.array(snapshot.payloads))
    np.testing.assert_allclose(evaluated, exported, rtol=1e-12)
