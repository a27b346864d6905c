"""Jobs, and the ways in which they share the loop.

A job is a generator that returns the reply's body. It yields None to let others have a turn, a
future to wait for it, COMMITTED to wait until the archive's earlier changes are in the store, or
RELEASE once it no longer needs the archive.
"""

from collections.abc import Callable, Generator
from concurrent.futures import Future
from functools import partial
from typing import Any, Final, Literal, TypeVar

from hvarchive.daemon.context import Context
from hvarchive.daemon.state.durable import DurableArchive
from hvarchive.protocol.codec import Message

T = TypeVar("T")
RELEASE: Final = "release"
COMMITTED: Final = "committed"
Steps = Generator[Future[Any] | Literal["release", "committed"] | None, None, T]
Job = Steps[Message]
Handler = Callable[[DurableArchive, Message], Message | Job]


def aside(context: Context, work: Callable[[], T]) -> Steps[T]:
    """Do work that cannot be sliced on another thread."""
    future: Future[T] = context.offload(work)
    yield future
    return future.result()


def in_slices(
    context: Context,
    durable: DurableArchive,
    work: Callable[[int], bool],
    is_next_slow: Callable[[], bool] = lambda: False,
) -> Steps[None]:
    """Repeat work, which takes an effort, until it says that it is done."""
    while True:
        started_at, is_known_slow = context.monotonic(), is_next_slow()
        if is_known_slow or durable.has_slow_candidates():
            is_done = yield from aside(context, partial(work, context.slice_effort))
        else:
            is_done = work(context.slice_effort)
        if not is_known_slow:
            durable.note_slice(started_at)
        if is_done:
            return
        yield None
