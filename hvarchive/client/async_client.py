"""The asyncio client."""

import asyncio
from collections.abc import Callable
from contextlib import closing
from multiprocessing.util import Finalize
from time import monotonic
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import zmq

from hvarchive.access.connection import Connection
from hvarchive.client.base import BaseClient, warn_of_loss
from hvarchive.client.calls import AsyncCalls
from hvarchive.client.channel import TICK_SECONDS, BlockingChannel, Channel
from hvarchive.client.session.operations import Session, Steps
from hvarchive.client.wakeups import Wakeup
from hvarchive.errors import HvarchiveError

P = ParamSpec("P")
T = TypeVar("T")

_POLLIN = int(zmq.POLLIN)


class AsyncChannel(Channel):
    def __init__(self, connection: Connection, session: Session) -> None:
        super().__init__(connection, session)
        self._wakeups: set[Wakeup] = set()

    async def receive(self) -> None:
        """Take a reply, waiting at most a tick for it."""
        socket, deadline = self._open_socket(), monotonic() + TICK_SECONDS
        if _has_frame(socket):
            # A run of replies must not keep the other tasks from their turn.
            await asyncio.sleep(0)
        while not (socket.closed or _has_frame(socket)) and (left := deadline - monotonic()) > 0:
            self._wakeups.add(wakeup := Wakeup(socket.fileno(), left))
            try:
                await wakeup.wait()
            finally:
                self._wakeups.discard(wakeup)
        self.advance(socket.recv() if _has_frame(socket) else None)

    def send(self) -> None:
        super().send()
        if self._wakeups and self._socket is not None and _has_frame(self._socket):
            self._wake()

    def close(self) -> None:
        self._wake()
        super().close()

    def _wake(self) -> None:
        while self._wakeups:
            self._wakeups.pop().ring()

    def _make_socket(self) -> zmq.Socket[Any]:
        return zmq.Context.instance().socket(zmq.DEALER)


def _has_frame(socket: zmq.Socket[Any]) -> bool:
    return not socket.closed and bool(int(socket.get(zmq.EVENTS)) & _POLLIN)


class AsyncClient(BaseClient, AsyncCalls):
    """`Client` for asyncio: the same arguments, and the same methods as coroutines.

    The tasks of one event loop may share it, and their requests are then under way together.
    Submitted points are sent while the loop runs. Any that are left when the loop or the program
    ends are sent then, but a failure can only be logged: flush or close to have it raised.

    >>> import asyncio
    >>> async def main():
    ...     async with AsyncClient("tcp://127.0.0.1:5755", archive="beam") as client:
    ...         await client.create([10, 10])
    ...         await asyncio.gather(client.push([[2, 5]]), client.push([[8, 1]]))
    ...         return await client.status()
    >>> asyncio.run(main()).hypervolume
    48.0
    """

    # The task that moves frames for as long as anything is under way.
    _pump: asyncio.Task[None] | None
    # Set from a `submit` until its points are through. It also keeps this client alive.
    _exit_handler: "Finalize[None] | None"

    async def __aenter__(self) -> Self:
        self._notice_fork()
        self._open_blocks += 1
        return self

    async def __aexit__(self, *exception: object) -> None:
        self._open_blocks = max(0, self._open_blocks - 1)
        await self.close()

    async def _call(
        self,
        operation: Callable[Concatenate[Session, P], Steps[T]],
        /,
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> T:
        self._notice_fork()
        return await self._run(operation(self._session, *args, **kwargs))

    async def _submit(self, point: Any, payload: Any, violation: Any) -> None:
        self._notice_fork()
        try:
            if steps := self._take_point(point, payload, violation):
                await self._run(steps)
        finally:
            if self._session.is_busy:
                # Unlike `atexit`, this also runs at the end of a process of multiprocessing.
                self._exit_handler = self._exit_handler or Finalize(
                    None, self._send_at_exit, exitpriority=0
                )
                self._keep_pumping()

    async def _close(self) -> None:
        try:
            await self.flush()
        except (asyncio.CancelledError, KeyboardInterrupt):
            # Whoever interrupts this does not want the exit held up either.
            self._warn_of_dropping()
            self._cancel_exit_handler()
            raise
        finally:
            # Other tasks' requests go on, over a new connection.
            if not self._session.is_busy:
                self._cancel_exit_handler()
                if self._pump is not None:
                    self._pump.cancel()
                    self._pump = None
            self._channel.close()

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._channel = AsyncChannel(self._connection, self._session)
        self._pump = self._exit_handler = None
        self._waiters: dict[asyncio.Future[None], Callable[[], bool]] = {}

    async def _run(self, steps: Steps[T]) -> T:
        self._leave_former_loop()
        try:
            while True:
                self._session.tracker.set_time(monotonic())
                is_met = next(steps)
                self._channel.send()
                if not is_met():
                    waiter = asyncio.get_running_loop().create_future()
                    self._waiters[waiter] = is_met
                    self._keep_pumping()
                    try:
                        await waiter
                    finally:
                        del self._waiters[waiter]
        except StopIteration as finished:
            result: T = finished.value
            return result
        finally:
            steps.close()

    def _leave_former_loop(self) -> None:
        """Let go of a pump whose event loop was stopped without cancelling it."""
        if self._pump is not None and not self._pump.get_loop().is_running():
            if not self._pump.done():
                self._channel.close()
            self._pump = None

    def _keep_pumping(self) -> None:
        self._leave_former_loop()
        if self._pump is None or self._pump.done():
            self._pump = asyncio.create_task(self._pump_frames())
            self._pump.add_done_callback(self._replace_pump)

    def _replace_pump(self, pump: asyncio.Task[None]) -> None:
        # The end of `asyncio.run` cancels every task, and some of them then flush.
        if pump.cancelled() and self._is_awaited():
            self._keep_pumping()

    async def _pump_frames(self) -> None:
        try:
            await self._move_frames(lambda: self._session.is_busy or self._is_awaited())
        except asyncio.CancelledError:
            # The end of `asyncio.run` waits for the tasks that it cancels, so there is still time.
            await self._move_frames(self._owes_points)
            raise
        finally:
            # A call that is still waiting may raise a failure. If it does not, the exit logs it.
            may_be_raised = self._waiters and self._session.pipeline.failed
            if self._exit_handler is not None and not (self._owes_points() or may_be_raised):
                self._cancel_exit_handler()
                self._warn_of_failure()

    async def _move_frames(self, is_needed: Callable[[], bool]) -> None:
        try:
            while is_needed():
                await self._channel.receive()
                for waiter, is_met in self._waiters.items():
                    if not waiter.done() and is_met():
                        waiter.set_result(None)
        except Exception as error:
            for waiter in self._waiters:
                if not waiter.done():
                    waiter.set_exception(error)

    def _is_awaited(self) -> bool:
        return any(not waiter.done() for waiter in self._waiters)

    def _owes_points(self) -> bool:
        return self._exit_handler is not None and self._session.pipeline.submitted_points > 0

    def _cancel_exit_handler(self) -> None:
        if self._exit_handler is not None:
            self._exit_handler.cancel()
            self._exit_handler = None

    def _send_at_exit(self) -> None:
        """Finish without the event loop, unless that is still running on some other thread."""
        try:
            if self._pump is not None and (loop := self._pump.get_loop()).is_running():
                asyncio.run_coroutine_threadsafe(self.flush(), loop).result()
            else:
                self._channel.close()
                with closing(BlockingChannel(self._connection, self._session)) as channel:
                    channel.run(self._session.flush())
        except HvarchiveError as error:
            warn_of_loss(error)
