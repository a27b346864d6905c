"""The process that runs evaluations for one worker, one after another.

It reads an `Evaluator` and then jobs from its input, and writes an `Answer` for each. Its input
closes however the study ends, a kill -9 included. It then ends the simulator and all that this
started, and deletes the unfinished folder. The user's code never runs in this process.
"""

import json
import math
import os
import select
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hvarchive import children
from hvarchive.study import processes
from hvarchive.study.evaluation import inputs, job, output
from hvarchive.study.evaluation.job import Answer, Design, EvaluationError, Evaluator
from hvarchive.study.evaluation.results.collector import Collector

_INPUT = 0
_CHUNK_BYTES = 2**16
# How long output may still arrive from a child of the command, such as `tee`, once that has ended.
_LINGER_SECONDS = 0.2
# A scheduler signals all of a job's processes, in any order. A simulator that dies of this has not
# failed, so the study gets time to see its own signal before the death is reported.
_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT, signal.SIGHUP)
STOP_NOTICE_SECONDS = 0.5
_LEAST_IMPORT_SECONDS = 300.0
_LONGEST_POLL_SECONDS = 3600.0


class _StudyEndedError(Exception):
    pass


class Runner:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator = evaluator
        self._child: children.Process | None = None
        self._sinks: dict[int, Callable[[bytes], object]] = {}
        self._replies, self._reply_pipe = bytearray(), -1
        # The function's interpreter, and what it started while it imported.
        self._residents: set[int] = set()
        self._is_signalled = False
        self._signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
        # Handled and not ignored, since a simulator would inherit the ignoring.
        for number in (signal.SIGCHLD, *_STOP_SIGNALS):
            signal.signal(number, self._note)
        processes.adopt_orphans()

    def evaluate(self, design: Design, folder: Path) -> Answer:
        started, results = time.monotonic(), Collector(self._evaluator, design)
        stdout = output.Capture(folder / job.STDOUT_FILE, results.stdout.feed)
        stderr = output.Capture(folder / job.STDERR_FILE, results.stderr.feed)
        try:
            with closing(stdout), closing(stderr):
                inputs.prepare(folder, self._evaluator, design)
                if self._evaluator.command is None:
                    values = results.values(folder, self._call(design, folder, stdout, stderr))
                else:
                    code = self._run(design, folder, stdout, stderr)
                    values = self._accepted(code, lambda: results.values(folder, {}))
        except (EvaluationError, OSError) as error:
            quoted = f"; its standard output says {reason!r}" if (reason := stdout.reason()) else ""
            values = dict(error.values) if isinstance(error, EvaluationError) else {}
            return Answer(values, f"{error}{quoted}", stderr.end(), time.monotonic() - started)
        return Answer(values, seconds=time.monotonic() - started)

    def end_child(self) -> None:
        """End whatever still runs, and take the last of its output."""
        if (child := self._child) is None:
            return
        processes.end_descendants(
            child, lambda seconds: self._pump(seconds, watches_input=False), self._is_signalled
        )
        self._child = None
        deadline = time.monotonic() + _LINGER_SECONDS
        while self._sinks and time.monotonic() < deadline:
            self._pump(_LINGER_SECONDS, watches_input=False)
        self._sinks.clear()
        for pipe in filter(None, (child.stdin, child.stdout, child.stderr)):
            pipe.close()
        if self._reply_pipe >= 0:
            os.close(self._reply_pipe)
        self._replies, self._reply_pipe = bytearray(), -1

    def _note(self, number: int, frame: object) -> None:
        self._is_signalled |= number in _STOP_SIGNALS

    def _run(self, design: Design, folder: Path, *captures: output.Capture) -> int:
        """Run the command, and return its exit code."""
        evaluator = self._evaluator
        command = [inputs.filled(word, evaluator, design) for word in evaluator.command or []]
        with (folder / evaluator.stdin).open("rb") as stdin:
            try:
                child = self._child = subprocess.Popen(
                    command,
                    cwd=folder,
                    stdin=stdin,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    start_new_session=True,
                )
            except (OSError, ValueError) as error:
                reason = getattr(error, "strerror", error)
                if isinstance(error, FileNotFoundError) and (folder / command[0]).is_file():
                    reason = "its first line names a missing program, or has a Windows line end"
                raise EvaluationError(f"cannot start {command[0]}: {reason}") from None
        self._listen(child, *captures)
        self._await(lambda: child.poll() is not None, evaluator.timeout, "the command")
        self._wait(lambda: not self._sinks, _LINGER_SECONDS)
        self.end_child()
        return child.returncode

    def _accepted(self, code: int, values: Callable[[], dict[str, float]]) -> dict[str, float]:
        if code in self._evaluator.exit_codes:
            return values()
        error, hint = self._ended("the command", code), ""
        with suppress(EvaluationError, OSError):
            if code >= 0 and values():
                hint = ", though it gave its results. If that is success, add it to exit_codes"
        raise EvaluationError(f"{error}{hint}")

    def _call(self, design: Design, folder: Path, *captures: output.Capture) -> Any:
        """Call the function in an interpreter that is kept until it crashes, hangs or litters."""
        timeout = self._evaluator.timeout
        if self._child is not None and self._child.poll() is not None:
            self._sinks.clear()
            self.end_child()
        is_new = self._child is None
        child = self._child = self._child or self._start_host()
        self._listen(child, *captures)
        if is_new:
            self._reply(child, timeout and max(timeout, _LEAST_IMPORT_SECONDS), "the import")
            self._residents = set(processes.descendants())
        assert child.stdin is not None
        child.stdin.write(json.dumps([design, str(folder)]).encode() + b"\n")
        try:
            return self._reply(child, timeout, "the function")
        finally:
            # The module may hold on to what a call has left running, so it cannot outlive that.
            if not self._residents.issuperset(processes.descendants()):
                self.end_child()

    def _start_host(self) -> children.Process:
        self._reply_pipe, writer = os.pipe()
        self._sinks[self._reply_pipe] = self._replies.extend
        evaluator = self._evaluator
        wanted = [name for name in evaluator.wanted if name not in evaluator.places]
        try:
            return children.start(
                "hvarchive.study.evaluation.function_host",
                json.dumps([evaluator.function, wanted, writer]),
                cwd=evaluator.study_folder,
                bufsize=0,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                pass_fds=[writer],
            )
        finally:
            os.close(writer)

    def _reply(self, child: children.Process, timeout: float | None, what: str) -> Any:
        self._await(lambda: b"\n" in self._replies or child.poll() is not None, timeout, what)
        # What was printed before the reply is in the pipes by now, which hold one chunk each.
        self._pump(0)
        line, is_whole, _ = self._replies.partition(b"\n")
        if not is_whole:
            self.end_child()
            raise self._ended(f"the interpreter that ran {what}", child.returncode)
        del self._replies[: len(line) + 1]
        reply = json.loads(line)
        if "error" in reply:
            if reply["is_fatal"]:
                self.end_child()
            raise EvaluationError(reply["error"])
        return reply["values"]

    def _listen(self, child: children.Process, *captures: output.Capture) -> None:
        for pipe, capture in zip((child.stdout, child.stderr), captures, strict=True):
            assert pipe is not None
            self._sinks[pipe.fileno()] = capture.feed

    def _ended(self, what: str, code: int) -> EvaluationError:
        if -code in _STOP_SIGNALS or code - 128 in _STOP_SIGNALS:
            self._wait(lambda: False, STOP_NOTICE_SECONDS)
        return EvaluationError(f"{what} {processes.ending_text(code)}")

    def _await(self, is_done: Callable[[], bool], timeout: float | None, what: str) -> None:
        if not self._wait(is_done, timeout or math.inf):
            self.end_child()
            raise EvaluationError(f"{what} timed out after {timeout:g} s")

    def _wait(self, is_done: Callable[[], bool], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not is_done():
            if (left := deadline - time.monotonic()) <= 0:
                return False
            self._pump(min(left, _LONGEST_POLL_SECONDS))
        return True

    def _pump(self, seconds: float, watches_input: bool = True) -> None:
        watched = [*self._sinks, self._signals, *([_INPUT] if watches_input else [])]
        for ready in select.select(watched, [], [], seconds)[0]:
            if ready == _INPUT:  # No job is sent during another, so this is the end of the input.
                raise _StudyEndedError
            chunk = os.read(ready, _CHUNK_BYTES)
            if ready == self._signals:
                processes.reap(self._child)
                if watches_input and any(number in _STOP_SIGNALS for number in chunk):
                    raise _StudyEndedError
            elif chunk:
                self._sinks[ready](chunk)
            else:
                del self._sinks[ready]


def main() -> None:
    runner, folder = Runner(Evaluator(**children.receive())), None
    try:
        while True:
            design, folder = children.receive()
            answer = runner.evaluate(design, Path(folder))
            os.write(sys.stdout.fileno(), json.dumps(asdict(answer)).encode() + b"\n")
    except (_StudyEndedError, BrokenPipeError):
        runner.end_child()
        shutil.rmtree(str(folder), ignore_errors=True)
    finally:
        runner.end_child()
