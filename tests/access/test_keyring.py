import os
import stat

import pytest

from hvarchive import InputError
from hvarchive.access.connection import read_connection
from hvarchive.access.keyring import Keyring
from hvarchive.protocol.operations import Role


def add(keyring, name, role=Role.PUSH, file=None):
    path = keyring.folder.parent / (file or f"{name}.json")
    keyring.add(name, role, "tcp://127.0.0.1:7", path)
    return read_connection(path).credentials


def test_secrets_are_private_whatever_the_umask_and_each_is_in_one_file(tmp_path):
    keyring, umask = Keyring(tmp_path / "keys"), os.umask(0)
    try:
        first, second = add(keyring, "a"), add(keyring, "b")
    finally:
        os.umask(umask)
    assert first.server_key == second.server_key == keyring.daemon_key().public
    for path in tmp_path.rglob("*"):
        assert stat.S_IMODE(path.stat().st_mode) == (0o700 if path.is_dir() else 0o600)
    everything = "".join(path.read_text() for path in tmp_path.rglob("*.json"))
    assert everything.count(first.pair.secret) == everything.count(keyring.daemon_key().secret) == 1


def test_a_damaged_entry_admits_nobody_and_spoils_no_other(tmp_path):
    keyring, warnings = Keyring(tmp_path / "keys"), []
    for name in "abc":
        add(keyring, name, Role.READ)
    (keyring.folder / "admitted" / "a.json").write_text("{")
    keyring.revoke("b")
    assert [(key.name, key.role) for key in keyring.admissions(warnings.append)] == [
        ("c", Role.READ)
    ]
    assert "'a' is not admitted" in warnings[0]


@pytest.mark.parametrize(
    ("name", "file", "words"),
    [
        ("a", "other.json", "there is a key"),
        ("b", "a.json", "File exists"),
        ("b", "absent/b.json", "No such file"),
        ("../daemon", "b.json", "cannot name a key"),
    ],
)
def test_adding_overwrites_nothing(tmp_path, name, file, words):
    add(keyring := Keyring(tmp_path / "keys"), "a")
    before = {path: path.read_text() for path in tmp_path.rglob("*.json")}
    with pytest.raises(InputError, match=words):
        add(keyring, name, file=file)
    assert {path: path.read_text() for path in tmp_path.rglob("*.json")} == before
