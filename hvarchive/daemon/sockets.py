"""The one place where the daemon's sockets are made and bound."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from socket import AF_UNIX
from socket import socket as plain_socket

import zmq

from hvarchive.daemon.config import Config
from hvarchive.errors import InputError

Socket = zmq.Socket[bytes]

# These count messages for each peer. Kernel buffers come on top.
_REQUESTS_QUEUED = 16
_REPLIES_QUEUED = 1000
_UPDATES_QUEUED = 256
_SUBSCRIPTION_BYTES = 1024
_LISTEN_BACKLOG = 1024
_CLOSING_MILLISECONDS = 500


@dataclass(frozen=True)
class Sockets:
    requests: Socket
    publish: Socket
    pull: Socket | None

    def endpoints(self) -> dict[str, str | None]:
        """Return where they listen, with any free port filled in."""
        named = {"bind": self.requests, "publish": self.publish, "pull": self.pull}
        return {
            name: None if socket is None else socket.getsockopt_string(zmq.LAST_ENDPOINT)
            for name, socket in named.items()
        }


@contextmanager
def open_sockets(config: Config) -> Iterator[Sockets]:
    # ZeroMQ hangs up on a larger frame without a word, so leave room to refuse one by name.
    intake = {zmq.MAXMSGSIZE: 2 * config.limits.frame_bytes, zmq.RCVHWM: _REQUESTS_QUEUED}
    replies = {zmq.SNDHWM: _REPLIES_QUEUED, zmq.LINGER: _CLOSING_MILLISECONDS}
    updates = {
        zmq.MAXMSGSIZE: _SUBSCRIPTION_BYTES,
        zmq.SNDHWM: _UPDATES_QUEUED,
        zmq.XPUB_VERBOSE: 1,
        zmq.LINGER: _CLOSING_MILLISECONDS,
    }
    context = zmq.Context()
    try:
        yield Sockets(
            _listen(context, zmq.ROUTER, config.bind, "--bind", intake | replies),
            _listen(context, zmq.XPUB, config.publish, "--publish", updates),
            _listen(context, zmq.PULL, config.pull, "--pull", intake) if config.pull else None,
        )
    finally:
        context.destroy()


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


def _listen(
    context: zmq.Context[Socket],
    kind: int,
    endpoint: str,
    flag: str,
    options: dict[zmq.SocketOption, int],
) -> Socket:
    if endpoint.startswith("ipc://") and _is_path_taken(Path(endpoint.removeprefix("ipc://"))):
        raise InputError(
            f"cannot listen on {endpoint}: that path is in use. Choose another {flag}."
        )
    socket = context.socket(kind)
    # TCP keepalive finds dead peers. ZeroMQ's own heartbeats can abort the process.
    common = {zmq.LINGER: 0, zmq.TCP_KEEPALIVE: 1, zmq.BACKLOG: _LISTEN_BACKLOG}
    for option, value in (common | {zmq.IPV6: int("[" in endpoint)} | options).items():
        socket.setsockopt(option, value)
    try:
        socket.bind(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        cause = (
            "it is in use" if error.errno == errno.EADDRINUSE else zmq.strerror(error.errno or 0)
        )
        raise InputError(
            f"cannot listen on {endpoint}: {cause}. Stop what listens there, or choose another "
            f"address with {flag}."
        ) from None
    return socket
