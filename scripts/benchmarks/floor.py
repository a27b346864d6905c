"""The least that a durable push can cost: the engine, a bare round trip and one synced commit."""

import multiprocessing
import sqlite3
import tempfile
from contextlib import closing, contextmanager

import numpy as np
import zmq

from hvarchive.engines.base import UNDECIDED, UNLIMITED_EFFORT
from hvarchive.engines.local.engine import LocalEngine
from scripts.benchmarks.workloads import REFERENCE
from tests.support.daemon import free_endpoint

SPAWN = multiprocessing.get_context("spawn")
# Until SQLite reuses its log, each commit also grows the file.
COMMITS_TO_WARM = 1_500


class BareEngine:
    def __init__(self, capacity):
        self._engine, self._count = LocalEngine([REFERENCE] * 3, capacity), 0
        self.volume = self._engine.volume

    def add(self, points):
        codes, volumes = np.full(len(points), UNDECIDED, dtype=np.uint8), np.empty(len(points))
        self._count += self._engine.add_many(points, self._count, codes, volumes, UNLIMITED_EFFORT)


@contextmanager
def synced_commit():
    """Give a function that commits one short row, with the daemon's own settings."""
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(sqlite3.connect(f"{folder}/floor.db", isolation_level=None)) as connection,
    ):
        for pragma in ("locking_mode=EXCLUSIVE", "journal_mode=WAL", "synchronous=FULL"):
            connection.execute(f"PRAGMA {pragma}")
        connection.execute("CREATE TABLE log (entry BLOB)")

        def commit():
            connection.execute("INSERT INTO log VALUES (zeroblob(100))")

        for _ in range(COMMITS_TO_WARM):
            commit()
        yield commit


@contextmanager
def bare_server(capacity=None):
    """Give a function that sends packed points to another process, and waits for a short answer.

    With a capacity, that process first runs them through an engine and commits a row.
    """
    endpoint = free_endpoint()
    server = SPAWN.Process(target=_answer, args=(endpoint, capacity), daemon=True)
    server.start()
    with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
        socket.setsockopt(zmq.RCVTIMEO, 60_000)
        socket.connect(endpoint)

        def exchange(body):
            socket.send(body)
            socket.recv()

        yield exchange
        exchange(b"")
    server.join()


def _answer(endpoint, capacity):
    engine, body = BareEngine(capacity), None
    with synced_commit() as commit, zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.bind(endpoint)
        while body != b"":
            peer, body = socket.recv(), socket.recv()
            if capacity:
                engine.add(np.frombuffer(body).reshape(-1, 3))
                commit()
            socket.send(peer, zmq.SNDMORE)
            socket.send(b"ok")
