"""What the first release stored opens whole. Its files are in tests/fixtures/first-release."""

import pickle
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import pytest

from hvarchive import Client
from hvarchive.daemon.audit import audit
from hvarchive.store import schema
from hvarchive.store.folder import DATABASE_NAME, open_store, read_store
from tests.support.daemon import Daemon, run_command

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED = FIXTURES / "first-release"
KILLED_AT_A_STATEMENT = """
import itertools, os, pathlib, sys
from hvarchive.store import folder

def connect(path, connect=folder._connect, count=itertools.count()):
    connection = connect(path)
    is_due = lambda: next(count) == int(sys.argv[2])
    connection.set_trace_callback(lambda _: is_due() and os.kill(os.getpid(), 9))
    return connection

folder._connect = connect
with folder.open_store(pathlib.Path(sys.argv[1])) as store:
    store.connection.execute("SELECT 'after the commit, before the close'")
"""


def test_the_upgrade_survives_a_kill_before_each_of_its_statements(tmp_path):
    original = shutil.copytree(FIXTURES / "protocol-1-store-1" / "data", tmp_path / "original")
    with read_store(original / DATABASE_NAME) as store:
        before = store.load()
    versions = set()
    for statement in range(100):
        folder = shutil.copytree(original, tmp_path / str(statement))
        command = [sys.executable, "-c", KILLED_AT_A_STATEMENT, folder, str(statement)]
        code = subprocess.run(command, timeout=60).returncode
        with read_store(folder / DATABASE_NAME) as store:
            versions.add((code, schema.version_of(store.connection)))
        with open_store(folder) as store:
            after = store.load()
            store.check_logs()
        for name, archive in before.items():
            assert after[name].members == archive.members
            assert after[name].records.items() >= archive.records.items()
            assert after[name].log_totals.entries == len(archive.members)
        if code == 0:
            break
    assert versions == {(-signal.SIGKILL, 1), (-signal.SIGKILL, 3), (0, 3)}


def test_an_old_backup_is_restored_and_its_members_outlast_a_wrong_point(tmp_path):
    daemon, backup = Daemon(tmp_path, "--capacity", 100), RELEASED / "study.backup"
    assert audit(backup, recompute=True)[0]["size"] == 60
    assert run_command("restore", backup, "--data-dir", daemon.data_dir).returncode == 0
    with daemon, daemon.client() as client:
        before = client.create(capacity=100)
        assert (before.reference_mode, before.log["entries"], before.log["dropped"]) == (
            "auto",
            60,
            1,
        )
        assert daemon.run("export").stdout == (RELEASED / "front.csv").read_text()
        assert client.retract(client.push([[-1, -1]]).ids).is_partial
        assert daemon.run("export").stdout == (RELEASED / "front.csv").read_text()
        assert (client.status().reference, client.status().received) == (before.reference, 61)
    with closing(sqlite3.connect(f"{backup.as_uri()}?immutable=1", uri=True)) as untouched:
        assert schema.version_of(untouched) == 1


def test_old_pickles_load_and_go_on():
    old = pickle.loads((RELEASED / "objects.pickle").read_bytes())
    assert old["auto"].add([-5, 50]).hypervolume == old["archive_status"].hypervolume == 28
    assert (old["auto"].reference, old["auto"].payloads[:3]) == ((5, 10), ["a", "b", {"x": 1}])
    assert old["warming"].add([0, 3]).hypervolume == pytest.approx(1.84)
    assert old["exact"].hypervolume == Fraction(3, 8)
    old["sampled"].add([0.5, 0.5, 0.5])
    old["sampled"].verify()
    assert (old["settings"].reference, old["members"].ids.tolist()) == ("auto", [0, 1, 2])
    assert (old["batch"].outcomes, old["result"].hypervolume) == (["accepted", "dominated"], 9)
    assert repr(old["client"]) == "Client('tcp://127.0.0.1:5755', archive='wing')"
    assert (old["status"].received, old["status"].log, old["status"].penalties) == (61, None, 0)
    assert old["snapshot"].to_dataframe()["x"].tolist() == list(range(60))
    assert (len(old["push"].ids), old["history"].evaluations[-1], old["workers"][0].sent) == (
        60,
        61,
        61,
    )
    assert (old["update"].has_reference_moved, old["unsent"].points) == (False, [[1, 2]])


def test_an_old_connection_file_is_read():
    assert Client(RELEASED / "workers.json").endpoint == "tcp://127.0.0.1:5755"
