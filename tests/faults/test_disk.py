"""Writes that really fail, and files that are really damaged."""

import os
import random
import resource
import shutil
import sqlite3
import subprocess
from contextlib import closing, contextmanager, suppress

import pytest

from hvarchive import StorageError
from hvarchive.daemon.audit import audit
from hvarchive.store import schema
from hvarchive.store.folder import DATABASE_NAME, open_store, read_store
from tests.support.daemon import Daemon, DaemonFailed, run_command
from tests.support.workers import FLAGS, assert_same_as_without_faults, batch_of

LOG_NAME = f"{DATABASE_NAME}-wal"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


class Pusher:
    def __init__(self, client):
        self.client, self.rows, self._number = client, [], 0

    def push(self):
        points, payloads = batch_of(0, self._number)
        result = self.client.push(points, payloads)
        self.rows += zip(result.ids.tolist(), points, payloads, result.outcomes, strict=True)
        self._number += 1

    def push_until_refused(self):
        for _ in range(5000):
            try:
                self.push()
            except StorageError as error:
                return error
        raise AssertionError("the disk never failed")

    def check(self):
        assert_same_as_without_faults(self.client.snapshot(), self.rows)


@contextmanager
def size_limit(daemon, room):
    """The kernel fails each write past this offset, which SQLite reports as an I/O error."""
    limit = min((daemon.data_dir / LOG_NAME).stat().st_size, 2**20) + room
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (limit, before[1]))
    yield
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)


@contextmanager
def ballast(daemon, room, name="ballast"):
    path = daemon.data_dir / name
    with suppress(OSError):
        path.write_bytes(bytes(max(0, shutil.disk_usage(daemon.data_dir).free - room)))
    yield
    path.unlink()


@contextmanager
def small_disk(folder, mib=3):
    """3 MiB are less than the -wal file grows to. Give False where mounting is not allowed."""
    folder.mkdir()
    command = ["mount", "-t", "tmpfs", "-o", f"size={mib}m", "tmpfs", folder]
    is_mounted = os.geteuid() == 0 and subprocess.run(command, capture_output=True).returncode == 0
    try:
        yield is_mounted
    finally:
        if is_mounted:
            subprocess.run(["umount", folder], check=True)


def starve_and_feed(daemon, shortage, cause, rounds):
    rng = random.Random(rounds)
    with daemon.client() as client:
        pusher = Pusher(client)
        pusher.push()
        for round_ in range(rounds):
            with shortage(daemon, rng.randrange(20_000, 200_000)):
                error = pusher.push_until_refused()
                assert cause in str(error)
                assert len(error.unsent) > 0
                pusher.check()
                if round_ % 4 == 3:
                    daemon.restart(kill=True)
                    pusher.check()
            pusher.push()
            pusher.check()
            if shortage is ballast:
                daemon.restart()
        daemon.restart(kill=True)
        pusher.check()
    return len(pusher.rows)


def test_an_io_error_refuses_the_batch_until_writes_work_again(tmp_path, scale, tally):
    with Daemon(tmp_path, *FLAGS) as daemon:
        points = starve_and_feed(daemon, size_limit, "I/O error", rounds := scale(3, 50))
    tally(failures=rounds, points=points)


def test_a_full_disk_refuses_the_batch_and_still_gives_a_backup(tmp_path, scale, tally):
    with small_disk(tmp_path / "data") as is_mounted, Daemon(tmp_path, *FLAGS) as daemon:
        shortage, cause = (ballast, "disk is full") if is_mounted else (size_limit, "I/O error")
        points = starve_and_feed(daemon, shortage, cause, rounds := scale(2, 20))
        with shortage(daemon, 0 if is_mounted else 2**21):
            assert daemon.run("backup", tmp_path / "rescued").returncode == 0
    assert audit(tmp_path / "rescued", recompute=True)[0]["received"] == points
    tally(**{"full_disks" if is_mounted else "size_limits_for_want_of_a_mount": rounds})


@pytest.fixture(scope="module")
def crashed(tmp_path_factory):
    """A killed daemon's folder, with members in the tables and commits in the log."""
    with Daemon(tmp_path_factory.mktemp("crashed"), *FLAGS) as daemon, daemon.client() as client:
        pusher = Pusher(client)
        for number in range(560):
            pusher.push()
            if number == 540:
                daemon.restart()
        daemon.kill()
    return daemon.data_dir


def cut(name, share):
    return lambda folder: os.truncate(folder / name, int((folder / name).stat().st_size * share))


def make_newer(folder):
    with closing(sqlite3.connect(folder / DATABASE_NAME)) as connection:
        connection.execute(f"PRAGMA user_version = {schema.VERSION + 1}")


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (cut(DATABASE_NAME, 0.3), "damaged"),
        (cut(DATABASE_NAME, 0), "damaged"),
        (cut(LOG_NAME, 0.5), "-wal file was cut short"),
        (lambda folder: (folder / LOG_NAME).unlink(), "-wal file was cut short"),
        (lambda folder: (folder / DATABASE_NAME).unlink(), "only its -wal file is left"),
        (make_newer, "newer hvarchive"),
    ],
)
def test_a_harmed_folder_is_refused_and_no_file_changes(tmp_path, crashed, harm, words):
    daemon = Daemon(tmp_path)
    harm(shutil.copytree(crashed, daemon.data_dir))
    before = contents(daemon.data_dir)
    with pytest.raises(DaemonFailed, match=words) as caught, daemon:
        pass
    assert (caught.value.exit_code, "Traceback" in caught.value.log) == (4, False)
    assert contents(daemon.data_dir) == before


def test_the_user_may_choose_to_go_on_with_what_is_left(tmp_path, crashed):
    folder = shutil.copytree(crashed, tmp_path / "data")
    (folder / LOG_NAME).unlink()
    assert f"delete {folder / 'commits'}" in run_command("verify", folder).stderr
    (folder / "commits").unlink()
    assert audit(folder, recompute=True)[0]["sequence"] == 541


def test_a_flipped_bit_is_refused_or_harmless(tmp_path, crashed, scale, tally):
    with read_store(crashed / DATABASE_NAME) as store:
        sound = store.load(), store.read_log("default", 0, 2**30, payloads=True)
    rng, flips, refused = random.Random(0), scale(60, 2000), 0
    for _ in range(flips):
        files = contents(crashed)
        name = rng.choice([DATABASE_NAME, DATABASE_NAME, LOG_NAME])
        files[name] = data = bytearray(files[name])
        # The start of a page holds its structure, so aim there half of the time.
        place = rng.randrange(len(data))
        place = place if rng.random() < 0.5 else place - place % 4096 + place % 120
        data[min(place, len(data) - 1)] ^= 1 << rng.randrange(8)
        for name, data in files.items():
            (tmp_path / name).write_bytes(data)
        try:
            with open_store(tmp_path) as store:
                assert (store.load(), store.read_log("default", 0, 2**30, payloads=True)) == sound
        except StorageError:
            assert contents(tmp_path) == files
            refused += 1
    assert refused > flips / 4
    tally(flips=flips, refused=refused, harmless=flips - refused)
