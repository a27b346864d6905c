"""The loop that carries frames between the sockets and the service, until a signal ends it."""

import contextlib
import logging
import math
import resource
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

import zmq

from hvarchive.daemon.config import Config
from hvarchive.daemon.context import Context, run_now
from hvarchive.daemon.service import Service
from hvarchive.daemon.sockets import Socket, Sockets, open_sockets
from hvarchive.errors import ProtocolError
from hvarchive.protocol.codec import failure
from hvarchive.store.folder import open_store

# Plain integers, since arithmetic on pyzmq's enums costs more than a send.
_DONTWAIT, _SEND_MORE = int(zmq.DONTWAIT), int(zmq.DONTWAIT | zmq.SNDMORE)
_POLLIN, _EVENTS = int(zmq.POLLIN), zmq.EVENTS

_MOST_ENVELOPE_FRAMES = 8
_READ_SECONDS = 0.01
# With a full backlog the daemon stops reading, which slows the senders. If no room comes for
# this long it reads on, and refuses what it cannot queue, so that status is still answered.
_DEAF_SECONDS = 0.05
_OPEN_FILES = 16_384

log = logging.getLogger(__name__)


def serve(config: Config, on_ready: Callable[[dict[str, str | None]], None]) -> None:
    """Run until SIGTERM or SIGINT. `on_ready` gets the endpoints once requests are welcome."""
    _allow_many_connections()
    with (
        contextlib.closing(_Waker()) as waker,
        waker.catching_signals(),
        open_store(config.data_dir) as store,
        open_sockets(config) as sockets,
    ):
        endpoints = sockets.endpoints()
        context = Context(config.limits, endpoints, offload=waker.offload)
        service = Service(store, config.archives, context)
        for name, lane in sorted(service.catalog.lanes.items()):
            summary = "archive %s: %d members, %d received, engine %s"
            status = lane.hosted.status
            log.info(summary, name, status["size"], status["received"], status["engine"])
        on_ready(endpoints)
        _Loop(service, sockets, waker).run()
    log.info("stopped")


class _Waker:
    """Ends the loop's sleep, for a signal or for work that finished on another thread."""

    def __init__(self) -> None:
        self.is_stopping = False
        self.bell, self._rope = socket.socketpair()
        self._rope.setblocking(False)

    @contextlib.contextmanager
    def catching_signals(self) -> Iterator[None]:
        def stop(number: int, frame: object) -> None:
            self.is_stopping = True

        handlers = {
            number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)
        }
        wakeup = signal.set_wakeup_fd(self._rope.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(wakeup)
            for number, handler in handlers.items():
                signal.signal(number, handler)

    def offload(self, work: Callable[[], Any]) -> Future[Any]:
        future: Future[Any] = Future()
        future.add_done_callback(self._ring)
        # Not a pool, whose threads would hold up the exit for as long as the work takes.
        threading.Thread(target=run_now, args=(work, future), daemon=True).start()
        return future

    def close(self) -> None:
        self.bell.close()
        self._rope.close()

    def _ring(self, future: Future[Any]) -> None:
        with contextlib.suppress(OSError):
            self._rope.send(b"\0")


class _Loop:
    def __init__(self, service: Service, sockets: Sockets, waker: _Waker) -> None:
        self._service, self._sockets, self._waker = service, sockets, waker
        self._listened_at = 0.0

    def run(self) -> None:
        service, sockets, waker = self._service, self._sockets, self._waker
        requests, publish, pull = sockets.requests, sockets.publish, sockets.pull
        bell = waker.bell.fileno()
        always: list[tuple[Any, int]] = [(bell, _POLLIN), (publish, _POLLIN)]
        with_requests = [*always, (requests, _POLLIN)]
        with_all = with_requests if pull is None else [*with_requests, (pull, _POLLIN)]
        while not waker.is_stopping:
            seconds, watched, is_overdue = service.seconds_until_turn(), with_all, False
            if service.backlog.is_full:
                deaf_seconds = self._listened_at + _DEAF_SECONDS - time.monotonic()
                is_overdue = deaf_seconds <= 0
                watched = with_requests if is_overdue else always
                seconds = seconds if is_overdue else min(seconds, deaf_seconds)
            for ready, _ in zmq.zmq_poll(watched, math.ceil(seconds * 1000)):
                if ready is requests:
                    self._drain(requests, self._take_request, is_overdue)
                elif ready is publish:
                    self._drain(publish, self._take_subscription, True)
                elif pull is not None and ready is pull:
                    self._drain(pull, self._take_unacknowledged, False)
                else:
                    waker.bell.recv(4096)
            self._send()
            service.turn()
            self._send()

    def _drain(
        self, source: Socket, take: Callable[[list[bytes]], None], even_if_full: bool
    ) -> None:
        backlog, now = self._service.backlog, time.monotonic()
        if source is self._sockets.requests:
            self._listened_at = now
        while True:
            frame = source.recv(copy=False)
            frames = [frame.bytes]
            while frame.more:
                frame = source.recv(copy=False)
                if len(frames) <= _MOST_ENVELOPE_FRAMES + 1:
                    frames.append(frame.bytes)
            take(frames)
            if (
                not source.get(_EVENTS) & _POLLIN  # type: ignore[operator]
                or (backlog.is_full and not even_if_full)
                or time.monotonic() - now > _READ_SECONDS
            ):
                return

    def _take_request(self, frames: list[bytes]) -> None:
        body = frames.pop()
        if len(frames) == 1 or (len(frames) <= _MOST_ENVELOPE_FRAMES and _is_envelope(frames)):
            self._service.receive(tuple(frames), body)
        else:
            error = ProtocolError("a request is one frame, after the socket's own envelope")
            envelope = frames[:2] if frames[1] == b"" else frames[:1]
            self._service.replies.append((tuple(envelope), failure(None, error)))

    def _take_unacknowledged(self, frames: list[bytes]) -> None:
        self._service.receive(None, frames[-1])

    def _take_subscription(self, frames: list[bytes]) -> None:
        if frames[0].startswith(b"\x01"):
            self._service.welcome()

    def _send(self) -> None:
        """Both sockets drop what a stalled peer has no room for. It then asks again."""
        replies, publications = self._service.replies, self._service.publications
        if replies:
            send = self._sockets.requests.send
            for envelope, reply in replies:
                for frame in envelope:
                    send(frame, _SEND_MORE)
                send(reply, _DONTWAIT)
            replies.clear()
        if publications:
            send = self._sockets.publish.send
            for topic, message in publications:
                send(topic, _SEND_MORE)
                send(message, _DONTWAIT)
            publications.clear()


def _is_envelope(frames: list[bytes]) -> bool:
    """Routing ids, which have at most 255 bytes, and then the empty delimiter."""
    return frames[-1] == b"" and max(map(len, frames)) <= 255


def _allow_many_connections() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
