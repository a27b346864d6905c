"""Starting the dashboard in a process of its own, which runs this module.

Importing it loads no web library.
"""

import logging
import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec

from hvarchive import children
from hvarchive.errors import InputError, MissingExtraError
from hvarchive.protocol.endpoints import is_loopback, split_address

_LIBRARIES = ("plotly", "prometheus_client", "starlette", "uvicorn")
_STOP_SECONDS = 5
# On a busy machine the daemon and its workers go first.
_NICENESS = 5

log = logging.getLogger(__name__)


def check_dashboard(http: str, token: str | None, required: bool) -> None:
    """Refuse an address beyond loopback without a token, and a required extra that is absent."""
    if not is_loopback(_plain(http)) and not token:
        raise InputError(
            f"a dashboard at {http} is open to other machines, so it needs a token. "
            "Set HVARCHIVE_HTTP_TOKEN to a long random text, or listen on 127.0.0.1."
        )
    if required and not _has_extra():
        raise MissingExtraError("dashboard")


@contextmanager
def running_dashboard(
    http: str, connect: str, token: str | None, required: bool
) -> Iterator[str | None]:
    """Give the dashboard's URL, or None if it cannot run and is not `required`.

    This waits for nothing: the port is bound here, and holds early visitors until they are served.
    """
    check_dashboard(http, token, required)
    if not _has_extra():
        log.info("no dashboard: %s", MissingExtraError("dashboard"))
        yield None
        return
    try:
        listener = listen(http)
    except InputError as error:
        if required:
            raise
        log.warning("no dashboard: %s", error)
        listener = None
    if listener is None:
        yield None
        return
    with ExitStack() as stack:
        with listener:
            url = url_of(listener)
            child = children.running(
                __name__,
                {"listener": listener.fileno(), "connect": connect, "token": token},
                _STOP_SECONDS,
                stdout=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
                process_group=0,  # Linux may weigh niceness only within a session.
            )
            stack.enter_context(child)
        yield url


def listen(http: str) -> socket.socket:
    host, port = split_address(_plain(http))
    host = {"*": "0.0.0.0", "localhost": "127.0.0.1"}.get(host, host.strip("[]"))
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except OSError as error:
        reason = str(error.strerror).partition(" (while")[0]
        raise InputError(
            f"cannot listen on {http}: {reason}. Give another address with --http."
        ) from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _plain(http: str) -> str:
    address = http.removeprefix("http://").removesuffix("/")
    try:
        split_address(address)
    except InputError:
        raise InputError(
            f"--http takes HOST:PORT, as in 127.0.0.1:8755, not {http!r:.120}."
        ) from None
    return address


def _has_extra() -> bool:
    return all(find_spec(name) is not None for name in _LIBRARIES)


def main() -> None:
    arguments = children.receive()
    # There is nothing to save, and a restarted daemon wants the port at once.
    children.end_with_parent()
    os.nice(_NICENESS)
    from hvarchive.dashboard.live.connector import DaemonConnector
    from hvarchive.dashboard.web.server import serve

    listener = socket.socket(fileno=arguments["listener"])
    serve(listener, DaemonConnector(arguments["connect"]), arguments["token"])
