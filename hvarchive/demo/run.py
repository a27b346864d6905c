"""The demo's processes. None outlives the one that started it."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from hvarchive import children
from hvarchive.client.results import Status
from hvarchive.client.subscriber import Subscriber
from hvarchive.daemon.child import running_daemon
from hvarchive.demo.dtlz2 import BEST_HYPERVOLUME, REFERENCE
from hvarchive.errors import HvarchiveError

_STOP_SECONDS = 5


@contextmanager
def demo_daemon(capacity: int) -> Iterator[str]:
    """Run a daemon in a temporary folder and on free ports, and give its endpoint."""
    with tempfile.TemporaryDirectory(prefix="hvarchive-demo-") as folder:
        tables: dict[str, dict[str, Any]] = {
            "daemon": {"data_dir": folder, "bind": "tcp://127.0.0.1:*", "http": False},
            "archive": {"reference": REFERENCE, "capacity": capacity, "target": BEST_HYPERVOLUME},
        }
        with running_daemon(tables) as endpoint:
            yield endpoint


def optimize(
    endpoint: str, workers: int, evaluations: int, pause_seconds: float = 0.0
) -> Iterator[Status]:
    """Run the workers, and yield the archive's status at each update until they are done."""
    with ExitStack() as stack:
        subscriber = stack.enter_context(Subscriber(endpoint, front=False))
        status = next(subscriber).status
        start, processes = status.received, []
        for number in range(workers):
            job = {
                "endpoint": endpoint,
                "name": f"worker {number + 1}",
                "evaluations": len(range(number, evaluations, workers)),
                "seed": start + number,
                "pause_seconds": pause_seconds,
            }
            worker = children.running("hvarchive.demo.worker", job, _STOP_SECONDS)
            processes.append(stack.enter_context(worker))
        while status.received < start + evaluations:
            if update := subscriber.receive(0.5):
                status = update.status
                yield status
            elif any(process.poll() for process in processes):
                raise HvarchiveError("one of the demo's workers failed.")
