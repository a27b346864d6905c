"""The examples in config/."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import typer.main

from hvarchive.cli.main import app
from hvarchive.daemon.audit import audit
from tests.support.daemon import clean_environment, free_endpoint, free_port

CONFIG = Path(__file__).parents[2] / "config"
WORKER = "import hvarchive, sys; hvarchive.Client().push([[int(sys.argv[1]), 4]])"


def test_the_unit_gives_serve_flags_that_it_has():
    unit = (CONFIG / "hvarchive.service").read_text().replace("\\\n", "")
    _, command, *flags = shlex.split(re.search(r"(?m)^ExecStart=(.*)", unit)[1])
    parsed = typer.main.get_command(app).commands[command].make_context(command, flags).params
    assert (parsed["keys"], parsed["insecure"]) == ("/etc/hvarchive/keys", None)


def test_the_slurm_job_saves_its_study_and_the_next_continues_it(tmp_path):
    """A stand-in for srun runs one task on this machine."""
    tools, study = tmp_path / "tools", tmp_path / "study"
    tools.mkdir()
    study.mkdir()
    for name, command in {
        "srun": "",
        "hvarchive": f"{shlex.quote(sys.executable)} -m hvarchive",
    }.items():
        (tools / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (tools / name).chmod(0o755)
    environment = clean_environment(
        PATH=f"{tools}:{os.environ['PATH']}",
        TMPDIR=str(tmp_path),
        SLURM_JOB_ID="7",
        DAEMON_HOST="127.0.0.1",
        PORT=str(free_port()),
        HVARCHIVE_PUBLISH=free_endpoint(),
        HVARCHIVE_REFERENCE="10 10",
    )
    for value in ("3", "5"):
        job = ["bash", CONFIG / "study.sbatch", sys.executable, "-c", WORKER, value]
        subprocess.run(job, cwd=study, env=environment, timeout=120, check=True)
    (status,) = audit(study / "study.backup", recompute=True)
    assert (status["received"], status["hypervolume"]) == (2, 42)
    assert [path.name for path in study.iterdir()] == ["study.backup"]
