import os
import pty
import subprocess

import pytest

from tests.support.daemon import COMMAND, Daemon, clean_environment


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("live"), "--reference", "4 4", "--target", 7) as daemon:
        yield daemon


def read_until(terminal, text):
    output = b""
    while text.encode() not in output:
        output += os.read(terminal, 65536)
    return output.decode(errors="replace")


def test_a_terminal_gets_a_live_view_in_which_names_stay_text(daemon):
    terminal, its_end = pty.openpty()
    command = [*COMMAND, "watch", "--connect", daemon.endpoint, "--until-converged"]
    environment = clean_environment(TERM="xterm", COLUMNS="100", LINES="40")
    with (
        subprocess.Popen(command, stdout=its_end, env=environment) as watch,
        daemon.client(worker="[red]\x1b]0;x") as client,
    ):
        os.close(its_end)
        try:
            read_until(terminal, "nothing has been pushed yet")
            client.push([[1, 3], [2, 1], [3, 3]])
            output = read_until(terminal, "converged")
            assert watch.wait(30) == 0
        finally:
            watch.kill()
            os.close(terminal)
    assert "66.7% accepted, 33.3% dominated" in output
    assert r"[red]\x1b]0;x: 3 sent, 2 accepted, 7 gained" in output


def test_plot_does_not_overwrite_a_file_of_points(daemon, tmp_path):
    (points := tmp_path / "front.csv").write_text("1,2\n")
    result = daemon.run("plot", points)
    assert (result.returncode, points.read_text()) == (2, "1,2\n")
    assert ".html" in result.stderr
