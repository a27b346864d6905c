"""Keys and roles, on a real daemon's three sockets."""

import asyncio
import contextlib
import errno
import json
import resource
import shutil
import socket
import urllib.error
import urllib.request
from pathlib import Path

import msgpack
import pytest
import zmq

from hvarchive import AccessError, AsyncClient, Client, Subscriber
from hvarchive.access.connection import Connection, read_connection
from hvarchive.access.keyring import Keyring
from hvarchive.access.keys import KeyPair
from hvarchive.client import handshake
from hvarchive.client import sockets as client_sockets
from hvarchive.daemon.config import Config
from hvarchive.daemon.transport import authentication
from hvarchive.daemon.transport.sockets import open_sockets
from hvarchive.protocol.operations import OPERATIONS, Role
from tests.support.daemon import Daemon, free_endpoint, free_port, run_command, wait_until
from tests.support.service import Bench


class Guarded(Daemon):
    def __init__(self, folder, *flags, **options):
        self.keyring, self.pull_endpoint = Keyring(folder / "keys"), free_endpoint()
        guard = ("--keys", self.keyring.folder, "--pull", self.pull_endpoint)
        super().__init__(folder, "-r", "10 10", *guard, *flags, **options)
        self.admin = self.admit("admin", Role.ADMIN)

    def admit(self, name, role):
        self.keyring.add(name, role, self.endpoint, self.folder / f"{name}.json")
        return self.folder / f"{name}.json"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Guarded(tmp_path_factory.mktemp("guarded")) as daemon:
        yield daemon
        assert "Traceback" not in daemon.log


@pytest.fixture
def connect():
    def connect(kind, endpoint, key):
        credentials = key and read_connection(key).credentials
        sockets.append(context.socket(kind))
        topic = b"" if kind == zmq.SUB else None
        return client_sockets.connect(sockets[-1], Connection(endpoint, credentials), topic)

    context, sockets = zmq.Context(), []
    yield connect
    context.destroy(linger=0)


def push(worker):
    return msgpack.packb({"v": 1, "op": "push", "points": [[5, 5]], "worker": worker})


def senders(client):
    return {worker.name: worker.sent for worker in client.workers()}


def drain(listener):
    return [listener.recv_multipart()[1] for _ in iter(lambda: listener.poll(100), 0)]


def test_each_operation_needs_its_role():
    least = dict.fromkeys(OPERATIONS, Role.READ)
    least |= dict.fromkeys(("push", "lease", "update_study"), Role.PUSH)
    changes = ("backup", "create", "delete", "reset", "remove", "resize", "set_reference")
    least |= dict.fromkeys((*changes, "retract", "rebuild", "judge"), Role.ADMIN)
    values = {"points": [[1, 1]], "ids": [], "token": "t", "reference": "auto"}
    values |= {"mean": [[1, 1]], "std": [[1, 1]], "run": "r", "definition": {}}
    for name, operation in OPERATIONS.items():
        fields = {field: values.get(field, 1) for field in operation.required}
        fields |= {"archive": "new"} if name == "create" else {}
        for role in (None, *Role):
            code = Bench().ask(name, role=role, **fields).get("error", {}).get("code")
            assert (code == "access") == (role is None or role < least[name]), (name, role)


def test_a_worker_may_declare_an_archive_that_exists(daemon):
    with Client(daemon.admit("declarer", Role.PUSH)) as client:
        assert client.create([10, 10]).archive == "default"
        client.push([[1, 1]])
        with pytest.raises(AccessError, match="needs the role admin, but this key has push"):
            client.reset()


def test_a_wrong_key_is_named_as_such(daemon, tmp_path):
    genuine = json.loads(daemon.admin.read_text())
    stranger = json.dumps(genuine | {"secret_key": KeyPair.generate().secret})
    misled = json.dumps(genuine | {"server_key": KeyPair.generate().public})
    with Daemon(tmp_path) as unguarded:
        for target, words in [
            (stranger, "unknown or revoked"),
            (misled, "does not have the key"),
            (daemon.endpoint, "needs a key"),
            (json.dumps(genuine | {"endpoint": unguarded.endpoint}), "runs without keys"),
        ]:
            with (
                pytest.raises(AccessError, match=words) as caught,
                Client(target, timeout=None) as c,
            ):
                c.push([[1, 2]], ["kept"])
            assert caught.value.unsent.payloads == ["kept"]
    with pytest.raises(AccessError, match="unknown or revoked"):
        asyncio.run(AsyncClient(stranger).status())
    with pytest.raises(AccessError, match="does not have the key"), Subscriber(misled) as follower:
        next(follower)
    refused = daemon.run("status")
    assert (refused.returncode, "needs a key" in refused.stderr) == (5, True)
    assert "refused an unknown key" in daemon.log


def test_publish_and_pull_admit_keys_only_and_mind_the_role(daemon, connect):
    reader = daemon.admit("reader", Role.READ)
    stranger = json.dumps(
        json.loads(reader.read_text()) | {"secret_key": KeyPair.generate().secret}
    )
    outsiders = [connect(zmq.SUB, daemon.publish_endpoint, key) for key in (None, stranger)]
    for key in (None, stranger, reader):
        with contextlib.suppress(zmq.Again):
            connect(zmq.PUSH, daemon.pull_endpoint, key).send(push("outsider"), zmq.DONTWAIT)
    wait_until(lambda: "push needs the role push" in daemon.log)
    insider = connect(zmq.SUB, daemon.publish_endpoint, reader)
    assert insider.poll(30_000)
    connect(zmq.PUSH, daemon.pull_endpoint, daemon.admin).send(push("insider"))
    with Client(daemon.admin) as client:
        wait_until(lambda: "insider" in senders(client))
        assert "outsider" not in senders(client)
    assert any(b"update" in message for message in drain(insider))
    assert list(map(drain, outsiders)) == [[], []]


def test_a_revoked_key_stops_on_every_open_connection_and_others_go_on(tmp_path, connect):
    with Guarded(tmp_path) as daemon, Client(daemon.admin) as admin:
        leaver = daemon.admit("leaver", Role.PUSH)
        listener = connect(zmq.SUB, daemon.publish_endpoint, leaver)
        blind = connect(zmq.PUSH, daemon.pull_endpoint, leaver)
        blind.send(push("leaver"))
        wait_until(lambda: senders(admin) == {"leaver": 1})
        assert listener.poll(30_000)
        with Client(leaver) as client, Subscriber(daemon.admin) as stayer:
            assert next(stayer).hypervolume == client.status().hypervolume == 25
            assert run_command("keys", "revoke", "leaver", "--keys", tmp_path / "keys").stdout
            wait_until(lambda: "key leaver is revoked" in daemon.log)
            with pytest.raises(AccessError, match="revoked"):
                client.status()
            drain(listener)
            blind.send(push("leaver"))
            wait_until(lambda: "takes no reply: this key is revoked" in daemon.log)
            admin.push([[4, 4]])
            assert next(stayer).hypervolume == 36
        assert (senders(admin)["leaver"], drain(listener)) == (1, [])

        shutil.move(tmp_path / "keys", tmp_path / "away")
        wait_until(lambda: "key admin is revoked" in daemon.log)
        with pytest.raises(AccessError, match="revoked"):
            admin.status()
        shutil.move(tmp_path / "away", tmp_path / "keys")
        wait_until(lambda: daemon.log.count("key admin is admitted") == 2)
        assert admin.status().hypervolume == 36


def test_at_the_limit_on_open_files_keys_stay_and_revocation_works(tmp_path, connect):
    def limit():
        resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))

    with Guarded(tmp_path, preexec_fn=limit) as daemon, Client(daemon.admin) as admin:
        key = daemon.admit("leaver", Role.PUSH)
        listener = connect(zmq.SUB, daemon.publish_endpoint, key)
        with Client(key) as leaver, contextlib.ExitStack() as crowd:
            assert listener.poll(30_000)
            assert leaver.push([[5, 5]]).size == admin.status().size == 1
            for _ in range(80):
                crowd.enter_context(socket.create_connection(address_of(daemon.endpoint)))
            wait_until(lambda: "Too many open files" in daemon.log)
            assert admin.push([[4, 4]], [bytes(100_000)]).hypervolume == 36
            assert admin.snapshot().payloads == [bytes(100_000)]
            daemon.keyring.revoke("leaver")
            wait_until(lambda: "key leaver is revoked" in daemon.log)
            with pytest.raises(AccessError, match="revoked"):
                leaver.status()
            drain(listener)
            assert admin.push([[3, 3]]).hypervolume == 49
            assert drain(listener) == []
        with Subscriber(daemon.admit("newcomer", Role.READ)) as subscriber:
            next(subscriber)
            admin.push([[2, 2]])
            update = next(subscriber)
            assert (update.hypervolume, update.is_snapshot) == (64, False)
        assert "admin is revoked" not in daemon.log


def address_of(endpoint):
    return "127.0.0.1", int(endpoint.rpartition(":")[2])


@pytest.mark.parametrize("failing", ["iterdir", "stat", "open"])
def test_a_passing_fault_keeps_the_keys_and_is_retried(failing, tmp_path, monkeypatch, caplog):
    def fail(*arguments, **options):
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(authentication, "REFRESH_SECONDS", 0)
    idle = Guarded(tmp_path)
    authenticator = authentication.CurveAuthenticator(idle.keyring)
    idle.admit("late", Role.READ)
    (idle.keyring.folder / "admitted" / "admin.json").chmod(0o400)
    with monkeypatch.context() as fault:
        fault.setattr(Path, failing, fail)
        authenticator.refresh_if_due()
    assert list(authenticator.roles.values()) == [Role.ADMIN]
    assert "last good list" in caplog.text
    authenticator.refresh_if_due()
    assert list(authenticator.roles.values()) == [Role.ADMIN, Role.READ]
    assert not authenticator.has_revoked


@pytest.mark.parametrize("publish", ["tcp://127.0.0.1:*", "tcp://[::1]:*", "ipc://updates"])
def test_subscribers_come_back_after_each_revocation(publish, tmp_path):
    guarded = Guarded(tmp_path, cwd=tmp_path)
    guarded.publish_endpoint = publish
    with guarded as daemon, Client(daemon.admin) as admin:
        for step in (2, 1):
            with Client(daemon.admit(f"k{step}", Role.READ)) as leaver:
                leaver.status()
            daemon.keyring.revoke(f"k{step}")
            wait_until(lambda step=step: f"key k{step} is revoked" in daemon.log)
            with Subscriber(daemon.admin) as subscriber:
                next(subscriber)
                admin.push([[step, step]])
                assert not next(subscriber).is_snapshot


def test_a_key_that_was_refused_for_a_moment_needs_no_new_client(daemon, monkeypatch):
    key, entry = daemon.admit("late", Role.READ), daemon.keyring.folder / "admitted" / "late.json"
    entry.rename(hidden := entry.with_suffix(".hidden"))
    wait_until(lambda: daemon.log.count("late is admitted") == daemon.log.count("late is revoked"))

    # The key comes back after ZeroMQ has given up on the socket, and before the client asks why.
    def readmit(connection):
        with contextlib.suppress(FileNotFoundError):
            hidden.rename(entry)

    monkeypatch.setattr(handshake, "_why_refused", readmit)
    with Client(key) as client:
        assert client.status().archive == "default"


def test_a_missing_authenticator_admits_nobody(tmp_path, connect):
    idle = Guarded(tmp_path)
    config = Config.from_tables({"daemon": {"bind": idle.endpoint, "publish": "127.0.0.1:*"}})
    with open_sockets(config, idle.keyring.daemon_key()) as sockets:
        sockets.handshakes.unbind(sockets.handshakes.last_endpoint)
        connect(zmq.DEALER, idle.endpoint, idle.admin).send(push("anyone"))
        with pytest.raises(AccessError):
            Client(idle.admin).status()
        assert not sockets.requests.poll(0)


def test_the_dashboard_gets_a_key_of_its_own_and_a_token(tmp_path):
    address, environment = f"127.0.0.1:{free_port()}", {"HVARCHIVE_HTTP_TOKEN": "sesame-sesame"}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def metrics(**headers):
        try:
            request = urllib.request.Request(f"http://{address}/metrics", headers=headers)
            return opener.open(request, timeout=30).read().decode()
        except urllib.error.HTTPError as error:
            return str(error.code)

    with Guarded(tmp_path, "--http", address, env=environment) as daemon:
        assert f"http://{address}" in daemon.log
        with Client(daemon.admin) as client:
            client.push([[3, 3]])
        assert metrics() == "401"
        wait_until(lambda: " 49.0" in metrics(Authorization="Bearer sesame-sesame"))
        assert "sesame" not in daemon.log
