"""Child processes that end with their parent, even if that is killed.

The parent holds the child's standard input open, and the child ends when that closes. The same
pipe carries lines of JSON, which other users cannot read as they can a command line.
"""

import json
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

Process = subprocess.Popen[bytes]

# The path goes in an argument, because PYTHONPATH would be inherited by a simulator.
_BOOT = "import json, sys; sys.path[:] = json.loads(sys.argv.pop()); import {0}; {0}.main()"


def start(module: str, *arguments: str, **options: Any) -> Process:
    """Run a module's `main` where a terminal's Ctrl-C does not reach it. `options` are Popen's.

    The child gets a session of its own, unless it is given a `process_group`.
    """
    command = [sys.executable, "-P", "-c", _BOOT.format(module), *arguments, json.dumps(sys.path)]
    is_leader = "process_group" not in options
    return subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=is_leader, **options)


def send(child: Process, message: object) -> None:
    """A child that has died raises nothing here. Its output or its exit code tells of that."""
    assert child.stdin is not None
    with suppress(BrokenPipeError):
        child.stdin.write(json.dumps(message).encode() + b"\n")
        child.stdin.flush()


def ask_to_end(child: Process) -> None:
    assert child.stdin is not None
    with suppress(BrokenPipeError):
        child.stdin.close()


def finish(child: Process, seconds: float) -> None:
    """End a child, and kill it if that takes more than `seconds`."""
    ask_to_end(child)
    with suppress(subprocess.TimeoutExpired):
        child.wait(seconds)
    child.kill()
    child.wait()
    if child.stdout is not None:
        child.stdout.close()


@contextmanager
def running(module: str, message: object, stop_seconds: float, **options: Any) -> Iterator[Process]:
    """Start a child, send it one message, and finish it after the block."""
    child = start(module, **options)
    try:
        send(child, message)
        yield child
    finally:
        finish(child, stop_seconds)


def receive() -> Any:
    """In a child, return the parent's next message, or exit if there will be none."""
    line = sys.stdin.buffer.readline()
    if not line.endswith(b"\n"):
        sys.exit()
    return json.loads(line)


def end_with_parent(end: Callable[[], object] = lambda: os._exit(0)) -> None:
    """In a child that expects no further message, call `end` on a thread when the input closes."""

    def watch() -> None:
        os.read(sys.stdin.fileno(), 1)
        end()

    threading.Thread(target=watch, daemon=True).start()
