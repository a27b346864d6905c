"""The main job, end to end."""

import itertools
import subprocess
import sys
from pathlib import Path

import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from tests.support.daemon import Daemon, wait_until
from tests.support.studies import problem_named, share_of_fitted

ROOT = Path(__file__).parents[2]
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


STUDY_WORKER = """
import sys
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from hvarchive import Client
from tests.support.studies import problem_named

with Client(sys.argv[1], timeout=120) as client:
    problem, generations, seed = problem_named(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4])

    def send(algorithm):
        client.push(algorithm.off.get("F"), payloads=algorithm.off.get("X"))
        if (seed, algorithm.n_gen) == (1, 20) and problem.n_obj == 5:
            client.push([[-1e-9, 873.4, 873.4, 873.4, 873.4]])
        if (seed, algorithm.n_gen) == (0, 30):
            client.push([[0] * problem.n_obj])
        if algorithm.n_gen == 45:
            sys.stdin.read()  # The kill must come before the end.

    minimize(problem, NSGA2(50), ("n_gen", generations), seed=seed, callback=send)
"""


@pytest.mark.parametrize(
    ("problem", "generations", "corner", "least_share"),
    [("wfg4", 70, None, 0.995), ("zdt2", 70, None, 0.995), ("inverted5", 700, 0.55, 0.95)],
)
def test_a_study_with_no_settings_survives_a_stray_a_point_of_zeros_and_a_kill(
    tmp_path, problem, generations, corner, least_share
):
    with Daemon(tmp_path) as daemon, daemon.client() as client:
        command = [sys.executable, "-c", STUDY_WORKER, daemon.endpoint, problem, str(generations)]
        workers = [
            subprocess.Popen([*command, str(seed)], stdin=subprocess.PIPE, cwd=ROOT)
            for seed in range(2)
        ]
        try:
            wait_until(lambda: not client.snapshot().points.any(axis=1).all(), 120)
            daemon.kill()
            for worker in workers:
                worker.stdin.close()
            daemon.start()
            assert [worker.wait(120) for worker in workers] == [0, 0]
        finally:
            for worker in workers:
                worker.kill()
        log = client.evaluations()
        (wrong,) = log.ids[~log.points.any(axis=1)]
        strays = int(corner is not None)
        assert (len(log), client.status().size) == (2 * 50 * generations + 1 + strays, 1 + strays)
        assert daemon.run("retract", wrong).returncode == 0
        snapshot = client.snapshot()

    stream = np.delete(log.points, wrong, axis=0)
    assert share_of_fitted(snapshot.points, stream, 1000, corner) >= least_share
    rows = [row for row, payload in enumerate(snapshot.payloads) if payload is not None]
    assert len(snapshot) - len(rows) == strays, "the stray is the best on its objective"
    evaluated = problem_named(problem).evaluate(np.array([snapshot.payloads[row] for row in rows]))
    np.testing.assert_allclose(evaluated, snapshot.points[rows], rtol=1e-12)
