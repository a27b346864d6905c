"""Long calls: their threads, Ctrl-C, the GIL, and forked children."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from hvarchive import InputError, contributions, hypervolume, nondominated
from hvarchive.geometry import threads as limits
from hvarchive.geometry.threads import cpu_quota, thread_limit
from tests.support import fronts


def answers(objectives, count):
    points, reference = fronts.sphere(count, objectives), [1.1] * objectives
    rough = points * np.random.default_rng(1).uniform(1, 1.2, (count, 1))
    return (
        hypervolume(points, reference),
        contributions(points, reference).tolist(),
        nondominated(rough).tolist(),
    )


@pytest.mark.parametrize(("objectives", "count"), [(4, 9000), (5, 900), (6, 200), (8, 50)])
def test_no_bit_depends_on_the_number_of_threads(objectives, count, monkeypatch):
    monkeypatch.setenv("HVARCHIVE_THREADS", "1")
    alone = answers(objectives, count)
    for threads in ("2", "7"):
        monkeypatch.setenv("HVARCHIVE_THREADS", threads)
        assert answers(objectives, count) == alone


def test_calls_from_several_threads_share_nothing():
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(answers, [5] * 3, [600] * 3)) == [answers(5, 600)] * 3


def test_the_limit_follows_the_environment(monkeypatch):
    monkeypatch.delenv("HVARCHIVE_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "1,4")
    assert thread_limit() == 1
    monkeypatch.setenv("HVARCHIVE_THREADS", "3")
    assert thread_limit() == 3
    monkeypatch.setenv("HVARCHIVE_THREADS", "many")
    with pytest.raises(InputError, match="HVARCHIVE_THREADS must be a whole number"):
        answers(5, 600)


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 1.5),
        ("0::/a/b", {"a/cpu.max": "50000 100000", "a/b/cpu.max": "max 100000"}, 0.5),
        (
            "3:cpu,cpuacct:/host/a",
            {"cpu/cpu.cfs_quota_us": "300", "cpu/cpu.cfs_period_us": "100"},
            3,
        ),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, np.inf),
    ],
)
def test_a_containers_quota_is_read(groups, files, quota, tmp_path):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | {"proc/self/cgroup": f"4:memory:/\n{groups}"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cpu_quota(str(tmp_path)) == quota


def test_the_limit_follows_the_quota(monkeypatch):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(64))
    monkeypatch.setattr(limits, "cpu_quota", lambda: 2.5)
    assert thread_limit() == 3


# The call would take days. The thread that sees its helpers can only run if it released the GIL.
ENDLESS = """
import sys, threading, time, psutil, hvarchive
from tests.support import fronts

def announce():
    while psutil.Process().num_threads() < before + 2:
        time.sleep(0.001)
    print("working", flush=True)

call, objectives, count = getattr(hvarchive, sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
points, before = fronts.sphere(count, objectives), psutil.Process().num_threads()
threading.Thread(target=announce).start()
try:
    call(points, [1.1] * objectives)
except KeyboardInterrupt:
    print("stopped", hvarchive.hypervolume([[0] * 4], [2] * 4))
"""


@pytest.mark.parametrize("call", ["hypervolume", "contributions"])
def test_a_long_call_lets_other_threads_run_and_stops_on_ctrl_c(call):
    with subprocess.Popen(
        [sys.executable, "-c", ENDLESS, call, "16", "1000"],
        env=os.environ | {"HVARCHIVE_THREADS": "4"},
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        try:
            assert child.stdout.readline() == "working\n"
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "stopped 16.0\n"
        finally:
            child.kill()


FORKED = """
import os, hvarchive
from tests.support import fronts

points = fronts.sphere(2000, 5)
before = hvarchive.hypervolume(points, [1.1] * 5)
if os.fork() == 0:
    print(hvarchive.hypervolume(points, [1.1] * 5) == before, flush=True)
    os._exit(0)
os.wait()
"""


def test_a_forked_child_uses_threads_of_its_own(monkeypatch):
    monkeypatch.setenv("HVARCHIVE_THREADS", "3")
    assert subprocess.check_output([sys.executable, "-c", FORKED], timeout=60) == b"True\n"
