"""The daemon's life: opening its store and sockets, and closing them again."""

import contextlib
import logging
import resource
import shlex
from collections.abc import Callable, Iterable
from importlib import import_module

from hvarchive.access.keyring import Admission, Keyring
from hvarchive.daemon.config import Config
from hvarchive.daemon.context import Context
from hvarchive.daemon.requests.service import Service
from hvarchive.daemon.transport.authentication import CurveAuthenticator
from hvarchive.daemon.transport.loop import Loop, Waker
from hvarchive.daemon.transport.sockets import open_sockets
from hvarchive.protocol.endpoints import local_endpoint
from hvarchive.store.folder import note_user, open_store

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
            config.limits,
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


def _allow_many_connections() -> None:
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
