"""Thirty objectives in units of 1e-12 have a hypervolume near 1e-360."""

import pytest

from tests.support.daemon import Daemon
from tests.support.point_files import invoke

POINT, REFERENCE = " ".join(["1e-12"] * 30), " ".join(["2e-12"] * 30)
NOTE = "too small for a double"


@pytest.mark.parametrize("command", ["hv", "hv --quiet", "hv --contributions", "reduce -k 5"])
def test_a_command_on_files_explains_the_zero_once(command):
    result = invoke(*command.split(), "-r", REFERENCE, input=f"{POINT}\n\n{POINT}\n")
    assert result.stderr.count(NOTE) == 1


@pytest.mark.parametrize("command", ["hv", "hv --contributions", "reduce -k 5"])
@pytest.mark.parametrize("points", ["1 1\n1 1\n", "1 2\n"], ids=["repeated", "on the reference"])
def test_other_zeros_are_not_blamed_on_underflow(command, points):
    assert NOTE not in invoke(*command.split(), "-r", "2 2", input=points).stderr


def test_an_archive_explains_the_zero(tmp_path):
    with Daemon(tmp_path, "-r", REFERENCE) as daemon:
        assert NOTE not in invoke("status", "--connect", daemon.endpoint).stdout
        assert NOTE in invoke("push", "--connect", daemon.endpoint, input=POINT).stdout
        assert NOTE in invoke("status", "--connect", daemon.endpoint).stdout
