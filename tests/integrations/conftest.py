import subprocess
import sys
import uuid
from pathlib import Path

import pytest

from tests.support.daemon import Daemon, clean_environment


@pytest.fixture(scope="session")
def examples():
    return Path(__file__).parents[2] / "scripts" / "examples"


@pytest.fixture(scope="session")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("integrations")) as running:
        yield running


@pytest.fixture
def client(daemon):
    """Names an archive that does not exist yet."""
    with daemon.client(uuid.uuid4().hex) as connected:
        yield connected


@pytest.fixture
def run_example(daemon, examples):
    def run(name, *arguments):
        command = [sys.executable, examples / name, daemon.endpoint, *arguments]
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=150, env=clean_environment()
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run
