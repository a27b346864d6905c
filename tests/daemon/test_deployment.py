"""The examples in config/."""

import contextlib
import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import typer.main

from hvarchive.cli.main import app
from hvarchive.daemon.audit import audit
from tests.support.daemon import clean_environment, free_endpoint, free_port, wait_until

CONFIG = Path(__file__).parents[2] / "config"
WORKER = """
import hvarchive, pathlib, sys, time
hvarchive.Client().push([[int(sys.argv[1]), 4]])
pathlib.Path(sys.argv[2]).touch()
time.sleep(int(sys.argv[3]))
"""
STUDY = """
variables.x = { low = 0, high = 1 }
objectives = { cost = "min", gain = "max" }
evaluate.command = ["sh", "{study_folder}/simulate.sh", "{x}"]
"""
# The fourth evaluation lasts until it is ended.
SIMULATOR = """
cd "$(dirname "$0")"
echo "$1" >> started
if [ "$(wc -l < started)" -eq 4 ]; then touch ../pushed; sleep 100; fi
echo "{\\"cost\\": $1, \\"gain\\": $1}"
"""
# As in Slurm, srun kills its task when it is told to end, and scancel reaches the task itself.
STAND_INS = {
    "srun": """"$@" & echo $! > "$0.task"; trap 'kill -KILL $!' TERM; wait $!""",
    "scancel": 'kill "$(cat "$(dirname "$0")/srun.task")"',
    "hvarchive": f'exec {shlex.quote(sys.executable)} -m hvarchive "$@"',
}


def test_the_unit_gives_serve_flags_that_it_has():
    unit = (CONFIG / "hvarchive.service").read_text().replace("\\\n", "")
    _, command, *flags = shlex.split(re.search(r"(?m)^ExecStart=(.*)", unit)[1])
    parsed = typer.main.get_command(app).commands[command].make_context(command, flags).params
    assert (parsed["keys"], parsed["insecure"]) == ("/etc/hvarchive/keys", None)


class Slurm:
    """Runs the job on this machine, always under one id. scripts/check-slurm uses the real one."""

    def __init__(self, folder):
        tools, self.study, self.scratch = folder / "tools", folder / "study", folder / "scratch"
        for each in (tools, self.study, self.scratch):
            each.mkdir()
        for name, script in STAND_INS.items():
            (tools / name).write_text(f"#!/bin/sh\n{script}\n")
            (tools / name).chmod(0o755)
        self._pushed = folder / "pushed"
        self._environment = clean_environment(
            PATH=f"{tools}:{os.environ['PATH']}",
            TMPDIR=str(self.scratch),
            SLURM_JOB_ID="7",
            DAEMON_HOST="127.0.0.1",
            HVARCHIVE_REFERENCE="10 10",
        )

    def job(self, value, worker_seconds=100, **variables):
        """Give the job once its worker has pushed (value, 4)."""
        worker = [sys.executable, "-c", WORKER, str(value), self._pushed, str(worker_seconds)]
        return self.submitted(*worker, **variables)

    @contextlib.contextmanager
    def submitted(self, *arguments, **variables):
        """Give the job once it has made the file `pushed`, or ended. It leads a process group."""
        self._pushed.unlink(missing_ok=True)
        ports = {"PORT": str(free_port()), "HVARCHIVE_PUBLISH": free_endpoint()}
        with subprocess.Popen(
            ["bash", CONFIG / "study.sbatch", *arguments],
            cwd=self.study,
            env=self._environment | ports | variables,
            process_group=0,
        ) as job:
            try:
                wait_until(lambda: self._pushed.exists() or job.poll() is not None, 120)
                yield job
            finally:
                if job.poll() is None:
                    os.killpg(job.pid, signal.SIGKILL)

    def saved(self):
        (status,) = audit(self.study / "study.backup", recompute=True)
        return status["received"], status["hypervolume"]

    def files(self):
        return [path.name for folder in (self.study, self.scratch) for path in folder.iterdir()]


def test_the_slurm_job_optimizes_a_study_file_across_a_cancellation(tmp_path):
    slurm = Slurm(tmp_path)
    (slurm.study / "study.toml").write_text(STUDY)
    (slurm.study / "simulate.sh").write_text(SIMULATOR)
    line = ["study.toml", "--evaluations", "7", "--workers", "1", "-o", "front.csv"]
    with slurm.submitted(*line, HVARCHIVE_REFERENCE="follow") as job:
        assert "front.csv" not in slurm.files()
        os.killpg(job.pid, signal.SIGTERM)
        assert job.wait(60) == 128 + signal.SIGTERM
    assert len((slurm.study / "front.csv").read_text().split()) == 1 + 3
    with slurm.submitted(*line, HVARCHIVE_REFERENCE="follow") as job:
        assert job.wait(60) == 0
    started = (slurm.study / "started").read_text().split()
    costs = [row.split(",")[1] for row in (slurm.study / "front.csv").read_text().split()[1:]]
    assert len(started) == 8
    assert costs == sorted(started[:3] + started[4:], key=float)


def test_the_slurm_job_saves_its_study_and_the_next_continues_it(tmp_path):
    slurm = Slurm(tmp_path)
    with slurm.job(3, worker_seconds=0) as job:
        assert job.wait(60) == 0
    with slurm.job(5) as job:
        job.send_signal(signal.SIGUSR1)
        assert job.wait(60) == 0
    assert (slurm.saved(), slurm.files()) == ((2, 42), ["study.backup"])


def test_a_slurm_job_saves_its_study_when_every_process_is_told_to_end(tmp_path):
    slurm = Slurm(tmp_path)
    with slurm.job(3) as job:
        os.killpg(job.pid, signal.SIGTERM)
        # A user who cancels again must not cut the last backup short.
        wait_until(lambda: "workers-7.json" not in slurm.files())
        wait_until(lambda: os.killpg(job.pid, signal.SIGTERM) or job.poll() is not None, 60)
        assert job.returncode == 128 + signal.SIGTERM
    assert (slurm.saved(), slurm.files()) == ((1, 42), ["study.backup"])


def test_a_slurm_job_that_is_requeued_after_a_kill_goes_on_from_its_periodic_backup(tmp_path):
    slurm = Slurm(tmp_path)
    with slurm.job(3, BACKUP_SECONDS="1"):
        wait_until(lambda: "study.backup" in slurm.files() and slurm.saved() == (1, 42), 60)
    assert "workers-7.json" in slurm.files()
    with slurm.job(2, worker_seconds=0) as job:
        assert job.wait(60) == 0
    assert slurm.saved() == (2, 48)
