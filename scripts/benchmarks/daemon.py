"""Pushes against a bare server, `submit`, and how long subscribers and bystanders wait."""

import itertools
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import msgpack
import numpy as np
import zmq

from scripts.benchmarks import workloads
from scripts.benchmarks.floor import (
    COMMITS_TO_WARM,
    SPAWN,
    BareEngine,
    bare_crowd_server,
    bare_server,
)
from scripts.benchmarks.report import duration, figure, require
from scripts.benchmarks.workloads import REFERENCE, timed
from tests.support.daemon import Daemon

CAPACITY, WARM_UP, VARIABLES = 1_000, 5_000, 12
# Points a push: pushes in a round, and the goal against a bare server on `front`.
PUSHES = {1_000: (128, 1.5), 1: (512, 2.5)}
ROUNDS = 9
CROWD, CROWD_ROUNDS, CROWD_GOAL = 64, 200, 1.8
WORKERS, GROUP_GOAL, SUBMIT_GOAL, WAIT_GOAL_MS = 32, 2, 20, 100
_numbers = itertools.count()


def run(report):
    with tempfile.TemporaryDirectory() as folder, Daemon(folder) as daemon:
        with _new_archive(daemon) as client:
            _push_each(client, workloads.stream("front", COMMITS_TO_WARM, 3, CAPACITY))
        _pushes(report, daemon)
        _crowd(report, daemon)
        _rates(report, daemon)
        _delays(report, daemon)
        _slow_batch(report, daemon)


def _new_archive(daemon, objectives=3, capacity=CAPACITY, **options):
    client = daemon.client(f"archive-{next(_numbers)}", **options)
    client.create([REFERENCE] * objectives, capacity=capacity)
    return client


def _mean(work, items):
    return timed(lambda: [work(*item) for item in items])[0] / len(items)


def _pushes(report, daemon):
    report.table("A waiting push", "Points", "Stream", "Payloads", "Push", "Bare server", "Ratio")
    for (size, (pushes, goal)), name, with_payloads in itertools.product(
        PUSHES.items(), ("front", "advancing"), (False, True)
    ):
        points = workloads.stream(name, WARM_UP + ROUNDS * pushes * size, 3, CAPACITY)
        payloads = np.random.default_rng(0).random((size, VARIABLES)) if with_payloads else None
        rounds = np.array(list(_push_rounds(daemon, points, pushes, size, payloads)))
        ratio = np.median(rounds[:, 0] / rounds[:, 1])
        report.row(
            *(f"{size:,}", f"`{name}`", f"{VARIABLES} numbers" if with_payloads else "none"),
            *map(duration, np.median(rounds, axis=0)),
            report.at_most(ratio, goal) if name == "front" else f"{figure(ratio)}x",
        )


def _push_rounds(daemon, points, pushes, size, payloads):
    """Yield the seconds for a push, and for the bare server."""
    engine = BareEngine(CAPACITY)
    with _new_archive(daemon) as client, bare_server(CAPACITY) as serve:
        client.push(points[:WARM_UP])
        serve(points[:WARM_UP], None)
        for batches in points[WARM_UP:].reshape(ROUNDS, pushes, size, 3):
            arguments = [(batch, payloads) for batch in batches]
            yield [_mean(client.push, arguments), _mean(serve, arguments)]
        engine.add(points)
        require(client.status().hypervolume == engine.volume(), "the daemon's hypervolume differs")


def _crowd(report, daemon):
    report.table(
        f"{CROWD} workers, each waiting for one point and its design",
        *("Daemon", "Bare server", "The daemon's time against it"),
    )
    points = workloads.stream("front", 4 * CROWD_ROUNDS * CROWD, 3, CAPACITY)
    with _new_archive(daemon) as client, bare_crowd_server() as bare:
        rates = [
            [
                _crowd_rate(endpoint, client.archive, run, part)
                for endpoint in (daemon.endpoint, bare)
            ]
            for run, part in enumerate(points.reshape(4, CROWD_ROUNDS, CROWD, 3).tolist())
        ]
        require(client.status().log["entries"] == len(points), "the daemon logged otherwise")
    ours, theirs = np.max(rates[1:], axis=0)
    report.row(
        *(f"{figure(rate)} a second" for rate in (ours, theirs)),
        report.at_most(theirs / ours, CROWD_GOAL),
    )


def _crowd_rate(endpoint, archive, run, rounds):
    """One process plays all the workers, with frames that it has packed beforehand."""
    header = {"v": 1, "op": "push", "archive": archive}
    frames = [
        [
            msgpack.packb(
                header
                | {"client": f"{run}-{worker}", "batch": batch, "worker": f"w{worker}"}
                | {"points": [point], "payloads": [{"x": point * (VARIABLES // 3)}]}
            )
            for worker, point in enumerate(points)
        ]
        for batch, points in enumerate(rounds, 1)
    ]
    with zmq.Context() as context, ExitStack() as stack:
        sockets = [stack.enter_context(context.socket(zmq.DEALER)) for _ in range(CROWD)]
        for socket, frame in zip(sockets, frames[0], strict=True):
            socket.linger, socket.rcvtimeo = 0, 60_000
            socket.connect(endpoint)
            socket.send(frame)
        started_at = time.perf_counter()
        for following in [*frames[1:], None]:
            for worker, socket in enumerate(sockets):
                require(msgpack.unpackb(socket.recv())["ok"], "a push was refused")
                if following:
                    socket.send(following[worker])
        return len(rounds) * CROWD / (time.perf_counter() - started_at)


def _push_each(client, points, barrier=None):
    client.status()
    if barrier:
        barrier.wait(120)
    for point in points:
        client.push([point])
    if barrier:
        barrier.wait(120)


def _submit_each(client, points):
    for point in points:
        client.submit(point)
    client.flush()


def _push_together(client, points):
    barrier = SPAWN.Barrier(WORKERS + 1)
    workers = [
        SPAWN.Process(target=_push_each, args=(client, share, barrier), daemon=True)
        for share in np.array_split(points, WORKERS)
    ]
    for worker in workers:
        worker.start()
    barrier.wait(120)
    seconds = timed(barrier.wait, 120)[0]
    for worker in workers:
        worker.join()
    return seconds


def _rates(report, daemon):
    report.table("Single points", "How", "Points a second", "Against one worker's `push`")
    ways = (
        ("One worker, `push`", 8_000, lambda *given: timed(_push_each, *given)[0], None),
        (f"{WORKERS} workers, `push`", 32_000, _push_together, GROUP_GOAL),
        (
            "One worker, `submit`",
            300_000,
            lambda *given: timed(_submit_each, *given)[0],
            SUBMIT_GOAL,
        ),
    )
    alone = None
    for name, count, send, goal in ways:
        points = workloads.stream("front", WARM_UP + count, 3, CAPACITY)
        with _new_archive(daemon) as client:
            client.push(points[:WARM_UP])
            rate = count / send(client, points[WARM_UP:])
            require(client.status().received == len(points), "the daemon counted otherwise")
        alone = alone or rate
        report.row(name, figure(rate), report.at_least(rate / alone, goal) if goal else "")


def _delays(report, daemon):
    report.table("From push to subscriber", "Median", "99th percentile")
    delays = []
    with _new_archive(daemon) as client, daemon.subscriber(client.archive) as subscriber:
        next(subscriber)
        # The subscriber reads only once the push has returned, so this is an upper bound.
        for count, point in enumerate(workloads.stream("advancing", 5_000, 3, CAPACITY), 1):
            start = time.perf_counter()
            reply, update = client.push([point]), next(subscriber)
            delays.append(time.perf_counter() - start)
            require((update.received, update.hypervolume) == (count, reply.hypervolume), "a gap")
    report.row(*map(duration, np.percentile(delays, [50, 99])))


def _slow_batch(report, daemon):
    report.table(
        "Beside a slow batch",
        *("Objectives", "The batch", "Its worker's timeout", "Longest `status`"),
        "Longest push to another archive",
    )
    for objectives, count in ((6, 60_000), (8, 2_000)):
        slow = _new_archive(daemon, objectives, 200, timeout=0.5)
        waits = {"status": [], "push": []}
        with slow, daemon.client(slow.archive) as onlooker, _new_archive(daemon) as other:
            with ThreadPoolExecutor(1) as pool:
                batch = pool.submit(
                    timed, slow.push, workloads.stream("front", count, objectives, 0)
                )
                while not batch.done():
                    waits["status"].append(timed(onlooker.status)[0])
                    waits["push"].append(timed(other.push, [[0.5] * 3])[0])
            seconds, reply = batch.result()
            require(len(reply.outcomes) == count, "the slow batch was cut short")
        longest = (report.at_most(1e3 * max(each), WAIT_GOAL_MS, " ms") for each in waits.values())
        report.row(objectives, duration(seconds), duration(slow.timeout), *longest)
