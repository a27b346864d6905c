"""A Dask client for a local cluster or a running scheduler, from one argument."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from hvarchive.errors import HvarchiveError, InputError, MissingExtraError

_LOOPBACK = "127.0.0.1"
_LOCAL = re.compile(r"local(?::([1-9][0-9]{0,2}))?", re.IGNORECASE)
_ADDRESS = re.compile(r"(?:(?:tcp|tls)://)?(?:[\w.-]+|\[[0-9a-fA-F:]+\]):([0-9]{1,5})")


@contextmanager
def dask_client(scheduler: str, timeout_seconds: float = 10.0) -> Iterator[Any]:
    """Give a `distributed.Client`, and close it afterwards.

    "local" starts a worker process for each core, and "local:4" starts four; they listen on
    loopback only, have no dashboard, and stop with the client. "tcp://host:8786" joins a running
    scheduler, which is left running.
    """
    local, address = _LOCAL.fullmatch(scheduler), _ADDRESS.fullmatch(scheduler)
    is_address = address and int(address[1]) < 2**16 and not scheduler.lower().startswith("local:")
    if not local and not is_address:
        raise InputError(
            "the scheduler must be local, local:WORKERS or an address like tcp://host:8786, "
            f"not {scheduler!r}."
        )
    try:
        import distributed
    except ImportError:
        raise MissingExtraError("dask") from None
    library: Any = distributed

    if local:
        with _environment_restored():
            cluster = library.LocalCluster(
                n_workers=int(local[1]) if local[1] else None,
                threads_per_worker=1,
                # Left to itself, or with workers in this process, Dask probes for a public address.
                host=_LOOPBACK,
                processes=True,
                dashboard_address=None,
                # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
                scheduler_kwargs={"dashboard_address": f"{_LOOPBACK}:0"},
                silence_logs=logging.CRITICAL,
            )
        # Once more, since a worker that dies is started again.
        with (
            _environment_restored(),
            cluster,
            library.Client(cluster, set_as_default=False) as client,
        ):
            yield client
        return
    try:
        client = library.Client(scheduler, timeout=timeout_seconds, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise HvarchiveError(
            f"cannot join a Dask scheduler at {scheduler} ({error}). Start one with "
            "`dask scheduler`, or use 'local' for this machine's cores."
        ) from None
    with client:
        yield client


@contextmanager
def _environment_restored() -> Iterator[None]:
    """Dask passes its workers OMP_NUM_THREADS=1 and the like by setting them in this process."""
    import dask

    names = [*dask.config.get("distributed.nanny.pre-spawn-environ", {}), "PYTHONHASHSEED"]
    before = {name: os.environ[name] for name in names if name in os.environ}
    try:
        yield
    finally:
        for name in set(names) - before.keys():
            os.environ.pop(name, None)
        os.environ.update(before)
