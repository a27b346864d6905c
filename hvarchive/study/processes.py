"""Ending everything that a simulator started, and saying how a process ended."""

import ctypes
import os
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from hvarchive.children import Process

_PR_SET_CHILD_SUBREAPER = 36
# Launchers such as mpirun need a moment after SIGTERM to end what they run elsewhere.
_GRACE_SECONDS = 2.0
_POLL_SECONDS = 0.005


def ending_text(code: int) -> str:
    """Say how a process ended, from its return code."""
    if code >= 0:
        return f"ended with exit code {code}"
    return f"was ended by signal {-code} ({signal.strsignal(-code)})"


def adopt_orphans() -> None:
    """On Linux, become the parent of descendants whose own parent ends, so that none escapes."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def end_descendants(child: Process) -> None:
    """End `child`, its process group, and on Linux every other descendant of this process."""
    for number in (signal.SIGTERM, signal.SIGKILL):
        deadline, signalled = time.monotonic() + _GRACE_SECONDS, set[int]()
        while time.monotonic() < deadline:
            if not _is_any_left(child):
                return
            found = set(_descendants()) or {-child.pid}
            for pid in found - signalled:
                with suppress(OSError):
                    os.kill(pid, number)
            signalled |= found
            time.sleep(_POLL_SECONDS)


def _is_any_left(child: Process) -> bool:
    if child.poll() is None:
        return True
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass
        return True
    try:
        os.killpg(child.pid, 0)
    except OSError:
        return False
    return True


def _descendants() -> list[int]:
    children: dict[int, list[int]] = {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            parent = int((path / "stat").read_bytes().rpartition(b")")[2].split()[1])
            children.setdefault(parent, []).append(int(path.name))
    found = children.pop(os.getpid(), [])
    for pid in found:
        found += children.pop(pid, [])
    return found
