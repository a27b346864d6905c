import subprocess

import numpy as np
import psutil
from pymoo.problems import get_problem

from hvarchive.demo.dtlz2 import BEST_HYPERVOLUME, VARIABLES, evaluate
from tests.support.browser import dashboard_url
from tests.support.daemon import COMMAND, clean_environment, run_command, wait_until
from tests.support.dashboard import get_json


def test_the_problem_is_pymoos_dtlz2():
    variables = np.random.default_rng(0).random((20, VARIABLES))
    expected = get_problem("dtlz2", n_var=VARIABLES, n_obj=3).evaluate(variables)
    np.testing.assert_allclose(evaluate(variables), expected, rtol=1e-12)


def test_the_demo_climbs_toward_the_limit_and_leaves_nothing(tmp_path):
    flags = ("--workers", 2, "--evaluations", 1001, "--capacity", 100)
    result = run_command("demo", *flags, cwd=tmp_path, env={"TMPDIR": str(tmp_path)})
    assert (result.returncode, result.stderr) == (0, "")
    rows = [line.split() for line in result.stdout.splitlines() if "%" in line]
    values = [float(row[2]) for row in rows]
    assert values == sorted(values)
    assert values[0] < 0.5 < 0.88 * BEST_HYPERVOLUME < values[-1] < BEST_HYPERVOLUME
    assert (rows[-1][0], list(tmp_path.iterdir())) == ("1,001", [])


def test_the_demo_can_be_left_running_with_its_dashboard(tmp_path):
    command = [*COMMAND, "demo", "--workers", "1", "--evaluations", "50", "--keep-running"]
    environment = clean_environment(TMPDIR=str(tmp_path))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as demo:
        try:
            url = dashboard_url(next(line for line in demo.stdout if "dashboard" in line))
            wait_until(lambda: get_json(f"{url}/api/archives/default")["received"] > 60)
        finally:
            demo.terminate()
        assert demo.communicate(timeout=30)[1] == ""
    assert list(tmp_path.iterdir()) == []


def test_no_process_outlives_a_killed_demo(tmp_path):
    command = [*COMMAND, "demo", "--workers", "2", "--evaluations", "1000000"]
    environment = clean_environment(TMPDIR=str(tmp_path))
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=environment, **pipes) as demo:
        try:
            next(line for line in demo.stdout if "%" in line)
            assert len(psutil.Process(demo.pid).children()) == 4
        finally:
            demo.kill()
        # The daemon, the dashboard and the workers each hold standard error open until they end.
        assert "Traceback" not in demo.communicate(timeout=30)[1]
