"""The daemon's life: opening its store and sockets, and closing them again."""

import contextlib
import logging
import resource
import shlex
from collections.abc import Callable, Iterable
from dataclasses import replace
from importlib import import_module

from hvarchive.access.keyring import Admission, Keyring
from hvarchive.daemon.config import Config
from hvarchive.daemon.context import Context
from hvarchive.daemon.requests.service import Service
from hvarchive.daemon.transport.authentication import CurveAuthenticator
from hvarchive.daemon.transport.loop import Loop, Waker
from hvarchive.daemon.transport.sockets import open_sockets
from hvarchive.protocol.endpoints import local_endpoint
from hvarchive.protocol.limits import MIB, Limits
from hvarchive.store.folder import DATABASE_NAME, note_user, open_store, stored_bytes
from hvarchive.store.store import Store

_OPEN_FILES = 16_384
# Requests would load these on first use, which fails once connections have taken every descriptor.
_LOADED_AHEAD = (
    "moocore",
    "numpy.random",
    "hvarchive.engines.sampled",
    "hvarchive.engines.sweep.engine",
    "hvarchive.geometry.distance",
    "hvarchive.geometry.subset",
)

log = logging.getLogger(__name__)


def serve(
    config: Config,
    on_ready: Callable[[dict[str, str | None]], None],
    invited: Iterable[Admission] = (),
    is_passing: bool = False,
) -> None:
    """Run until SIGTERM or SIGINT. `on_ready` gets the endpoints once requests are welcome.

    If it `is_passing`, the commands that it suggests name its folder, which outlasts it.
    """
    _allow_many_connections()
    for module in _LOADED_AHEAD:
        import_module(module)
    authenticator = (
        None if config.keys is None else CurveAuthenticator(Keyring(config.keys), invited)
    )
    with (
        contextlib.closing(Waker()) as waker,
        waker.catching_signals(),
        open_store(config.data_dir, config.limits.log_bytes) as store,
        open_sockets(config, authenticator.key if authenticator else None) as sockets,
    ):
        endpoints = sockets.endpoints()
        note_user(config.data_dir, local_endpoint(str(endpoints["bind"])), config.keys is not None)
        flags = f" --data-dir {shlex.quote(str(config.data_dir))}" if is_passing else ""
        context = Context(
            limits_for(config, store),
            endpoints,
            flags,
            offload=waker.offload,
            has_subscribers=sockets.has_subscribers,
        )
        service = Service(store, config.archives, context)
        for name, queue in sorted(service.catalog.queues.items()):
            summary = "archive %s: %d members, %d received, engine %s"
            status = queue.durable.status
            log.info(summary, name, status["size"], status["received"], status["engine"])
        on_ready(endpoints)
        Loop(service, sockets, waker, authenticator).run()
    log.info("stopped")


def limits_for(config: Config, store: Store) -> Limits:
    """A start without the log's size must not thin a log that was allowed to grow larger."""
    size = config.limits.log_bytes
    if config.is_log_size_given or stored_bytes(config.data_dir / DATABASE_NAME) <= size:
        return config.limits
    largest = max((each.log_totals.bytes for each in store.load().values()), default=0)
    if largest > size:
        # By doublings, so that further starts do not raise it again.
        size <<= ((largest - 1) // size).bit_length()
        message = "a log already takes %d MiB, so each may take %d MiB. Choose with --log-size"
        log.warning(message, largest // MIB, size // MIB)
    return replace(config.limits, log_bytes=size)


def _allow_many_connections() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
