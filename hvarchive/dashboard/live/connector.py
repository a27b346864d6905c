"""Makes clients of the daemon, and keeps its time. `connect` may hold keys, so it stays in here."""

import time

from hvarchive.access.connection import read_connection
from hvarchive.client.client import Client
from hvarchive.client.subscriber import Subscriber
from hvarchive.protocol.operations import DEFAULT_ARCHIVE

_TIMEOUT_SECONDS = 2.0


class DaemonConnector:
    def __init__(self, connect: str | None) -> None:
        self._connect = connect
        self._clock_offset = 0.0
        connection = read_connection(connect)
        self.endpoint, self.has_keys = connection.endpoint, connection.credentials is not None

    def client(self, archive: str = DEFAULT_ARCHIVE) -> Client:
        return Client(self._connect, archive, _TIMEOUT_SECONDS)

    def subscriber(self, archive: str) -> Subscriber:
        return Subscriber(self._connect, archive, None)

    def set_clock(self, daemon_time: float) -> None:
        self._clock_offset = daemon_time - time.time()

    def now(self) -> float:
        """The time on the daemon's clock, which may not be this machine's."""
        return time.time() + self._clock_offset
