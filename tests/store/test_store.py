import random
import sqlite3
import struct
from pathlib import Path

import pytest

from hvarchive import StorageError
from hvarchive.protocol.arrays import pack_ids
from hvarchive.store import store as store_module
from hvarchive.store.folder import DATABASE_NAME, network_file_system, open_store
from hvarchive.store.journal import Change
from hvarchive.store.store import Store
from tests.support.service import memory_database


def change(name, records, rows=(), left=()):
    ids, points, payloads = zip(*rows, strict=True) if rows else ((), (), ())
    return Change(name, records, pack_ids(ids), b"".join(points), list(payloads), pack_ids(left))


def row(member, payload=None):
    return member, struct.pack("<2d", member, -member), payload


@pytest.mark.parametrize("fold_at", [1, 7, 10_000])
def test_loading_matches_a_plain_model_whenever_the_journal_is_folded(fold_at, monkeypatch):
    monkeypatch.setattr(store_module, "FOLD_AT_COMMITS", fold_at)
    rng, store, model = random.Random(fold_at), Store(memory_database()), {}
    for step in range(300):
        name = rng.choice("ab")
        if rng.random() < 0.04:
            store.commit([Change(name, {}, deleted=True)])
            model.pop(name, None)
        else:
            records, members = model.setdefault(name, ({}, {}))
            left = rng.sample(sorted(members), min(len(members), rng.randrange(3)))
            rows = [row(3 * step + k, rng.choice([None, b"\x01"])) for k in range(rng.randrange(4))]
            written = {"state": step, rng.choice("xyz"): rng.choice([None, [step]])}
            store.commit([change(name, written, rows, left)])
            records.update(written)
            members.update({new[0]: new for new in rows})
            for member in left:
                del members[member]
        loaded = {name: (held.records, held.members) for name, held in store.load().items()}
        assert loaded == {
            name: ({k: v for k, v in records.items() if v is not None}, list(members.values()))
            for name, (records, members) in model.items()
        }


def test_size_follows_the_members_and_not_the_stream():
    store, pages = Store(memory_database()), []
    for step in range(6000):
        left = [step - 50] if step >= 50 else []
        store.commit([change("a", {"state": step}, [row(step, bytes(200))], left)])
        pages.append(store.connection.execute("PRAGMA page_count").fetchone()[0])
    assert pages[-1] <= 1.1 * pages[1500]


def test_a_full_database_refuses_and_recovers():
    store = Store(memory_database())
    store.commit([change("a", {"state": 1}, [row(0)])])
    store.connection.execute("PRAGMA max_page_count = 10")
    large = [change("a", {"state": 2}, [row(1, bytes(100_000))], [0])]
    with pytest.raises(StorageError, match="full"):
        store.commit(large)
    assert store.load()["a"].members == [row(0)]
    store.connection.execute("PRAGMA max_page_count = 1000")
    store.commit(large)
    assert store.load()["a"].records == {"state": 2}


def test_a_folder_serves_one_daemon_and_syncs_each_commit(tmp_path):
    with open_store(tmp_path) as store:
        store.commit([change("a", {"state": 1}, [row(4)])])
        assert store.connection.execute("PRAGMA synchronous").fetchone() == (2,)
        assert store.connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        with pytest.raises(StorageError, match="another daemon"), open_store(tmp_path):
            pass
    with open_store(tmp_path) as store:
        assert store.load()["a"].members == [row(4)]


def make_newer(path):
    connection = sqlite3.connect(path)
    connection.execute("PRAGMA user_version = 99")
    connection.close()


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (make_newer, "newer hvarchive"),
        (lambda path: path.write_bytes(b""), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_bytes(b"1,2,3\n" * 1000), "damaged"),
    ],
)
def test_an_unusable_database_is_refused_and_left_alone(tmp_path, harm, message):
    with open_store(tmp_path) as store:
        store.commit([change("a", {"state": 1}, [row(0, bytes(50_000))])])
    path = tmp_path / DATABASE_NAME
    harm(path)
    before = path.read_bytes()
    with pytest.raises(StorageError, match=message), open_store(tmp_path):
        pass
    assert path.read_bytes() == before


def test_the_nearest_mount_decides_whether_a_folder_is_remote():
    mounts = "/dev/a / ext4 rw\nnas:/h /home nfs4 rw\n/dev/b /home/my\\040disk xfs rw\n"
    assert network_file_system(Path("/home/study"), mounts) == "nfs4"
    assert network_file_system(Path("/home/my disk/study"), mounts) is None
    assert network_file_system(Path("/homely"), mounts) is None
