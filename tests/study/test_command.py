"""`hvarchive optimize`, as a user runs it."""

import os
import re
import signal
import socket
import sys
import time
import urllib.request
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from hvarchive import Client
from hvarchive.study import run
from hvarchive.study.folders import KEPT_FAILURES
from hvarchive.study.outage import FIRST_TRIALS
from scripts.examples import beam
from tests.study.conftest import read_front, read_log
from tests.support.daemon import Daemon, free_endpoint, free_port, run_command, wait_until

ROOT = Path(__file__).parents[2]
HANG_AFTER = """
if [ "$(wc -l < started)" -gt %d ]; then
    setsid sleep 600 &
    echo $! >> hanging
    wait
fi
"""


def await_ends(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(has_ended, processes)))


def test_the_beam_example(tmp_path):
    output, data = tmp_path / "front.csv", tmp_path / "data"
    flags = ["--evaluations", 30, "--seed", 1, "--no-http", "--data-dir", data, "-o", output]
    # The example's python3 is then this environment's.
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = run_command("optimize", ROOT / "config" / "beam.toml", *flags, env={"PATH": path})
    assert done.returncode == 0, done.stderr
    front = read_front(output)
    assert len(front) >= 2
    for row in front:
        sizes = [float(row[name]) for name in ("height", "width", "flange", "web")]
        results = beam.simulate(*sizes, row["material"], 1500, 5000)
        assert results == {name: float(row[name]) for name in results}
        assert results["safety"] >= 1.5
    assert f"{float(front[0]['height']):.6g}" in done.stdout


def test_the_beam_agrees_with_a_handbook():
    """IPE 200 without its fillets has 27.25 cm^2 and 1,846 cm^4, and shear is slight over 20 m."""
    results = beam.simulate(200, 100, 8.5, 5.6, "steel", 20_000, 1)
    assert results["mass"] == pytest.approx(27.25e-4 * 20 * 7850, rel=1e-3)
    assert results["stiffness"] == pytest.approx(3 * 210e3 * 1846e4 / 20_000**3, rel=1e-3)


def test_failures_are_logged_and_only_some_folders_are_kept(study):
    # Working folders are numbered, so every second evaluation fails.
    study.simulate('case $OLDPWD in *[13579]) echo "n=$2" >&2; exit 7;; esac')
    printed = study.run("--evaluations", 60, "--workers", 3, "--seed", 2)
    log = read_log(study.data)
    failed = log.ids[log.outcomes == "invalid"].tolist()
    assert (len(log), len(study.lines("started"))) == (60, 60)
    assert len(failed) == 30 > KEPT_FAILURES
    for payload in (log.payloads[id_] for id_ in failed):
        assert payload["error"] == "the command ended with exit code 7"
        assert payload["stderr"] == f"n={payload['n']}"
    assert printed.count("failed: the command ended") == 5

    designs = [(each["x"], each["n"]) for each in log.payloads if "error" not in each]
    best = {
        a for a in designs if not any(b != a and b[0] <= a[0] and b[1] >= a[1] for b in designs)
    }
    front = read_front(study.data / "front.csv")
    assert [(float(row["x"]), int(row["n"])) for row in front] == sorted(best)
    assert {path.name for path in (study.data / "folders").iterdir()} == {
        *(f"evaluation-{id_:06}" for id_ in set(range(60)) - set(failed)),
        *(f"failed-{id_:06}" for id_ in failed[-KEPT_FAILURES:]),
    }


def test_a_study_whose_first_evaluations_all_fail_stops_and_can_be_corrected(study):
    study.edit("{study_folder}/simulate.sh", "simulate.sh")
    printed = study.run("--evaluations", 1000, "--workers", 1, code=1)
    assert "No such file" in printed
    assert '"{study_folder}/simulate.sh" for "simulate.sh"' in printed
    assert len(list((study.data / "folders").iterdir())) == FIRST_TRIALS
    study.edit('"simulate.sh"', '"{study_folder}/simulate.sh"')
    assert "budget is spent after 5 evaluations" in study.run("--evaluations", 5)


def test_a_kill_leaves_nothing_behind_and_costs_only_the_evaluations_under_way(study):
    study.simulate(HANG_AFTER % 10)
    http, bind = f"127.0.0.1:{free_port()}", free_endpoint()
    flags = ["--evaluations", 20, "--workers", 3, "--seed", 1, "--bind", bind]
    first = study.launch(*flags, "--http", http)
    wait_until(lambda: len(study.lines("hanging")) == 3, 60)
    with urllib.request.urlopen(f"http://{http}", timeout=60) as page:
        assert page.status == 200
    assert f"--connect {bind}" in study.run(*flags, code=4)
    family = psutil.Process(first.pid).children(recursive=True)
    stored = len(study.lines("started")) - 3
    os.killpg(first.pid, signal.SIGKILL)

    study.simulate("")
    assert f"resumes from  {stored} evaluations" in study.run(*flags)
    await_ends(family)
    assert len(study.lines("started")) == 23
    assert not list((study.data / "folders").glob("running-*"))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_simulators_and_saves_the_front(study, number):
    """A terminal signals the command's group, and a scheduler every process of the job."""
    study.simulate(HANG_AFTER % 4)
    process = study.launch("--evaluations", 20, "--workers", 2)
    wait_until(lambda: len(study.lines("hanging")) == 2, 60)
    family = psutil.Process(process.pid).children(recursive=True)
    for member in family if number == signal.SIGTERM else ():
        with suppress(psutil.NoSuchProcess):
            member.send_signal(number)
    os.killpg(process.pid, number)
    printed = study.finish(process, 128 + number)
    await_ends(family)
    assert f"interrupted after {len(study.lines('started')) - 2} evaluations" in printed
    assert "invalid" not in printed
    assert read_front(study.data / "front.csv")


def test_a_result_that_no_daemon_takes_is_shown(study):
    study.simulate("until [ -e go ]; do sleep 0.05; done")
    with Daemon(study.folder) as daemon:
        process = study.launch("--evaluations", 1, "--connect", daemon.endpoint)
        wait_until(lambda: study.lines("started"), 60)
    (study.folder / "go").touch()
    assert "waiting for the daemon" in next(line for line in process.stderr if "done" not in line)
    process.terminate()
    wait_until(lambda: process.send_signal(signal.SIGINT) or time.sleep(1) or process.poll())
    assert f'"cost": {study.lines("started")[0]}' in process.stderr.read()


def test_the_time_limit_ends_what_is_under_way(study, daemon):
    study.simulate("sleep 600")
    printed = study.run("--time-limit", "2s", "--connect", daemon.endpoint, "--archive", "late")
    assert "The time is up after 0 evaluations" in printed


def test_a_study_stops_when_it_has_converged(study, daemon):
    study.simulate("set -- 1 1")
    flags = ["--window", 8, "--workers", 1, "--connect", daemon.endpoint, "--archive", "flat"]
    assert "The front has converged" in study.run(*flags, "--evaluations", 100)
    assert daemon.client("flat").status().received < 40


def test_a_finite_space_is_used_up_and_the_nearest_miss_is_shown(study, daemon):
    study.edit("low = 0, high = 1", "choices = [0.25, 0.5]")
    study.edit("[evaluate]", "[constraints]\ngain = { at_least = 10 }\n[evaluate]")
    flags = ["--workers", 4, "--connect", daemon.endpoint, "--archive", "finite"]
    printed = study.run(*flags, "--evaluations", 100)
    assert "Every possible design has been tried after 18 evaluations (18 infeasible)" in printed
    assert "n 9" in " ".join(printed.partition("came nearest")[2].split())


def test_one_worker_and_a_seed_repeat_a_study(study, daemon):
    for name in ("once", "twice"):
        flags = ["--workers", 1, "--seed", 5, "--connect", daemon.endpoint, "--archive", name]
        study.run(*flags, "--evaluations", 40)
    assert study.lines("started")[:40] == study.lines("started")[40:]


def test_runs_that_join_with_a_key_share_the_budget(study):
    keys, connection, bind = study.folder / "keys", study.folder / "workers.json", free_endpoint()
    run_command("keys", "add", "workers", "--keys", keys, "--endpoint", bind, "-o", connection)
    study.simulate("until [ -e go ]; do sleep 0.05; done")
    flags = ["--evaluations", 41, "--workers", 2, "--seed", 1]
    owner = study.launch(*flags, "--keys", keys, "--bind", bind)
    wait_until(lambda: len(study.lines("started")) == 2, 60)
    joined = study.launch(*flags, "--connect", connection)
    wait_until(lambda: len(study.lines("started")) == 4, 60)
    assert len(set(study.lines("started"))) == 4, "one seed must not give both the same designs"
    (study.folder / "go").touch()
    for process in (owner, joined):
        assert "budget is spent after 41 evaluations" in study.finish(process)
    assert len(study.lines("started")) == 41


def test_a_key_that_only_pushes_begins_a_study_and_narrows_it(study):
    keys, connection = study.folder / "keys", study.folder / "workers.json"
    daemon = Daemon(study.folder, "--keys", keys, "--names", "gain,cost", "--maximize", "gain")
    run_command("keys", "add", "w", "--keys", keys, "--endpoint", daemon.endpoint, "-o", connection)
    with daemon, Client(connection) as client:
        flags = ["--evaluations", 6, "--connect", connection]
        study.run(*flags)
        study.edit("high = 9", "high = 5")
        assert "no longer allows. Run this line once with an admin key" in study.run(*flags)
        study.edit('"max"', '"min"')
        assert "admin key and --evaluations 0" in study.run(*flags, code=5)
        log = client.evaluations()
    assert log.points.tolist() == [[each["n"], each["x"]] for each in log.payloads]
    assert len(log) == 6


def test_the_dashboard_moves_to_a_free_port_if_its_own_is_taken(daemon, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        monkeypatch.setattr(run, "DEFAULT_HTTP", address)
        with run._dashboard(None, daemon.endpoint, "wing", None) as url:
            assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?archive=wing", url)
            assert f"{address}/" not in url


def test_a_daemon_that_cannot_listen_says_so(study, daemon):
    printed = study.run("--evaluations", 1, "--bind", daemon.endpoint, code=2)
    assert "is in use" in printed


def test_dask_runs_the_evaluations_and_ends_them_when_the_run_is_killed(study, daemon):
    from distributed import LocalCluster

    study.simulate(HANG_AFTER % 6)
    local = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None}
    own_port = {"dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, threads_per_worker=2, processes=False, scheduler_kwargs=own_port, **local
    ) as cluster:
        flags = ["--connect", daemon.endpoint, "--archive", "dask", "--evaluations", 20]
        process = study.launch(*flags, "--scheduler", cluster.scheduler_address)
        wait_until(lambda: len(study.lines("hanging")) == 2, 60)
        hanging = [psutil.Process(int(pid)) for pid in study.lines("hanging")]
        assert not psutil.Process(process.pid).children()
        process.kill()
        await_ends(hanging)
    log = daemon.client("dask").evaluations()
    assert len(log) == len(study.lines("started")) - 2
    assert log.points.tolist() == [[each["x"], each["n"]] for each in log.payloads]
