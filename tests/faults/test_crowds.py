"""Many peers, greedy peers and deaf peers, against a daemon whose memory is capped."""

import asyncio
import resource
from contextlib import contextmanager, nullcontext

import msgpack
import numpy as np
import psutil
import pytest
import zmq

from hvarchive import AsyncClient, Client
from tests.support.daemon import Daemon, free_endpoint, run_command, wait_until

MIB = 2**20


@contextmanager
def memory_cap(daemon, extra_bytes):
    """Past the cap an allocation fails, which ends the daemon or fails a request."""
    cap = psutil.Process(daemon.process.pid).memory_info().vms + extra_bytes
    resource.prlimit(daemon.process.pid, resource.RLIMIT_AS, (cap, cap))
    yield
    assert daemon.process.poll() is None, daemon.log
    assert "MemoryError" not in daemon.log


def capped_daemon(folder, *flags):
    # The C library would otherwise reserve 64 MiB of addresses for each thread.
    return Daemon(folder, *flags, env={"MALLOC_ARENA_MAX": "1"})


@pytest.fixture
def connect():
    def connect(kind, endpoint, **options):
        sockets.append(socket := context.socket(kind))
        for name, value in ({"rcvtimeo": 60_000, "sndtimeo": 60_000} | options).items():
            setattr(socket, name, value)
        socket.connect(endpoint)
        return socket

    context, sockets = zmq.Context(), []
    yield connect
    context.destroy(linger=0)


def request(op, **fields):
    return msgpack.packb({"v": 1, "op": op, **fields})


def simplex(seed, count, objectives):
    return np.random.default_rng(seed).dirichlet(np.ones(objectives), count)


def test_500_workers_with_keys_are_served_at_once_and_after_a_crash(tmp_path, scale, tally):
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(hard, 8192), hard))
    daemon = capped_daemon(tmp_path, "-r", "2 2 2", "--keys", tmp_path / "hvarchive-keys")
    run_command("keys", "add", "crew", "--endpoint", daemon.endpoint, cwd=tmp_path)
    rounds, ids = scale(2, 40), []

    async def push_from_all():
        clients = [AsyncClient(tmp_path / "crew.json", timeout=120) for _ in range(500)]
        for round_ in range(rounds):
            if round_ == rounds // 2:
                daemon.restart(kill=True)
            with memory_cap(daemon, 200 * MIB) if round_ in (0, rounds // 2) else nullcontext():
                pushes = map(AsyncClient.push, clients, simplex(round_, 500, 3)[:, None])
                ids.extend(int(result.ids[0]) for result in await asyncio.gather(*pushes))
            assert len(psutil.Process(daemon.process.pid).net_connections()) >= 500
        await asyncio.gather(*(client.close() for client in clients))

    with daemon, Client(tmp_path / "crew.json") as client:
        asyncio.run(push_from_all())
        assert sorted(ids) == list(range(client.status().received)) == list(range(500 * rounds))
    tally(workers=500, pushes=len(ids))


def test_more_requests_at_once_than_a_socket_holds_are_all_answered(tmp_path):
    async def ask(daemon):
        async with AsyncClient(daemon.endpoint) as client:
            answers = asyncio.gather(*(client.workers() for _ in range(2500)))
            await asyncio.sleep(0)
            daemon.start()
            return await answers

    with Daemon(tmp_path) as daemon:
        daemon.kill()
        assert asyncio.run(ask(daemon)) == [[]] * 2500


def test_workers_cancelled_by_the_end_of_their_event_loop_still_flush(tmp_path):
    async def work(daemon):
        async with AsyncClient(daemon.endpoint) as client:
            await client.submit([1, 1])
            await asyncio.sleep(60)

    async def start_and_leave(daemon):
        tasks = [asyncio.create_task(work(daemon)) for _ in range(20)]
        await asyncio.sleep(0.01)
        return tasks

    with Daemon(tmp_path) as daemon, daemon.client() as client:
        asyncio.run(start_and_leave(daemon))
        assert client.status().received == 20


def test_peers_that_never_read_cost_little_and_slow_nobody(tmp_path, connect, scale, tally):
    updates, listings = scale(700, 5000), 600
    line = np.column_stack([np.arange(1000.0), -np.arange(1000.0)])
    with (
        capped_daemon(tmp_path, "-r", "1e6 1e6") as daemon,
        daemon.client() as client,
        memory_cap(daemon, 150 * MIB),
    ):
        deaf = connect(zmq.SUB, daemon.publish_endpoint, subscribe=b"", rcvhwm=1, rcvbuf=4096)
        assert deaf.poll(30_000)
        for step in range(updates):
            client.push(line - step)
        client.push([[-1e9, -1e9]], [bytes(900_000)])
        greedy = connect(zmq.DEALER, daemon.endpoint, rcvhwm=1, rcvbuf=4096)
        for _ in range(listings):
            greedy.send(request("snapshot"))
        greedy.send(request("push", points=[[0, 0]]))
        wait_until(lambda: client.status().received == updates * len(line) + 2, 60)
        assert client.snapshot().payloads == [bytes(900_000)]
        heard = 0
        while deaf.poll(300):
            heard += b"update" in deaf.recv_multipart()[1]
    assert heard < updates
    tally(updates=updates, kept_for_the_subscriber=heard, unread_snapshots=listings)


def test_a_flood_slows_the_workers_and_drops_no_point(tmp_path, connect, scale, tally):
    pull, batches, payload = free_endpoint(), scale(60, 400), bytes(4000)
    (tmp_path / "small.toml").write_text("[limits]\nbacklog_bytes = 4194304")
    flags = ("-r", "2 2 2 2 2", "--capacity", 200, "--pull", pull)

    async def submit_all(seed):
        async with AsyncClient(daemon.endpoint, timeout=60) as worker:
            for point in simplex(seed, 100 * batches, 5):
                await worker.submit(point, payload)

    async def flood():
        await asyncio.gather(asyncio.to_thread(push_blindly), *map(submit_all, range(4)))

    def push_blindly():
        socket = connect(zmq.PUSH, pull, sndhwm=4)
        for seed in range(4 * batches):
            points = simplex(10 + seed, 200, 5).tobytes()
            socket.send(request("push", points=points, payloads=[payload] * 200))

    with (
        capped_daemon(tmp_path, *flags, "--config", tmp_path / "small.toml") as daemon,
        daemon.client() as client,
        # The senders' queues in ZeroMQ take up to about 50 MiB, and folding the journal as much.
        memory_cap(daemon, 200 * MIB),
    ):
        asyncio.run(flood())
        points = 1200 * batches
        wait_until(lambda: client.status().received == points, 60)
    tally(points=points, mebibytes_sent=points * len(payload) // MIB, mebibytes_allowed=200)


def nested(depth):
    return b"\x83\xa1v\x01\xa2op\xa4push\xa6points" + b"\x91" * depth + b"\x01"


def test_each_limit_is_refused_by_name_within_a_cap_on_memory_and_time(tmp_path, connect):
    point, head = [[1, 1]], nested(0)[:-1]
    heavy = {"points": [[0, 9], [9, 0]], "payloads": [bytes(900_000)] * 2}
    past_limits = [
        ("frame_bytes", request("push", points=bytes(7 * MIB))),
        ("batch_points", request("push", points=bytes(16 * 10_001))),
        ("batch_points", request("push", points=point * 10_001)),
        ("batch_points", head + b"\xdd\xff\xff\xff\xff"),
        ("batch_points", head + b"\xdf\xff\xff\xff\xff"),
        ("payload_bytes", request("push", points=point, payloads=[bytes(MIB)])),
        ("archive_payload_bytes", request("push", **heavy)),
        ("payload_depth", nested(40)),
        ("payload_depth", nested(3 * MIB)),
        ("payload_depth", head + b"\xdc\x27\x10" * MIB),
        ("payload_depth", request("push", points=point, payloads=b"\x91" * MIB + b"\x01")),
        ("objectives", request("create", archive="wide", settings={"reference": [1] * 32})),
        ("objectives", request("push", points=bytes(8), objectives=2**62)),
        ("capacity", request("resize", capacity=2**62)),
        ("archives", request("create", archive="second")),
        ("text_length", request("push", points=point, worker="w" * MIB)),
        ("window", request("push", points=point, client="c", batch=2**62, oldest=1)),
    ]
    (tmp_path / "low.toml").write_text("[limits]\narchives = 1\narchive_payload_bytes = 1500000")
    with (
        capped_daemon(tmp_path, "-r", "10 10", "--config", tmp_path / "low.toml") as daemon,
        memory_cap(daemon, 200 * MIB),
    ):
        # The kernel ends the daemon if the refusals take more than about this much processor time.
        seconds = int(sum(psutil.Process(daemon.process.pid).cpu_times()[:2])) + 4
        resource.prlimit(daemon.process.pid, resource.RLIMIT_CPU, (seconds, seconds))
        socket = connect(zmq.REQ, daemon.endpoint)
        for name, frame in past_limits:
            socket.send(frame)
            assert name in msgpack.unpackb(socket.recv())["error"]["message"]
        socket.send(request("push", points=point))
        assert msgpack.unpackb(socket.recv())["first_id"] == 0
