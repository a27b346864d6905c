"""The loop that carries frames between the sockets and the service, until a signal ends it."""

import contextlib
import itertools
import math
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import zmq

from hvarchive.daemon.context import run_now
from hvarchive.daemon.requests.service import Service
from hvarchive.daemon.transport.authentication import CurveAuthenticator
from hvarchive.daemon.transport.sockets import LARGE_REPLY_BYTES, Socket, Sockets, UnreadReplies
from hvarchive.errors import ProtocolError
from hvarchive.protocol.codec import failure
from hvarchive.protocol.operations import Role

# Plain integers, since arithmetic on pyzmq's enums costs more than a send.
_DONTWAIT, _SEND_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_POLLIN, _EVENTS = int(zmq.POLLIN), zmq.EVENTS
_ADMIN = Role.ADMIN
# `Socket` wraps these in Python, for options that are not used here.
_send_frame = zmq.backend.Socket.send
_get_option: Any = zmq.backend.Socket.get

_MAX_ENVELOPE_FRAMES = 8
_READ_SECONDS = 0.01
# With a full backlog the daemon stops reading, which slows the senders. If no room comes for
# this long it reads on, and refuses what it cannot queue, so that status is still answered.
_DEAF_SECONDS = 0.05


class Waker:
    """Ends the loop's sleep, for a signal or for work that finished on another thread."""

    def __init__(self) -> None:
        self.is_stopping = False
        self.reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        def stop(number: int, frame: object) -> None:
            self.is_stopping = True

        handlers = {
            number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)
        }
        wakeup = signal.set_wakeup_fd(self._writer.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(wakeup)
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def offload(self, work: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        future.add_done_callback(self._wake)
        # Not a pool, whose threads would hold up the exit for as long as the work takes.
        threading.Thread(target=run_now, args=(work, future), daemon=True).start()
        return future

    def close(self) -> None:
        self.reader.close()
        self._writer.close()

    def _wake(self, future: Future[Any]) -> None:
        with contextlib.suppress(OSError):
            self._writer.send(b"\0")


class Loop:
    """Without an authenticator, everyone who can connect has every role."""

    def __init__(
        self,
        service: Service,
        sockets: Sockets,
        waker: Waker,
        authenticator: CurveAuthenticator | None,
    ) -> None:
        self._service, self._sockets, self._waker = service, sockets, waker
        self._authenticator = authenticator
        self._listened_at = 0.0
        self._unread = UnreadReplies()

    def run(self) -> None:
        service, sockets, waker = self._service, self._sockets, self._waker
        authenticator = self._authenticator
        requests, publish, pull = sockets.requests, sockets.publish, sockets.pull
        handshakes = sockets.handshakes
        always: list[tuple[Any, int]] = [(waker.reader.fileno(), _POLLIN), (publish, _POLLIN)]
        always += [] if handshakes is None else [(handshakes, _POLLIN)]
        with_requests = [*always, (requests, _POLLIN)]
        with_all = with_requests if pull is None else [*with_requests, (pull, _POLLIN)]
        while not waker.is_stopping:
            seconds, watched, is_overdue = service.seconds_until_turn(), with_all, False
            if service.backlog.is_full:
                deaf_seconds = self._listened_at + _DEAF_SECONDS - time.monotonic()
                is_overdue = deaf_seconds <= 0
                watched = with_requests if is_overdue else always
                seconds = seconds if is_overdue else min(seconds, deaf_seconds)
            events = zmq.zmq_poll(watched, math.ceil(seconds * 1000))
            if authenticator is not None:
                self._follow_keys(authenticator)
            for ready, _ in events:
                if ready is requests:
                    self._drain(requests, self._take_request, is_overdue)
                elif ready is publish:
                    self._drain(publish, self._take_subscription, True)
                elif pull is not None and ready is pull:
                    self._drain(pull, self._take_unacknowledged, False)
                elif authenticator is not None and handshakes is not None and ready is handshakes:
                    _answer_handshakes(handshakes, authenticator)
                else:
                    waker.reader.recv(4096)
            self._send()
            service.turn()
            self._send()

    def _follow_keys(self, authenticator: CurveAuthenticator) -> None:
        """After a revocation, make every subscriber shake hands again."""
        authenticator.refresh_if_due()
        if authenticator.has_revoked:
            authenticator.has_revoked = False
            self._sockets.drop_subscribers()
        if not self._sockets.takes_subscribers:
            self._sockets.take_subscribers()

    def _drain(
        self, source: Socket, take: Callable[[list[bytes], Role | None], None], even_if_full: bool
    ) -> None:
        backlog, now = self._service.backlog, time.monotonic()
        authenticator = None if source is self._sockets.publish else self._authenticator
        if source is self._sockets.requests:
            self._listened_at = now
        for taken in itertools.count():
            # A lone worker's request is the only one, and a failing read costs more than asking.
            # In a crowd, asking would cost a system call for each.
            if taken == 1 and not _get_option(source, _EVENTS) & _POLLIN:
                return
            try:
                frame = source.recv(_DONTWAIT, copy=False)
            except zmq.Again:
                return
            frames = [frame.bytes]
            while frame.more:
                frame = source.recv(copy=False)
                if len(frames) <= _MAX_ENVELOPE_FRAMES + 1:
                    frames.append(frame.bytes)
            take(frames, _ADMIN if authenticator is None else _role_of(frame, authenticator))
            if (backlog.is_full and not even_if_full) or time.monotonic() - now > _READ_SECONDS:
                return

    def _take_request(self, frames: list[bytes], role: Role | None) -> None:
        body = frames.pop()
        if len(frames) == 1 or (len(frames) <= _MAX_ENVELOPE_FRAMES and _is_envelope(frames)):
            self._service.receive(tuple(frames), body, role)
            if self._service.replies:
                self._send()
        else:
            error = ProtocolError("a request is one frame, after the socket's own envelope")
            envelope = frames[:2] if frames[1] == b"" else frames[:1]
            self._service.replies.append((tuple(envelope), failure(None, error)))

    def _take_unacknowledged(self, frames: list[bytes], role: Role | None) -> None:
        self._service.receive(None, frames[-1], role)

    def _take_subscription(self, frames: list[bytes], role: Role | None) -> None:
        if frames[0][:1] in (b"\x00", b"\x01"):
            self._sockets.note_subscription(frames[0])
        if frames[0].startswith(b"\x01"):
            self._service.welcome()

    def _send(self) -> None:
        """Both sockets drop what a stalled peer has no room for. It then asks again."""
        replies, publications = self._service.replies, self._service.publications
        if replies:
            requests = self._sockets.requests
            for envelope, reply in replies:
                is_small = len(reply) < LARGE_REPLY_BYTES
                body = reply if is_small else self._unread.admit(envelope[0], reply)
                if body is not None:
                    for frame in envelope:
                        _send_frame(requests, frame, _SEND_MORE)
                    _send_frame(requests, body, _DONTWAIT)
            replies.clear()
        if publications:
            send = self._sockets.publish.send
            for topic, message in publications:
                send(topic, _SEND_MORE)
                send(message, _DONTWAIT)
            publications.clear()


def _answer_handshakes(handshakes: Socket, authenticator: CurveAuthenticator) -> None:
    deadline = time.monotonic() + _READ_SECONDS
    while handshakes.poll(0) and time.monotonic() < deadline:
        handshakes.send_multipart(authenticator.answer(handshakes.recv_multipart()))


def _role_of(frame: zmq.Frame, authenticator: CurveAuthenticator) -> Role | None:
    try:
        return authenticator.roles.get(frame.get("User-Id"))  # type: ignore[arg-type]
    except zmq.ZMQError:
        return None


def _is_envelope(frames: list[bytes]) -> bool:
    """Routing ids, which have at most 255 bytes, and then the empty delimiter."""
    return frames[-1] == b"" and max(map(len, frames)) <= 255
