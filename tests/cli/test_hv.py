import gzip
import os
import pty
import signal
import subprocess
import sys
from importlib.resources import files

import moocore
import numpy as np
import pytest

from hvarchive import InputError
from tests.support.point_files import invoke, save

SETS = "1 3\n2 1\n\n3 3\n0 3.5\n"


def test_each_set_of_each_file_matches_moocore_under_one_default_reference():
    paths = [
        files("moocore") / "data" / f"{name}-250-10-3d.txt.xz" for name in ("spherical", "uniform")
    ]
    tables = [moocore.read_datasets(path) for path in paths]
    columns = list(zip(*(row[:-1] for table in tables for row in table.tolist()), strict=True))
    reference = [max(column) + 0.1 * (max(column) - min(column)) for column in columns]
    expected = [
        moocore.hypervolume(table[table[:, -1] == number, :-1], ref=reference)
        for table in tables
        for number in range(1, 11)
    ]
    result = invoke("hv", *paths)
    assert list(map(float, result.stdout.splitlines())) == pytest.approx(expected, rel=1e-12)
    assert " ".join(map(repr, reference)) in result.stderr


@pytest.mark.parametrize(
    ("flags", "output"),
    [
        (["-r", "4 4"], "7.0\n2.5\n"),
        (["-uq", "--reference=4,4"], "7.5\n"),
        (["-c", "-r4 4"], "1.0\n4.0\n\n0.5\n1.5\n\n"),
        (["-uc", "-r", "4 4"], "0.5\n4.0\n0.0\n0.5\n\n"),
        (["-u", "-r", "-1 -1", "--maximize"], "16.5\n"),
        (["-u", "--maximise", "-r", "-1 -1"], "16.5\n"),
        (["-u", "-r", "-1 -1", "--maximize", "all"], "16.5\n"),
        (["-u", "-r", "-1 4", "--maximize", "max,min"], "10.0\n"),
        (["-u", "-r", "-1 4", "--maximize", "1"], "10.0\n"),
    ],
)
def test_flags_on_a_file_and_on_standard_input(tmp_path, flags, output):
    assert invoke("hv", *flags, save(tmp_path, SETS)).stdout == output
    assert invoke("hv", *flags, input=gzip.compress(SETS.encode())).stdout == output


def test_the_default_reference_follows_the_directions():
    text = "cost,yield\n0,10\n10,20\n"
    assert '"11.0 9.0"' in invoke("hv", "--maximize", "yield", input=text).stderr
    assert invoke("hv", "-q", input=text).stderr == ""


def test_verbose_adds_only_comments():
    lines = invoke("hv", "-v", "-r", "4 4", input=SETS).stdout.splitlines()
    assert [line for line in lines if not line.startswith("#")] == ["7.0", "2.5"]
    assert {"# minimum:   0.0 1.0", "# reference: 4.0 4.0"} <= set(lines)


def test_a_suffix_gives_each_file_its_own_results(tmp_path):
    paths = save(tmp_path, SETS, "a"), save(tmp_path, "3 3", "b")
    assert invoke("hv", "-r", "4 4", "-s", ".hv", *paths, "-", input="2 2").stdout == "4.0\n"
    assert [(tmp_path / name).read_text() for name in ("a.hv", "b.hv")] == ["7.0\n2.5\n", "1.0\n"]
    for suffix in ("", ".hv"):
        with pytest.raises(InputError, match="overwrite"):
            invoke("hv", "-s", suffix, paths[0], tmp_path / "a.hv")


def test_points_outside_the_reference_are_counted():
    result = invoke("hv", "-r", "1 1", input="1 0\n2 2\n")
    assert result.stdout == "0.0\n"
    assert "2 of 2 points do not strictly beat" in result.stderr


def test_infeasible_rows_add_nothing():
    result = invoke("hv", "-c", "-r", "4 4", "--constraints", "g", input="a,b,g\n0,0,1\n2,2,0\n")
    assert result.stdout == "0.0\n4.0\n\n"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("1 2\n\n3 nan\n", "standard input, line 3: objective 2 is missing or NaN"),
        ("a,b\n1,2\n-inf,4\n", "line 3: objective a is infinite"),
        ("1 2 3\n", "expected 2 objectives, but found 3"),
        ("", "nothing to measure"),
    ],
)
def test_refusals(text, complaint):
    with pytest.raises(InputError, match=complaint):
        invoke("hv", "-r", "9 9", input=text)


def test_a_terminal_gets_a_progress_bar_and_the_output_stays_plain(tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "hvarchive", "hv", "-r", "4 4", save(tmp_path, SETS)]
    environment = os.environ | {"TERM": "xterm"}
    try:
        run = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment)
        os.set_blocking(screen, False)
        assert b"Reading" in os.read(screen, 1 << 16)
    finally:
        os.close(screen)
        os.close(terminal)
    assert run.stdout == b"7.0\n2.5\n"


def test_a_reference_needs_no_quotes():
    assert invoke("hv", "-r", "-1", "-1e0", "-", input="-3 -4\n").stdout == "6.0\n"


@pytest.mark.parametrize(
    ("value", "flags", "margin"), [(5, [], 0.5), (0, [], 0.1), (-20, ["--maximize", "3"], 2)]
)
def test_a_constant_objective_gets_a_margin(value, flags, margin):
    result = invoke("hv", "-q", *flags, input=f"0 10 {value}\n10 0 {value}\n")
    assert float(result.stdout) == pytest.approx(21 * margin)
    assert "objective 3: the values are constant" in result.stderr


@pytest.mark.parametrize("flags", [[], ["--contributions"]])
def test_long_work_is_shown_and_ctrl_c_ends_it_leaving_nothing(tmp_path, flags):
    path = tmp_path / "wide.txt"
    np.savetxt(path, np.random.default_rng(1).dirichlet(np.ones(20), 1000))
    with subprocess.Popen(
        [sys.executable, "-m", "hvarchive", "hv", "-s", ".hv", *flags, path],
        stderr=subprocess.PIPE,
        text=True,
        # A test run in the background would pass on that Ctrl-C is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            assert "--columns" in process.stderr.readline()
            assert "no reference" in process.stderr.readline()
            assert "set 1 of 1, 1000 points in 20 objectives" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == -signal.SIGINT
        finally:
            process.kill()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("odd", ["-0.000001 873.4", "5 1e10", "-1 3.4e38"])
def test_a_stray_or_a_penalty_does_not_set_the_default_reference(odd):
    line = "".join(f"{step} {20 - step}\n" for step in range(21))
    clean, result = (invoke("hv", input=text) for text in (line, line + odd))
    assert ("leaves out" in clean.stderr, "leaves out 1 of" in result.stderr) == (False, True)
    assert ('"22.0 22.0"' in result.stderr, result.stdout) == (True, clean.stdout)
