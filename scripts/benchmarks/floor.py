"""The least that a durable push can cost: a bare round trip and one synced commit."""

import multiprocessing
import sqlite3
from contextlib import closing, contextmanager

import zmq

from tests.support.daemon import free_endpoint

SPAWN = multiprocessing.get_context("spawn")


@contextmanager
def bare_round_trip():
    """Give a function that sends bytes to another process, and waits for a short answer."""
    endpoint = free_endpoint()
    server = SPAWN.Process(target=_answer, args=(endpoint,))
    server.start()
    try:
        with zmq.Context() as context, context.socket(zmq.DEALER) as socket:
            socket.connect(endpoint)

            def exchange(body):
                socket.send(body)
                socket.recv()

            exchange(b"hello")
            yield exchange
    finally:
        server.kill()
        server.join()


def _answer(endpoint):
    socket = zmq.Context().socket(zmq.ROUTER)
    socket.bind(endpoint)
    while True:
        peer = socket.recv()
        socket.recv()
        socket.send(peer, zmq.SNDMORE)
        socket.send(b"ok")


@contextmanager
def synced_commit(folder):
    """Give a function that commits one short row, with the daemon's own settings."""
    with closing(sqlite3.connect(f"{folder}/floor.db", isolation_level=None)) as connection:
        for pragma in ("locking_mode=EXCLUSIVE", "journal_mode=WAL", "synchronous=FULL"):
            connection.execute(f"PRAGMA {pragma}")
        connection.execute("CREATE TABLE log (entry BLOB)")

        def commit():
            connection.execute("INSERT INTO log VALUES (zeroblob(100))")

        for _ in range(1_500):  # Until its log is reused, each commit also grows the file.
            commit()
        yield commit
