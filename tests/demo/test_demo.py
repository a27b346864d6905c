import numpy as np
from pymoo.problems import get_problem

from hvarchive.demo.dtlz2 import BEST_HYPERVOLUME, VARIABLES, evaluate
from tests.support.daemon import run_command


def test_the_problem_is_pymoos_dtlz2():
    variables = np.random.default_rng(0).random((20, VARIABLES))
    expected = get_problem("dtlz2", n_var=VARIABLES, n_obj=3).evaluate(variables)
    np.testing.assert_allclose(evaluate(variables), expected, rtol=1e-12)


def test_the_demo_climbs_toward_the_limit_and_leaves_nothing(tmp_path):
    flags = ("--workers", 2, "--evaluations", 5001, "--capacity", 100)
    result = run_command("demo", *flags, cwd=tmp_path, env={"TMPDIR": str(tmp_path)})
    assert (result.returncode, result.stderr) == (0, "")
    rows = [line.split() for line in result.stdout.splitlines() if "%" in line]
    values = [float(row[2]) for row in rows]
    assert values == sorted(values)
    assert values[0] < 0.5 < 0.88 * BEST_HYPERVOLUME < values[-1] < BEST_HYPERVOLUME
    assert (rows[-1][0], list(tmp_path.iterdir())) == ("5,001", [])
