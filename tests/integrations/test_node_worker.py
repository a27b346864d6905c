import contextlib
import shutil
import signal
import subprocess

import numpy as np
import pytest
from pymoo.problems import get_problem

from hvarchive import UnknownArchiveError
from tests.support.daemon import Daemon, wait_until


@pytest.fixture(scope="module")
def worker(tmp_path_factory, examples):
    folder = tmp_path_factory.mktemp("node")
    options = ["--prefix", folder, "--no-save", "--prefer-offline", "--no-audit", "--no-fund"]
    install = ["npm", "install", *options, "zeromq@6", "@msgpack/msgpack@3"]
    subprocess.run(install, check=True, timeout=120)
    return ["node", shutil.copy(examples / "node_worker.mjs", folder)]


def received(client):
    with contextlib.suppress(UnknownArchiveError):
        return client.status().received
    return 0


def test_each_batch_counts_once_across_a_stall_and_a_crash(worker, tmp_path):
    with Daemon(tmp_path) as daemon, daemon.client("node") as client:
        command = [*worker, daemon.endpoint, "300"]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
        try:
            wait_until(lambda: received(client))
            # The stalled daemon later finds both the request and its resend.
            daemon.process.send_signal(signal.SIGSTOP)
            complaint = process.stderr.readline()
            daemon.process.send_signal(signal.SIGCONT)
            assert b"again" in complaint
            so_far = received(client)
            wait_until(lambda: received(client) > so_far + 40)
            daemon.kill()
            assert process.poll() is None
            daemon.start()
            printed, complaints = process.communicate(timeout=120)
        finally:
            process.kill()
        front = client.snapshot()

    assert process.returncode == 0, complaints
    assert front.status.received == 6000
    assert float(printed.split()[-1]) == front.hypervolume > 0.7
    variables = np.array([payload["x"] for payload in front.payloads])
    expected = get_problem("dtlz2", n_var=7, n_obj=3).evaluate(variables)
    np.testing.assert_allclose(front.points, expected, atol=1e-12)


def test_a_refusal_ends_it_with_the_daemons_message(worker, daemon):
    with daemon.client("node") as client:
        client.create(reference=[1, 1])
    done = subprocess.run([*worker, daemon.endpoint], capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert "exists with other settings" in done.stderr
