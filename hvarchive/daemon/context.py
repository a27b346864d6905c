"""What request handling takes from outside, so that a simulation can supply all of it."""

import secrets
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

from hvarchive.protocol.codec import Message
from hvarchive.protocol.limits import Limits
from hvarchive.protocol.operations import Kind

# The frames before a request's body. The first names the connection.
Envelope = tuple[bytes, ...]


def run_now(work: Callable[[], Any], future: Future[Any] | None = None) -> Future[Any]:
    future = future or Future()
    try:
        future.set_result(work())
    except Exception as error:
        future.set_exception(error)
    return future


@dataclass(frozen=True)
class Context:
    limits: Limits = field(default_factory=Limits)
    # The endpoints to advertise: bind, publish and pull.
    endpoints: dict[str, str | None] = field(default_factory=dict)
    # What a suggested command needs to reach this daemon's archives.
    command_flags: str = ""
    monotonic: Callable[[], float] = time.monotonic
    wall_time: Callable[[], float] = time.time
    new_token: Callable[[], str] = lambda: secrets.token_hex(8)
    # Runs work that cannot be sliced, away from the loop.
    offload: Callable[[Callable[[], Any]], Future[Any]] = run_now
    # Without any, no update is put together.
    has_subscribers: Callable[[], bool] = lambda: True
    slice_effort: int = 4_000_000
    turn_seconds: float = 0.01


@dataclass(slots=True, eq=False)
class Request:
    """A checked request. Without an envelope it gets no reply."""

    envelope: Envelope | None
    message: Message
    kind: Kind
    held_bytes: int
    received_at: float
