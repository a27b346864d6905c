"""Waiting on any asyncio event loop for a ZeroMQ socket to have news.

`zmq.asyncio` needs the loop's `add_reader`, or else tornado. Windows' default loop has no
`add_reader`, so there a thread does the waiting. It never touches the socket itself.
"""

import asyncio
from contextlib import suppress

import zmq

from hvarchive.client.sockets import in_background


class Wakeup:
    """One wait for a socket's descriptor, which ends after `seconds` at the latest.

    The descriptor signals a change only, and any use of the socket may swallow that. So look for
    a frame before and after the wait, and `ring` if one is found meanwhile.
    """

    def __init__(self, descriptor: int, seconds: float) -> None:
        self._loop = asyncio.get_running_loop()
        self._rung: asyncio.Future[None] = self._loop.create_future()
        self._timer = self._loop.call_later(seconds, self.ring)
        self._watched: int | None = None
        try:
            self._loop.add_reader(descriptor, self.ring)
            self._watched = descriptor
        except NotImplementedError:
            # The loop's own executor may be full of the user's simulations.
            in_background(lambda: self._watch(descriptor, seconds))

    async def wait(self) -> None:
        try:
            await self._rung
        finally:
            self.ring()

    def ring(self) -> None:
        """End the wait. This must come before the socket is closed, and its descriptor reused."""
        if self._loop.is_closed():
            return
        self._timer.cancel()
        if self._watched is not None:
            self._loop.remove_reader(self._watched)
            self._watched = None
        if not self._rung.done():
            self._rung.set_result(None)

    def _watch(self, descriptor: int, seconds: float) -> None:
        # The socket, or the loop, may be closed meanwhile.
        with suppress(zmq.ZMQError, RuntimeError):
            if any(zmq.select([descriptor], [], [], seconds + 0.001)):
                self._loop.call_soon_threadsafe(self.ring)
