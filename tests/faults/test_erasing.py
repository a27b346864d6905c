"""`delete` and `reset` give their room back, also on a full disk, and leave nothing in a backup."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from hvarchive import StorageError
from hvarchive.daemon.audit import audit
from hvarchive.store.folder import DATABASE_NAME, open_store, stored_bytes
from hvarchive.store.journal import Change
from tests.faults.test_disk import ballast, size_limit, small_disk
from tests.support.daemon import Daemon, run_command, wait_until
from tests.support.service import Bench

MIB = 2**20
SECRET = b"<confidential design>"
both_erasures = pytest.mark.parametrize("erasure", ["delete", "reset"])


class Filler:
    """Every point is a member, and its payload repeats the mark."""

    def __init__(self, daemon, name, mark=b"ordinary", payload_bytes=1000):
        self.client, self.count = daemon.client(name), 0
        self._payload = (mark * payload_bytes)[:payload_bytes]
        self.client.create([10**6, 1], capacity=None)

    def push(self, count):
        points = [[step, -step] for step in range(self.count, self.count + count)]
        self.client.push(points, [self._payload] * count)
        self.count += count

    def check(self):
        assert self.client.snapshot().payloads == [self._payload] * self.count


def fill(*fillers):
    for count in (10, 1):
        with pytest.raises(StorageError):  # noqa: PT012
            for _ in range(5000):
                for filler in fillers:
                    filler.push(count)


def make_unshrinkable(folder):
    """As the earlier releases made their databases."""
    with closing(sqlite3.connect(folder / DATABASE_NAME, isolation_level=None)) as connection:
        connection.executescript("PRAGMA auto_vacuum = NONE; VACUUM")


@both_erasures
@pytest.mark.parametrize("is_old", [False, True])
def test_the_room_comes_back_and_no_backup_holds_what_was_erased(tmp_path, erasure, is_old):
    with Daemon(tmp_path) as daemon:
        if is_old:
            daemon.stop()
            make_unshrinkable(daemon.data_dir)
            daemon.start()
        doomed, kept = Filler(daemon, "doomed", SECRET), Filler(daemon, "kept")
        for count in [1, 3, 300] * 25:
            doomed.push(count)
            kept.push(2)
        doomed.client.push([[0, 0]], [SECRET], violations=[1])
        database = daemon.data_dir / DATABASE_NAME
        assert daemon.run("backup", tmp_path / "before").returncode == 0
        assert SECRET in (tmp_path / "before").read_bytes()
        assert stored_bytes(database) > 14 * MIB
        getattr(doomed.client, erasure)()
        assert stored_bytes(database) < MIB

        assert daemon.run("backup", tmp_path / "live").returncode == 0
        daemon.kill()
        run_command("backup", tmp_path / "stopped", "--data-dir", daemon.data_dir)
        daemon.start()
        kept.push(1)
        kept.check()
    for backup in (tmp_path / "live", tmp_path / "stopped"):
        assert SECRET not in backup.read_bytes()
        sizes = {status["archive"]: status["size"] for status in audit(backup, recompute=True)}
        assert (sizes["kept"], sizes.get("doomed")) == (150, 0 if erasure == "reset" else None)
    assert not list(tmp_path.rglob("backup.partial*"))


def test_a_backup_leaves_out_an_erasure_that_is_still_in_the_journal(tmp_path):
    """So a kill can leave it, and so the earlier releases always did."""
    with Daemon(tmp_path) as daemon:
        Filler(daemon, "doomed", SECRET).push(5)
    with open_store(daemon.data_dir) as store:
        store._commit([Change("doomed", {}, deleted=True)])
    assert SECRET in (daemon.data_dir / DATABASE_NAME).read_bytes()
    assert run_command("backup", tmp_path / "copy", "--data-dir", daemon.data_dir).returncode == 0
    assert SECRET not in (tmp_path / "copy").read_bytes()


def test_a_large_erasure_is_given_back_while_pushes_and_a_backup_go_on(tmp_path):
    with Daemon(tmp_path) as daemon, ThreadPoolExecutor() as pool:
        doomed, kept = Filler(daemon, "doomed", payload_bytes=500_000), Filler(daemon, "kept")
        for _ in range(25):
            doomed.push(4)
            kept.push(100)
        backup = pool.submit(daemon.run, "backup", tmp_path / "copy")
        wait_until(lambda: backup.done() or list(daemon.data_dir.glob("backup.partial*")))
        doomed.client.delete()
        kept.push(1)
        wait_until(lambda: stored_bytes(daemon.data_dir / DATABASE_NAME) < 8 * MIB)
        assert backup.result().returncode == 0
        kept.check()
    audit(daemon.data_dir, recompute=True)


@both_erasures
@pytest.mark.parametrize(
    ("disk_mib", "payload_bytes", "log_size"), [(3, 1000, "1GiB"), (24, 900, "1GiB"), (24, 900, 0)]
)
def test_a_full_disk_is_no_bar(tmp_path, erasure, disk_mib, payload_bytes, log_size):
    with small_disk(tmp_path / "data", disk_mib) as is_mounted:
        if not is_mounted:
            pytest.skip("mounting a small disk takes root")
        with Daemon(tmp_path, "--log-size", log_size) as daemon:
            small, kept = Filler(daemon, "small"), Filler(daemon, "kept", payload_bytes=100)
            doomed = Filler(daemon, "doomed", payload_bytes=payload_bytes)
            fill(doomed, doomed, doomed, kept)
            with ballast(daemon, 0):
                # An erasure that frees nothing must not use up the room for the next.
                getattr(small.client, erasure)()
                fill(doomed)
                with ballast(daemon, 0, "more ballast"):
                    daemon.restart(kill=True)
                    getattr(doomed.client, erasure)()
                    assert stored_bytes(daemon.data_dir / DATABASE_NAME) < disk_mib * MIB / 6
                    kept.push(200)
            daemon.restart(kill=True)
            kept.check()
            assert sum(status.size for status in kept.client.archives()) == kept.count
        audit(daemon.data_dir, recompute=True)


@both_erasures
def test_a_limit_on_the_size_of_files_is_no_bar(tmp_path, erasure):
    with Daemon(tmp_path) as daemon:
        doomed, kept = Filler(daemon, "doomed"), Filler(daemon, "kept")
        with size_limit(daemon, 600_000):
            fill(doomed)
            getattr(doomed.client, erasure)()
            kept.push(20)
        kept.check()


def test_a_reset_is_not_refused_for_the_pushes_around_it():
    bench = Bench({"default": {}, "other": {}})
    bench.ok("push", points=[[1, 1]], payloads=[bytes(30_000)])
    (pages,) = bench.database.execute("PRAGMA page_count").fetchone()
    bench.database.execute(f"PRAGMA max_page_count = {pages}")
    large = {"points": [[0, 0]], "payloads": [bytes(300_000)]}
    bench.send("push", id=0, **large)
    bench.send("reset", id=1)
    for number in (2, 3):
        bench.send("push", id=number, archive="other", **large)
    bench.service.turn()
    bench.send("push", id=4, **large)
    bench.send("push", id=5, archive="other", **large)
    assert [reply["id"] for reply in bench.settle() if reply["ok"]] == [1]
    assert bench.status()["received"] == 0
