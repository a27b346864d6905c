"""The commands that talk to a daemon. They run in this process, and the daemon in its own."""

import itertools
import json
import subprocess
import sys

import pytest

from hvarchive.cli.main import main
from tests.support.daemon import COMMAND, Daemon, free_endpoint

names = (f"study{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon(tmp_path_factory.mktemp("commands")) as running:
        yield running


@pytest.fixture
def run(daemon, monkeypatch, capfd, tmp_path):
    def run(*arguments, exit_code=0):
        monkeypatch.setattr(sys, "argv", ["hvarchive", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capfd.readouterr()
        assert ended.value.code == exit_code, printed.err
        return printed

    monkeypatch.setenv("HVARCHIVE_CONNECT", daemon.endpoint)
    monkeypatch.chdir(tmp_path)
    return run


@pytest.fixture
def study(run, tmp_path):
    """The flags for an archive of three members, which maximises its second objective."""
    name = next(names)
    run(
        "create", name, "--names", "cost,yield", "--maximize", "yield", "-r", "10,0", "--target", 70
    )
    (tmp_path / "log.csv").write_text(
        "tag,yield,cost\na,1,1\nb,0.30000000000000004,0.1\nc,5,2\nd,1,3\n"
    )
    assert "4: 3 accepted, 1 dominated" in run("push", "log.csv", "--archive", name).out
    return "--archive", name


@pytest.mark.parametrize("file", ["out.csv", "out.jsonl", "out.npy", "out.txt.gz"])
def test_push_reads_back_what_export_wrote(run, study, daemon, file):
    copy = next(names)
    run("export", file, *study)
    run("create", copy, "--names", "cost,yield", "--maximize", "min,max", "-r", "10 0")
    run("push", file, "--archive", copy)
    with daemon.client(copy) as client:
        snapshot = client.snapshot()
    assert snapshot.points.tolist() == [[1, 1], [0.1, 0.30000000000000004], [2, 5]]
    has_payloads = file in ("out.csv", "out.jsonl")
    assert snapshot.payloads == [{"tag": tag} if has_payloads else None for tag in "abc"]


def test_the_figures_as_text_and_as_json(run, study):
    status = json.loads(run("status", *study, "--json").out)
    assert (status["hypervolume"], status["size"]) == (pytest.approx(41.27), 3)
    assert "cost (min), yield (max)" in run("status", *study).out
    assert study[1] in run("list").out
    assert json.loads(run("history", *study, "--json").out)["evaluations"] == [0, 4]
    assert "hvarchive push" in run("workers", *study).out
    assert "after 50 more feasible points" in run("status").out


def test_questions(run, study, tmp_path):
    (tmp_path / "asked.txt").write_text("2 6\n3 4\n")
    assert run("improvement", "asked.txt", "--uncrowded", *study).out == "8.0\n-1.0\n"
    assert json.loads(run("indicators", "asked.txt", "--json", *study).out)["epsilon_additive"] == 1
    assert run("select", 1, *study).out.splitlines()[1].endswith(",c")
    assert len(run("sample", 2, "--seed", 1, "--format", "jsonl", *study).out.splitlines()) == 2


def test_administration(run, study):
    run("remove", 1, *study)
    assert "no member has the id 1" in run("remove", 1, *study, exit_code=2).err
    assert "1 of 1" in run("resize", 1, *study).out
    shown = run("set-reference", "-1", "-2", "--label", "\x1b[2J", *study).out
    assert "1 on cost" in shown
    assert "\\x1b[2J" in run("history", *study).out
    assert "--yes" in run("delete", study[1], exit_code=2).err
    assert "0 of 1" in run("reset", "--yes", *study).out
    run("delete", study[1])
    assert "no archive" in run("status", *study, exit_code=2).err


def test_a_push_that_fails_says_how_far_it_got(run, study, tmp_path):
    (tmp_path / "good.txt").write_text("1 2\nnan 3\n")
    (tmp_path / "bad.txt").write_text("1 2 3\n")
    errors = run("push", "good.txt", "bad.txt", *study, exit_code=2).err
    assert "good.txt, line 2 is invalid" in errors
    assert "the first 2 points are stored, up to good.txt, line 2" in errors


def test_no_daemon_has_its_own_exit_code(run):
    endpoint = free_endpoint()
    for command in ("status", "watch"):
        assert endpoint in run(command, "--connect", endpoint, "--timeout", 0.1, exit_code=3).err


def test_watch_ends_at_convergence(run, study, daemon):
    command = [*COMMAND, "watch", "--until-converged", "--json", *study]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE) as watch,
        daemon.client(study[1]) as client,
    ):
        try:
            assert json.loads(watch.stdout.readline())["received"] == 4
            client.push([[2, 6]])
            client.push([[0, 9]])
            lines = watch.stdout.readlines()
            assert watch.wait(30) == 0
        finally:
            watch.kill()
    assert [json.loads(line)["converged"] for line in lines] == [False, True]
    assert run("watch", "--until-converged", *study).out.endswith("received 6  converged\n")


def test_export_does_not_take_an_archive_for_a_file(run, study, tmp_path):
    assert f"--archive {study[1]}" in run("export", study[1], exit_code=2).err
    assert not (tmp_path / study[1]).exists()
