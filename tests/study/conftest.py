import csv
import io
import secrets
import subprocess
import textwrap
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from functools import partial
from unittest import mock

import pytest

from hvarchive import Client
from hvarchive.cli.main import main
from hvarchive.daemon.visiting import visiting
from tests.support.daemon import COMMAND, Daemon, clean_environment

STUDY = """
[variables]
x = { low = 0, high = 1 }
n = { low = 1, high = 9, integer = true }

[objectives]
cost = "min"
gain = "max"

[evaluate]
command = ["sh", "{study_folder}/simulate.sh", "{x}", "{n}"]
"""
# Cost is x and gain is n, so a design's results can be checked at a glance.
SIMULATOR = """
cd "$(dirname "$0")"
echo "$1" >> started
%s
echo "{\\"cost\\": $1, \\"gain\\": $2}"
"""


def read_log(folder):
    with visiting(folder, print) as endpoint, Client(endpoint) as client:
        return client.evaluations()


def read_front(path):
    with path.open() as file:
        return list(csv.DictReader(file))


class StudyFolder:
    """A study with a shell script for a simulator, which notes each start."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.file, self.data = folder / "study.toml", folder / "study-data"
        self.file.write_text(STUDY)
        self.simulate("")

    def simulate(self, lines):
        draft = self.folder / "draft"
        draft.write_text(SIMULATOR % textwrap.dedent(lines))
        draft.replace(self.folder / "simulate.sh")

    def edit(self, old, new):
        assert old in self.file.read_text()
        self.file.write_text(self.file.read_text().replace(old, new))

    def lines(self, name):
        path = self.folder / name
        return path.read_text().splitlines() if path.exists() else []

    def launch(self, *flags):
        flags = [*map(str, flags), *([] if "--http" in flags else ["--no-http"])]
        process = subprocess.Popen(
            [*COMMAND, "optimize", self.file, *flags],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=clean_environment(),
            process_group=0,
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def run(self, *flags, code=0):
        """Run the command in this process, which is quicker, and return all that it printed."""
        flags = [*map(str, flags), *([] if "--http" in flags else ["--no-http"])]
        words, printed = ["hvarchive", "optimize", str(self.file), *flags], io.StringIO()
        with (
            mock.patch("sys.argv", words),
            redirect_stdout(printed),
            redirect_stderr(printed),
            pytest.raises(SystemExit) as ended,
        ):
            main()
        assert ended.value.code == code, printed.getvalue()
        return printed.getvalue()

    def finish(self, process, code=0):
        printed = "".join(process.communicate(timeout=120))
        assert (process.returncode, "Traceback" in printed) == (code, False), printed
        return printed


@pytest.fixture
def study(tmp_path):
    with ExitStack() as stack:
        yield StudyFolder(tmp_path, stack)


@pytest.fixture
def joined(study, daemon):
    """The study, run on the shared daemon with one worker, which is quicker."""
    archive = secrets.token_hex(4)
    flags = ["--connect", daemon.endpoint, "--archive", archive, "--workers", 1, "--seed", 1]
    study.run = partial(study.run, *flags)
    study.launch = partial(study.launch, *flags)
    with daemon.client(archive) as study.client:
        yield study


@pytest.fixture(scope="session")
def daemon(tmp_path_factory):
    """Tests share it, each with an archive of its own."""
    with Daemon(tmp_path_factory.mktemp("studies")) as running:
        yield running
