"""Runs optimizers as Dask tasks that push to one daemon."""

import copy
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from hvarchive.client.client import Client
from hvarchive.integrations._destination import as_client
from hvarchive.integrations.dask_cluster import dask_client

__all__ = ["run_workers"]

Item = TypeVar("Item")
Value = TypeVar("Value")


def run_workers(
    optimize: Callable[[Client, Item], Value],
    items: Iterable[Item],
    client: Any = None,
    *,
    scheduler: str = "local",
) -> list[Value]:
    """Run `optimize(client, item)` as one task for each item, and return the results in order.

    client: a `Client` or an endpoint that the cluster's machines can reach. Each task gets a copy.
    scheduler: "local", "local:4" for four processes, or an address such as "tcp://host:8786".

    If a process dies, Dask starts its unfinished task again. If a task raises, the others finish
    first.
    """
    client = as_client(client)
    # A wrong endpoint shows here once, not in every task.
    client.info()
    with dask_client(scheduler) as cluster:
        futures = [
            # Not pure: equal items are separate runs, and so is the same call made again.
            cluster.submit(_Task(optimize, client, number, item).run, pure=False)
            for number, item in enumerate(items)
        ]
        return _gather(cluster, futures)


def _gather(cluster: Any, futures: list[Any]) -> list[Any]:
    """Fetch each result as soon as it is there, and let Dask forget its task.

    A result stays on the worker that made it, and Dask would run the task again if that died.
    """
    import distributed

    library: Any = distributed
    numbers = {future.key: number for number, future in enumerate(futures)}
    results: list[Any] = [None] * len(futures)
    errors: dict[int, Exception] = {}
    for future in library.as_completed(futures, loop=cluster.loop):
        try:
            results[numbers[future.key]] = future.result()
        except Exception as error:
            errors[numbers[future.key]] = error
        future.release()
    if errors:
        raise errors[min(errors)]
    return results


class _Task:
    """Keeps the item out of Dask's sight, which would take some tuples and strings for tasks."""

    def __init__(
        self, optimize: Callable[..., Any], client: Client, number: int, item: Any
    ) -> None:
        self._optimize, self._client, self._number, self._item = optimize, client, number, item

    def run(self) -> Any:
        # A second attempt may make other points, so each attempt numbers its batches afresh.
        named = copy.copy(self._client)
        named.worker = f"{(named.worker or 'dask')[:100]}-{self._number}"
        # A client takes up its name when it is made or copied.
        with copy.copy(named) as client:
            return self._optimize(client, self._item)
