"""The commands keys, backup, restore and verify."""

import io
import json

import numpy as np
import pytest

from hvarchive import InputError, StorageError, VerificationError
from hvarchive.client.backup import download
from hvarchive.daemon.audit import audit
from hvarchive.store.copies import check_backup_path, restore_copy
from hvarchive.store.folder import open_store
from hvarchive.store.journal import Change
from tests.support.daemon import Daemon, run_command, wait_until
from tests.support.link import Link
from tests.support.service import Bench
from tests.support.workers import FLAGS, assert_same_as_without_faults, crew


def test_keys_need_no_options(tmp_path):
    assert run_command("keys", "add", "crew", cwd=tmp_path).returncode == 0
    connection = json.loads((tmp_path / "crew.json").read_text())
    assert connection["endpoint"].endswith(":5755")
    listed = json.loads(run_command("keys", "list", "--json", cwd=tmp_path).stdout)
    assert listed == [{"name": "crew", "role": "push", "public_key": connection["public_key"]}]
    mistyped = run_command("keys", "revoke", "crow", cwd=tmp_path)
    assert (mistyped.returncode, "no key 'crow'" in mistyped.stderr) == (2, True)


def test_a_backup_under_load_is_one_moment_and_restores(tmp_path):
    backup, ballast = tmp_path / "study.backup", [bytes([row]) * 900_000 for row in range(20)]
    with Daemon(tmp_path / "live", *FLAGS) as live, crew(tmp_path, live.endpoint, 2) as workers:
        with live.client("heavy") as client:
            client.create([99, 99])
            client.push([[row, -row] for row in range(20)], ballast)
        wait_until(lambda: workers.progress().all())
        assert live.run("backup", backup).returncode == 0
        assert "another daemon" in run_command("verify", live.data_dir).stderr
        assert workers.finish() == [0, 0]
        assert sorted(path.name for path in live.data_dir.iterdir()) == [
            "archives.sqlite",
            "archives.sqlite-wal",
            "commits",
            "lock",
            "reserve",
        ]
    before = sorted(tmp_path.iterdir()), backup.read_bytes()
    assert "is sound" in run_command("verify", backup).stdout
    assert (sorted(tmp_path.iterdir()), backup.read_bytes()) == before

    restored = Daemon(tmp_path / "restored")
    assert run_command("restore", backup, "--data-dir", restored.data_dir).returncode == 0
    with restored, restored.client() as client, restored.client("heavy") as heavy:
        snapshot, (rows, _) = client.snapshot(), workers.acknowledged()
        assert 0 < snapshot.status.received < len(rows)
        assert_same_as_without_faults(snapshot, rows[: snapshot.status.received])
        assert heavy.snapshot().payloads == ballast
    with pytest.raises(InputError, match="holds archives already"):
        restore_copy(backup, live.data_dir)


def test_a_failed_backup_leaves_the_old_one(tmp_path):
    (old := tmp_path / "old").write_text("precious")
    with pytest.raises(InputError, match="--force"):
        check_backup_path(old, may_replace=False)
    failed = Daemon(tmp_path).run("backup", old, "--force", "--timeout", 0.2)
    assert (failed.returncode, list(tmp_path.iterdir())) == (3, [old])
    assert old.read_text() == "precious"
    with pytest.raises(StorageError, match="damaged"):
        audit(old, recompute=False)


def backup_of(link, path):
    file = io.BytesIO()
    link.run(download(link.session, file, "../token"))
    path.write_bytes(file.getvalue())
    return path


def test_a_backup_starts_over_after_a_restart_and_outwaits_an_abandoned_one(tmp_path):
    link = Link(Bench())
    link.run(link.session.push([[1, 2], [2, 1]], [bytes(900_000)] * 2))
    restarts = [link.bench.restart]
    link.bench.ok("backup", token="abandoned", start=0)

    def restart_after_the_first_part():
        if restarts and not link.session.is_busy:
            assert link.bench.now > 1020
            restarts.pop()()

    link.on_step = restart_after_the_first_part
    assert audit(backup_of(link, tmp_path / "copy"), recompute=True)[0]["hypervolume"] == 80
    assert not restarts


def test_verify_finds_a_member_that_does_not_give_the_value(tmp_path):
    link = Link(Bench())
    link.run(link.session.push([[1, 2], [2, 1], [9, 9]]))
    restore_copy(backup_of(link, tmp_path / "copy"), tmp_path / "data")
    with open_store(tmp_path / "data") as store:
        ids, point = np.array([[2], [1]], "<i8"), np.array([3.0, 1.0])
        store.commit(
            [Change("default", {}, ids[0].tobytes(), point.tobytes(), None, ids[1].tobytes())]
        )
    with pytest.raises(VerificationError, match=r"80\.0, but a fresh computation gives 79\.0"):
        audit(tmp_path / "data", recompute=True)
