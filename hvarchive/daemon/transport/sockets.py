"""The one place where the daemon's sockets are made, bound and given their limits."""

import errno
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from socket import AF_UNIX
from socket import socket as plain_socket

import zmq
from zmq.utils.monitor import recv_monitor_message

from hvarchive.access.keys import KeyPair
from hvarchive.daemon.config import Config
from hvarchive.errors import InputError
from hvarchive.protocol.endpoints import absolute_endpoint, tcp_options
from hvarchive.protocol.limits import KIB, MIB

Socket = zmq.Socket[bytes]

LARGE_REPLY_BYTES = 16 * KIB

_MAX_UNREAD_BYTES = 16 * MIB
# These count messages for each peer. Kernel buffers come on top.
_REQUESTS_QUEUED = 16
_REPLIES_QUEUED = 1000
_UPDATES_QUEUED = 256
_SUBSCRIPTION_BYTES, _MOST_TOPICS = 1024, 1000
_LISTEN_BACKLOG = 1024
_CLOSING_MILLISECONDS = 500
_ZAP_ENDPOINT = "inproc://zeromq.zap.01"


class Sockets:
    """With a key, every socket speaks CURVE, and admits only whom `handshakes` is told to."""

    def __init__(self, context: zmq.Context[Socket], config: Config, key: KeyPair | None) -> None:
        self._context, self._key = context, key
        self.handshakes: Socket | None = None
        if key is not None:
            self.handshakes = context.socket(zmq.REP)
            self.handshakes.setsockopt(zmq.LINGER, 0)
            self.handshakes.bind(_ZAP_ENDPOINT)
        # ZeroMQ hangs up on a larger frame without a word, so leave room to refuse one by name.
        intake = {zmq.MAXMSGSIZE: 2 * config.limits.frame_bytes, zmq.RCVHWM: _REQUESTS_QUEUED}
        replies = {zmq.SNDHWM: _REPLIES_QUEUED, zmq.LINGER: _CLOSING_MILLISECONDS}
        updates = {
            zmq.MAXMSGSIZE: _SUBSCRIPTION_BYTES,
            zmq.SNDHWM: _UPDATES_QUEUED,
            zmq.XPUB_VERBOSE: 1,
            zmq.LINGER: _CLOSING_MILLISECONDS,
        }
        self.requests = self._make(zmq.ROUTER, intake | replies)
        _bind(self.requests, config.bind, "--bind")
        self.publish = self._make(zmq.XPUB, updates)
        self._publish_listener = _bind_and_keep_listener(self.publish, config.publish, "--publish")
        self._publish_endpoint = _endpoint_of(self.publish)
        self.takes_subscribers = True
        self._topics: set[bytes] = set()
        self.pull = None
        if config.pull:
            self.pull = self._make(zmq.PULL, intake)
            _bind(self.pull, config.pull, "--pull")

    def endpoints(self) -> dict[str, str | None]:
        """Return where they listen, with any free port filled in."""
        named = {"bind": self.requests, "publish": self.publish, "pull": self.pull}
        return {
            name: None if socket is None else absolute_endpoint(_endpoint_of(socket))
            for name, socket in named.items()
        }

    def note_subscription(self, frame: bytes) -> None:
        """XPUB tells of every subscription, and of the end of a topic's last. Many stay counted."""
        if len(self._topics) < _MOST_TOPICS:
            (self._topics.add if frame[:1] == b"\x01" else self._topics.discard)(frame[1:])

    def has_subscribers(self) -> bool:
        return bool(self._topics)

    def drop_subscribers(self) -> None:
        """Hang up on every subscriber, since XPUB cannot drop just one. `take_subscribers` next."""
        if self.takes_subscribers:
            self.takes_subscribers = False
            self.publish.setsockopt(zmq.LINGER, 0)
            self.publish.unbind(self._publish_endpoint)
            self.publish.setsockopt(zmq.LINGER, _CLOSING_MILLISECONDS)

    def take_subscribers(self) -> None:
        """Accept subscribers again. If no descriptor is free, they wait for a later call."""
        # An ordinary bind with no descriptor to spare trips an assertion in libzmq. Given a copy
        # of the listener it needs no other, and the address is never free for others to take.
        with suppress(OSError):
            self.publish.setsockopt(zmq.USE_FD, os.dup(self._publish_listener))
            self.publish.bind(self._publish_endpoint)
            self.takes_subscribers = True

    def close(self) -> None:
        os.close(self._publish_listener)

    def _make(self, kind: int, options: dict[zmq.SocketOption, int]) -> Socket:
        socket = self._context.socket(kind)
        for option, value in ({zmq.LINGER: 0, zmq.BACKLOG: _LISTEN_BACKLOG} | options).items():
            socket.setsockopt(option, value)
        if self._key is not None:
            _demand_keys(socket, self._key)
        return socket


class UnreadReplies:
    """Bounds the bytes of replies that a peer leaves unread. ZeroMQ counts only messages."""

    def __init__(self) -> None:
        self._by_connection: dict[bytes, list[tuple[zmq.MessageTracker, int]]] = {}
        # The first tracked frame makes pyzmq open descriptors, of which none may be left later.
        zmq.Frame(bytes(LARGE_REPLY_BYTES), track=True, copy=False)

    def admit(self, connection: bytes, reply: bytes) -> zmq.Frame | None:
        """Return the large reply as a frame to send, or None if its peer has too much unread."""
        self._by_connection = {
            peer: unread
            for peer, sent in self._by_connection.items()
            if (unread := [entry for entry in sent if not entry[0].done])
        }
        unread = self._by_connection.setdefault(connection, [])
        if sum(size for _, size in unread) >= _MAX_UNREAD_BYTES:
            return None
        frame = zmq.Frame(reply, track=True, copy=False)
        assert frame.tracker is not None
        unread.append((frame.tracker, len(reply)))
        return frame


@contextmanager
def open_sockets(config: Config, key: KeyPair | None = None) -> Iterator[Sockets]:
    context = zmq.Context()
    try:
        with closing(Sockets(context, config, key)) as sockets:
            yield sockets
    finally:
        context.destroy()


def _endpoint_of(socket: Socket) -> str:
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def _bind(socket: Socket, endpoint: str, flag: str) -> None:
    if endpoint.startswith("ipc://") and _is_path_taken(Path(endpoint.removeprefix("ipc://"))):
        raise InputError(
            f"cannot listen on {endpoint}: that path is in use. Choose another {flag}."
        )
    for option, value in tcp_options(endpoint).items():
        setattr(socket, option, value)
    try:
        socket.bind(endpoint)
    except zmq.ZMQError as error:
        code = error.errno or 0
        if code == errno.EADDRINUSE:
            cause = "it is in use. Stop what listens there, or choose another address"
        elif code in (errno.ENODEV, errno.EADDRNOTAVAIL):
            cause = (
                "this machine has no such IP address or interface, and a host name cannot stand "
                "for one. Give one of them, or * for every IPv4 address, or [::] for IPv6 too,"
            )
        else:
            cause = f"{zmq.strerror(code)}. Choose another address"
        raise InputError(f"cannot listen on {endpoint}: {cause} with {flag}.") from None


def _bind_and_keep_listener(socket: Socket, endpoint: str, flag: str) -> int:
    """Return a descriptor of the system's listening socket, which outlasts an `unbind`."""
    with socket.get_monitor_socket(zmq.EVENT_LISTENING) as monitor:
        _bind(socket, endpoint, flag)
        listener = os.dup(recv_monitor_message(monitor)["value"])
        socket.disable_monitor()
    return listener


def _demand_keys(socket: Socket, key: KeyPair) -> None:
    socket.setsockopt(zmq.CURVE_SERVER, 1)
    socket.setsockopt_string(zmq.CURVE_SECRETKEY, key.secret)
    # Without both of these, a socket whose authenticator is missing admits every key.
    socket.setsockopt(zmq.ZAP_DOMAIN, b"hvarchive")
    try:
        socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)
    except zmq.ZMQError:
        raise InputError(
            "keys need a libzmq that can insist on its authenticator. "
            "Install pyzmq from its binary wheel."
        ) from None


def _is_path_taken(path: Path) -> bool:
    """Binding would delete a file there, or take over from a daemon that listens there."""
    try:
        if not path.is_socket():
            return path.exists()
        with plain_socket(AF_UNIX) as probe:
            probe.settimeout(1)
            return probe.connect_ex(str(path)) == 0
    except OSError:
        return False
