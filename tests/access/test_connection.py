import json
import pickle

import pytest

from hvarchive import AsyncClient, Client, InputError, Subscriber
from hvarchive.access.connection import Connection, read_connection
from hvarchive.access.keyring import Keyring
from hvarchive.protocol.operations import Role

ENDPOINT = "tcp://127.0.0.1:7"


@pytest.fixture
def path(tmp_path):
    Keyring(tmp_path / "keys").add("crew", Role.PUSH, ENDPOINT, tmp_path / "crew.json")
    return tmp_path / "crew.json"


def test_a_file_its_path_and_its_text_mean_the_same(path, monkeypatch):
    monkeypatch.delenv("HVARCHIVE_CONNECT", raising=False)
    assert read_connection(None) == Connection("tcp://127.0.0.1:5755")
    connection = read_connection(path)
    assert connection.credentials.pair.public == json.loads(path.read_text())["public_key"]
    for target in (str(path), path.read_text(), connection.to_target()):
        monkeypatch.setenv("HVARCHIVE_CONNECT", target)
        assert read_connection(target) == read_connection(None) == connection
        assert {kind(target).endpoint for kind in (Client, AsyncClient, Subscriber)} == {ENDPOINT}
    assert read_connection("localhost:8") == Connection("tcp://127.0.0.1:8")


def test_a_pickled_client_carries_its_key(path):
    client = Client(path)
    connection = read_connection(path)
    path.unlink()
    assert pickle.loads(pickle.dumps(client))._connection == connection
    assert connection.credentials.pair.secret not in repr((client, connection))


@pytest.mark.parametrize(
    ("harm", "words"),
    [
        (lambda text: text[:-5], "not valid JSON"),
        (lambda text: f"'{text}'", "not valid JSON"),
        (lambda text: text.replace('"', ""), "not valid JSON"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "newer"),
        (lambda text: text.replace('"secret_key": "', '"secret_key": "x'), "secret_key"),
        (lambda text: json.dumps(json.loads(text) | {"server_key": "#" * 40}), "server_key"),
        (lambda text: text.replace(ENDPOINT, "nowhere"), "the endpoint in"),
    ],
)
def test_a_damaged_connection_is_refused_without_quoting_the_secret(path, harm, words):
    secret, text = json.loads(path.read_text())["secret_key"], harm(path.read_text())
    path.write_text(text)
    for target in (path, text):
        with pytest.raises(InputError, match=words) as caught:
            read_connection(target)
        assert secret[:8] not in str(caught.value)


@pytest.mark.parametrize("target", ["", "5755", "absent.json", "x" * 5000, "a\0b", "~nobody7/x", 5])
def test_what_is_neither_an_endpoint_nor_a_file_is_refused(target):
    with pytest.raises(InputError):
        read_connection(target)
