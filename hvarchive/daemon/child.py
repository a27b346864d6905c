"""A daemon in a child process, which ends with its parent even if that is killed."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path

from hvarchive import children, errors
from hvarchive.access.keyring import Admission
from hvarchive.daemon.config import Config, Tables
from hvarchive.errors import HvarchiveError
from hvarchive.protocol.operations import Role
from hvarchive.store.folder import is_in_use

_STOP_SECONDS = 30.0
# The daemon of a run that was just killed needs a moment to close its store.
_HANDOVER_SECONDS = 5.0


@contextmanager
def running_daemon(
    tables: Tables, admissions: Sequence[Admission] = (), is_quiet: bool = False
) -> Iterator[str]:
    """Serve a configuration, and give the endpoint for requests. `admissions` are further keys.

    It shows its warnings, or only its errors if it `is_quiet`.
    """
    _await_folder(Config.from_tables(tables).data_dir)
    message = [tables, list(map(astuple, admissions)), is_quiet]
    with children.running(__name__, message, _STOP_SECONDS, stdout=subprocess.PIPE) as child:
        assert child.stdout is not None
        reply = json.loads(child.stdout.readline() or b'["HvarchiveError", "no daemon started."]')
        if isinstance(reply, list):
            raise getattr(errors, reply[0], HvarchiveError)(reply[1])
        yield reply


def _await_folder(folder: Path) -> None:
    deadline = time.monotonic() + _HANDOVER_SECONDS
    while time.monotonic() < deadline and is_in_use(folder):
        time.sleep(0.05)


def main() -> None:
    from hvarchive.daemon.diagnostics import log_to_standard_error
    from hvarchive.daemon.server import serve

    tables, keys, is_quiet = children.receive()
    log_to_standard_error("text")
    logging.getLogger().setLevel(logging.ERROR if is_quiet else logging.WARNING)

    def announce(endpoints: dict[str, str | None]) -> None:
        # A scheduler signals every process of a job, but the parent still has a front to fetch.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        children.end_with_parent(lambda: os.kill(os.getpid(), signal.SIGINT))
        _tell_parent(endpoints["bind"])

    admissions = [Admission(name, Role(role), key) for name, role, key in keys]
    try:
        serve(Config.from_tables(tables), announce, admissions, is_passing=True)
    except HvarchiveError as error:
        _tell_parent([type(error).__name__, str(error)])


def _tell_parent(message: object) -> None:
    with suppress(BrokenPipeError):
        os.write(sys.stdout.fileno(), json.dumps(message).encode() + b"\n")
