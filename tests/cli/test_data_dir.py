"""The commands that read or correct an archive, given its folder in place of a daemon."""

import csv
import json
import shutil
from pathlib import Path

import pandas as pd

from tests.support.daemon import Daemon, run_command

PAYLOADS = [{"width": 1.5, "time": 3}, {"width": 2, "note": "a\tb;=c"}, {"width": 0.5, "x": [1]}]


def test_a_folder_is_read_and_corrected_with_and_without_its_daemon(tmp_path):
    def run(*arguments):
        done = run_command(*arguments, "--data-dir", daemon.data_dir, cwd=tmp_path)
        assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
        return done.stdout

    with Daemon(tmp_path, "-r", "9 9") as daemon, daemon.client() as client:
        client.push([[1, 3], [3, 1], [0, 0]], PAYLOADS)
        assert json.loads(run("status", "--json"))["size"] == 1
    assert "retracted 1 evaluation" in run("retract", 2)
    assert json.loads(run("pick", "--limits", "width>1.8", "--json"))["id"] == 1

    rows = list(csv.DictReader(run("export").splitlines()))
    assert [(row["width"], row["note"]) for row in rows] == [("1.5", ""), ("2.0", r"a\tb;'=c")]
    run("export", "--all", "log.parquet")
    log = pd.read_parquet(tmp_path / "log.parquet")
    assert list(log)[-5:] == ["outcome", "width", "payload.time", "note", "payload"]
    assert log.width.tolist() == [1.5, 2, 0.5]
    run("export", "--all", "log.csv")
    with daemon, daemon.client("copy") as client:
        client.create()
        for name in ("log.csv", "log.parquet"):
            assert daemon.run("push", tmp_path / name, "--archive", "copy").returncode == 0
        assert client.evaluations().payloads == PAYLOADS[:2] * 2


def test_the_upgrade_of_an_old_folder_is_announced_once(tmp_path):
    old = shutil.copytree(
        Path(__file__).parents[1] / "fixtures/protocol-1-store-2/data", tmp_path / "d"
    )
    runs = [run_command("list", "--data-dir", old) for _ in range(2)]
    assert [(run.returncode, "now upgraded" in run.stderr) for run in runs] == [
        (0, True),
        (0, False),
    ]


def test_objectives_without_names_go_by_those_that_are_shown(tmp_path):
    with Daemon(tmp_path) as daemon, daemon.client() as client:
        client.push([[1, 3], [3, 1]])
        assert daemon.run("rebuild", "--maximize", "f2").returncode == 0
        assert client.status().maximize == [False, True]
        assert "follow, auto" in daemon.run("set-reference", "folow").stderr


def test_a_mistyped_folder_is_not_made(tmp_path):
    done = run_command("list", "--data-dir", tmp_path / "absent")
    assert (done.returncode, "is no data folder" in done.stderr) == (2, True)
    assert list(tmp_path.iterdir()) == []
