"""Ending everything that a simulator started, and saying how a process ended."""

import ctypes
import os
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from hvarchive.children import Process

_PR_SET_CHILD_SUBREAPER = 36
# Launchers such as mpirun, and clean-up commands such as `docker stop`, need time after SIGTERM.
GRACE_SECONDS = 10.0
_KILL_SECONDS = 2.0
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


def reap(child: Process | None) -> bool:
    """Let ended children go, so that no one takes them for running. Tell whether any remain."""
    with suppress(ChildProcessError):
        while (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if child is not None and child.pid == ended[0]:
                child.returncode = os.waitstatus_to_exitcode(ended[1])
        return True
    return False


def end_descendants(child: Process, pause: Callable[[float], None], is_signalled: bool) -> None:
    """End `child`, its process group, and on Linux every other descendant of this process.

    SIGTERM goes out once, so the commands that answer it run undisturbed. If this process
    `is_signalled`, a scheduler has probably signalled them too, and they first get time for that.
    """

    def await_end(seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while (is_left := _is_any_left(child)) and time.monotonic() < deadline:
            pause(_POLL_SECONDS)
        return not is_left

    def send(number: int) -> None:
        for pid in descendants() or [-child.pid]:
            with suppress(OSError):
                os.kill(pid, number)

    head_start = GRACE_SECONDS / 2 if is_signalled else 0.0
    if await_end(head_start):
        return
    send(signal.SIGTERM)
    deadline = time.monotonic() + GRACE_SECONDS - head_start + _KILL_SECONDS
    await_end(GRACE_SECONDS - head_start)
    while not await_end(_POLL_SECONDS) and time.monotonic() < deadline:
        send(signal.SIGKILL)


def descendants() -> list[int]:
    """Return them with each parent before its children. Only Linux tells of any."""
    # Not every kernel lists a process's children, and a look at every process takes longer.
    everyone = None if Path("/proc/thread-self/children").exists() else _children_of_everyone()
    found = [os.getpid()]
    for pid in found:
        found += _children_of(pid) if everyone is None else everyone.pop(pid, [])
    return found[1:]


def _is_any_left(child: Process) -> bool:
    if reap(child):
        return True
    try:
        os.killpg(child.pid, 0)
    except OSError:
        return False
    return True


def _children_of(pid: int) -> list[int]:
    children: list[int] = []
    with suppress(OSError):
        for thread in Path(f"/proc/{pid}/task").iterdir():
            with suppress(OSError):
                children += map(int, (thread / "children").read_bytes().split())
    return children


def _children_of_everyone() -> dict[int, list[int]]:
    children: dict[int, list[int]] = {}
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, IndexError):
            parent = int((path / "stat").read_bytes().rpartition(b")")[2].split()[1])
            children.setdefault(parent, []).append(int(path.name))
    return children
