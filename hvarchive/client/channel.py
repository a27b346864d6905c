"""Carrying a session's frames over a socket, which is replaced whenever the session asks."""

from abc import ABC, abstractmethod
from dataclasses import replace
from time import monotonic
from typing import Any, TypeVar

import zmq

from hvarchive.access.connection import Connection
from hvarchive.client.handshake import RefusalCheck
from hvarchive.client.session.operations import Session, Steps
from hvarchive.client.sockets import Resolver, connect

T = TypeVar("T")

# How long a driver waits for a frame before it tells the session the time.
TICK_SECONDS = 0.025

# A quick name server then costs no whole tick, and a slow one holds up no event loop.
_LOOKUP_WAIT_SECONDS = 0.002
_DONTWAIT = int(zmq.DONTWAIT)


class Channel(ABC):
    """What is the same whether the caller blocks or awaits."""

    def __init__(self, connection: Connection, session: Session) -> None:
        self.session = session
        self.resolver = Resolver(connection.endpoint)
        self._connection = connection
        self._refusal_check = RefusalCheck(connection.endpoint, session.tracker)
        self._socket: zmq.Socket[Any] | None = None
        # Where the socket is connected, once the host's address is known.
        self._reached: Connection | None = None
        self._has_heard = False

    def send(self) -> None:
        """Send the frames that the session has ready."""
        tracker = self.session.tracker
        if tracker.wants_new_socket:
            tracker.wants_new_socket = False
            if self._reached is not None and not self._has_heard:
                self.resolver.pass_over()
            self.close()
        if tracker.outbox and (self._reached is not None or self._connect()):
            frames, tracker.outbox = tracker.outbox, []
            try:
                for frame in frames:
                    self._open_socket().send(frame, _DONTWAIT)
            except zmq.Again:
                tracker.note_no_room(frames)

    def advance(self, frame: bytes | None) -> None:
        """Hand the session a reply, or the news that none came, and send what follows from it."""
        if frame is not None:
            self._has_heard = True
        elif self._reached is not None:
            self._refusal_check.advance(self._reached)
        self.session.advance(monotonic(), frame)
        self.send()

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket, self._reached, self._has_heard = None, None, False

    def _connect(self) -> bool:
        tracker, address = self.session.tracker, self.resolver.address(_LOOKUP_WAIT_SECONDS)
        tracker.obstacle = self.resolver.obstacle
        if address is None:
            if self.resolver.failure is not None:
                # They count as lost, and go again once a hello is answered.
                tracker.outbox.clear()
            return False
        reached = replace(self._connection, endpoint=address)
        # A socket that cannot connect is closed, and must not be kept.
        socket, self._socket = self._open_socket(), None
        self._socket, self._reached = connect(socket, reached), reached
        return True

    def _open_socket(self) -> zmq.Socket[Any]:
        if self._socket is None:
            self._socket = self._make_socket()
        return self._socket

    @abstractmethod
    def _make_socket(self) -> zmq.Socket[Any]: ...


class BlockingChannel(Channel):
    def run(self, steps: Steps[T]) -> T:
        """Carry out an operation of the session, and return its result."""
        self.session.tracker.set_time(monotonic())
        try:
            while True:
                is_met = next(steps)
                self.send()
                while not is_met():
                    self.receive()
        except StopIteration as finished:
            result: T = finished.value
            return result
        finally:
            steps.close()

    def receive(self, waits: bool = True) -> bool:
        """Take a reply, waiting at most a tick for it. Return whether one came."""
        try:
            frame = self._open_socket().recv(0 if waits else _DONTWAIT)
        except zmq.Again:
            frame = None
        self.advance(frame)
        return frame is not None

    def _make_socket(self) -> zmq.Socket[Any]:
        socket: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
        socket.setsockopt(zmq.RCVTIMEO, round(1000 * TICK_SECONDS))
        return socket
