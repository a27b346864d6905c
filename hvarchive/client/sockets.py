"""The one place where clients' sockets are made and connected."""

from typing import Any, TypeVar

import zmq

from hvarchive.access.connection import Connection
from hvarchive.errors import InputError

AnySocket = TypeVar("AnySocket", bound="zmq.Socket[Any]")

# How long a driver waits for a frame before it tells the session the time.
TICK_MILLISECONDS = 25


def connect(socket: AnySocket, connection: Connection, topic: bytes | None = None) -> AnySocket:
    endpoint, credentials = connection.endpoint, connection.credentials
    # What is unsent at closing was reported to the caller, so nothing should hold up the exit.
    socket.setsockopt(zmq.LINGER, 0)
    socket.setsockopt(zmq.TCP_KEEPALIVE, 1)
    socket.setsockopt(zmq.IPV6, int("[" in endpoint))
    if credentials is not None:
        socket.setsockopt_string(zmq.CURVE_SERVERKEY, credentials.server_key)
        socket.setsockopt_string(zmq.CURVE_PUBLICKEY, credentials.pair.public)
        socket.setsockopt_string(zmq.CURVE_SECRETKEY, credentials.pair.secret)
    if topic is not None:
        socket.setsockopt(zmq.SUBSCRIBE, topic)
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise InputError(f"cannot connect to {endpoint} ({error}). Check the endpoint.") from None
    return socket
