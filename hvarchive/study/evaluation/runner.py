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
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

from hvarchive import children
from hvarchive.study import processes
from hvarchive.study.evaluation import job, output, placeholders
from hvarchive.study.evaluation.job import Answer, Design, EvaluationError, Evaluator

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
        self._signals, wakeup = os.pipe()
        os.set_blocking(wakeup, False)
        signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
        # Handled and not ignored, since a simulator would inherit the ignoring.
        for number in (signal.SIGCHLD, *_STOP_SIGNALS):
            signal.signal(number, lambda number, frame: None)
        processes.adopt_orphans()

    def evaluate(self, design: Design, folder: Path) -> Answer:
        started, evaluator = time.monotonic(), self._evaluator
        stdout = output.ResultCapture(folder / job.STDOUT_FILE, evaluator.wanted)
        stderr = output.Capture(folder / job.STDERR_FILE)
        try:
            with closing(stdout), closing(stderr):
                fields = design | {placeholders.STUDY_FOLDER: evaluator.study_folder}
                self._prepare(design, fields, folder)
                if evaluator.command is None:
                    values = self._call(design, folder, stdout, stderr)
                else:
                    command = [placeholders.fill(word, fields) for word in evaluator.command]
                    values = self._run(command, folder, stdout, stderr)
        except (EvaluationError, OSError) as error:
            return Answer({}, str(error), stderr.end(), time.monotonic() - started)
        return Answer(values, seconds=time.monotonic() - started)

    def end_child(self) -> None:
        """End whatever still runs, and take the last of its output."""
        if (child := self._child) is None:
            return
        self._child = None
        processes.end_descendants(child)
        deadline = time.monotonic() + _LINGER_SECONDS
        while self._sinks and time.monotonic() < deadline:
            self._pump(_LINGER_SECONDS, watches_input=False)
        self._sinks.clear()
        for pipe in filter(None, (child.stdin, child.stdout, child.stderr)):
            pipe.close()
        if self._reply_pipe >= 0:
            os.close(self._reply_pipe)
        self._replies, self._reply_pipe = bytearray(), -1

    def _prepare(self, design: Design, fields: Design, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        (folder / job.DESIGN_FILE).write_text(json.dumps(design) + "\n")
        for name, template in self._evaluator.templates.items():
            text = placeholders.fill(template, fields)
            (folder / name).write_bytes(text.encode(errors="surrogateescape"))

    def _run(
        self, command: list[str], folder: Path, stdout: output.ResultCapture, stderr: output.Capture
    ) -> dict[str, float]:
        with (folder / job.DESIGN_FILE).open("rb") as design:
            try:
                child = self._child = subprocess.Popen(
                    command,
                    cwd=folder,
                    stdin=design,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    start_new_session=True,
                )
            except (OSError, ValueError) as error:
                reason = getattr(error, "strerror", error)
                raise EvaluationError(f"cannot start {command[0]}: {reason}") from None
        self._listen(child, stdout, stderr)
        self._await(lambda: child.poll() is not None, self._evaluator.timeout, "the command")
        self._wait(lambda: not self._sinks, _LINGER_SECONDS)
        self.end_child()
        if child.returncode:
            raise self._ended("the command", child.returncode)
        if self._evaluator.results is None:
            return stdout.results()
        return output.read_results_file(folder / self._evaluator.results, self._evaluator.wanted)

    def _call(
        self, design: Design, folder: Path, stdout: output.Capture, stderr: output.Capture
    ) -> dict[str, float]:
        """Call the function in an interpreter that is kept until it crashes or hangs."""
        timeout = self._evaluator.timeout
        if self._child is not None and self._child.poll() is not None:
            self._sinks.clear()
            self.end_child()
        is_new = self._child is None
        child = self._child = self._child or self._start_host()
        self._listen(child, stdout, stderr)
        if is_new:
            self._reply(child, timeout and max(timeout, _LEAST_IMPORT_SECONDS), "the import")
        assert child.stdin is not None
        child.stdin.write(json.dumps([design, str(folder)]).encode() + b"\n")
        values: dict[str, float] = self._reply(child, timeout, "the function")
        return values

    def _start_host(self) -> children.Process:
        self._reply_pipe, writer = os.pipe()
        self._sinks[self._reply_pipe] = self._replies.extend
        evaluator = self._evaluator
        try:
            return children.start(
                "hvarchive.study.evaluation.function_host",
                json.dumps([evaluator.function, evaluator.wanted, writer]),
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
