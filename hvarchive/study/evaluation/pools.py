"""Where evaluations run: in runner processes on this machine, or on the workers of Dask."""

import itertools
import json
import logging
import os
import queue
import secrets
import selectors
import subprocess
import tempfile
import time
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, Protocol

from hvarchive import children
from hvarchive.errors import HvarchiveError
from hvarchive.study.evaluation.job import SLOT_VARIABLE, Answer, Design, Evaluator
from hvarchive.study.evaluation.runner import STOP_NOTICE_SECONDS
from hvarchive.study.processes import GRACE_SECONDS

_STOP_SECONDS = GRACE_SECONDS + 5
_CANCEL_CHECK_SECONDS = 0.2
_RECOUNT_SECONDS = 5.0

# The folder names the evaluation.
Finished = tuple[Path, Answer]


class Pool(Protocol):
    @property
    def workers(self) -> int:
        """How many evaluations may be under way."""

    def start(self, design: Design, folder: Path) -> None: ...

    def wait(self, seconds: float) -> Finished | None:
        """Return an evaluation that has ended, or None if none does in that time."""

    def close(self) -> None:
        """End the evaluations under way."""


class _RunnerProcess:
    def __init__(self, evaluator: Evaluator, slot: int) -> None:
        self.slot = slot
        self.process = children.start(
            "hvarchive.study.evaluation.runner",
            stdout=subprocess.PIPE,
            env=os.environ | {SLOT_VARIABLE: str(slot)},
        )
        assert self.process.stdout is not None
        self.answers = self.process.stdout
        children.send(self.process, asdict(evaluator))


class LocalPool:
    """Runners are started as they are needed, and replaced if they die."""

    def __init__(self, evaluator: Evaluator, workers: int, first_slot: int = 0) -> None:
        self.workers = workers
        self._evaluator, self._first_slot = evaluator, first_slot
        self._idle: list[_RunnerProcess] = []
        self._busy = selectors.DefaultSelector()

    def start(self, design: Design, folder: Path) -> None:
        try:
            runner = self._idle.pop() if self._idle else self._new_runner()
        except OSError as error:
            raise HvarchiveError(
                f"cannot start another worker: {error.strerror}. Give fewer --workers."
            ) from None
        self._busy.register(runner.answers, selectors.EVENT_READ, (runner, folder))
        children.send(runner.process, [design, str(folder)])

    def wait(self, seconds: float) -> Finished | None:
        for key, _ in self._busy.select(seconds):
            runner, folder = key.data
            self._busy.unregister(key.fileobj)
            if (line := runner.answers.readline()).endswith(b"\n"):
                self._idle.append(runner)
                return folder, Answer(**json.loads(line))
            children.finish(runner.process, _STOP_SECONDS)
            time.sleep(STOP_NOTICE_SECONDS)
            return folder, Answer(error="the process that ran the evaluation was stopped")
        return None

    def close(self) -> None:
        runners = self._runners()
        self._busy.close()
        self._idle, self._busy = [], selectors.DefaultSelector()
        # All are told first, so that their simulators' seconds of grace pass together.
        for runner in runners:
            children.ask_to_end(runner.process)
        for runner in runners:
            children.finish(runner.process, _STOP_SECONDS)

    def _runners(self) -> list[_RunnerProcess]:
        return [*self._idle, *(key.data[0] for key in self._busy.get_map().values())]

    def _new_runner(self) -> _RunnerProcess:
        slot = _free_slot((runner.slot for runner in self._runners()), self._first_slot)
        return _RunnerProcess(self._evaluator, slot)


class DaskPool:
    """One task for each evaluation. Without `workers`, as many as the cluster has threads."""

    def __init__(self, evaluator: Evaluator, workers: int | None, client: Any) -> None:
        self._evaluator, self._workers, self._client = evaluator, workers, client
        self._threads, self._count_at = 1, 0.0
        # By future, its folder and its slot.
        self._tasks: dict[Any, tuple[Path, int]] = {}
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @property
    def workers(self) -> int:
        if self._workers is None and time.monotonic() >= self._count_at:
            self._check_scheduler()
            with suppress(OSError):  # A scheduler that has just gone is reported next time.
                self._threads = max(1, sum(self._client.nthreads().values()))
            self._count_at = time.monotonic() + _RECOUNT_SECONDS
        return self._workers or self._threads

    def start(self, design: Design, folder: Path) -> None:
        self._check_scheduler()
        slot = _free_slot(slot for _, slot in self._tasks.values())
        # As one text, since Dask would look for its own keys inside a list or a dict.
        job = json.dumps([asdict(self._evaluator), design, str(folder), slot])
        future = self._client.submit(evaluate_in_task, job, pure=False)
        self._tasks[future] = folder, slot
        future.add_done_callback(self._ended.put)

    def wait(self, seconds: float) -> Finished | None:
        from distributed import KilledWorker

        try:
            future = self._ended.get(timeout=seconds)
        except queue.Empty:
            self._check_scheduler()
            return None
        folder, _ = self._tasks.pop(future)
        try:
            attempt, answer = future.result()
        except KilledWorker:
            return folder, Answer(error="each Dask worker that ran the evaluation died")
        except Exception as error:
            raise HvarchiveError(
                f"Dask could not run an evaluation ({type(error).__name__}: {error}). Check that "
                "its scheduler runs, and that it and its workers have this version of hvarchive."
            ) from None
        with suppress(OSError):  # It may have run on another disk.
            folder.with_name(attempt).rename(folder)
        return folder, Answer(**answer)

    def close(self) -> None:
        futures, self._tasks = list(self._tasks), {}
        if self._client.status != "running":
            # Dask would log the end of its attempts to reconnect with a traceback.
            logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        elif futures:
            self._client.cancel(futures)

    def _check_scheduler(self) -> None:
        if self._client.status != "running":
            raise HvarchiveError("the Dask scheduler is gone. Start it, and run this line again.")


def _free_slot(taken: Iterable[int], first: int = 0) -> int:
    return next(itertools.filterfalse(set(taken).__contains__, itertools.count(first)))


def evaluate_in_task(job: str) -> tuple[str, dict[str, Any]]:
    """Run one evaluation on a Dask worker, for as long as the study still wants it.

    Dask runs a lost task again, perhaps while its simulator still runs. So each attempt has a
    folder of its own, whose name is returned with the answer.
    """
    from distributed import Reschedule, get_worker

    evaluator, design, place, slot = json.loads(job)
    worker, folder = get_worker(), Path(f"{place}-{secrets.token_hex(4)}")
    task = worker.state.tasks[worker.get_current_task()]
    with ExitStack() as stack:
        if not os.access(folder.parent, os.W_OK):  # This machine does not share the data folder.
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hvarchive-")))
        pool = stack.enter_context(closing(LocalPool(Evaluator(**evaluator), 1, slot)))
        pool.start(design, folder)
        # Dask cannot interrupt a task. It marks one whose client has cancelled it, or has died.
        while task.state != "cancelled":
            if worker.status.name in ("closing", "closed"):
                raise Reschedule
            if finished := pool.wait(_CANCEL_CHECK_SECONDS):
                return folder.name, asdict(finished[1])
    return folder.name, asdict(Answer(error="the evaluation was cancelled"))
