"""The loop of one run: ask for a design, evaluate it, tell the result, until there is an ending.

A worker's next design is asked for while it is busy. It gets that design once its last result is
on the daemon's disk, so a kill costs no more than the evaluations under way. Only after a quick
evaluation, where the wait for the disk would show, does it get the design just before.
"""

import itertools
import json
import math
import random
import statistics
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import Enum
from pathlib import Path

from hvarchive.client.results import Status
from hvarchive.errors import HvarchiveError, SpaceExhaustedError
from hvarchive.optimizer.optimizer import Optimizer
from hvarchive.study.convergence import Convergence
from hvarchive.study.definition import ERROR, STDERR, Study
from hvarchive.study.display import Display, Failure
from hvarchive.study.evaluation.job import Answer, Design
from hvarchive.study.evaluation.pools import Finished, Pool
from hvarchive.study.folders import Folders
from hvarchive.study.ledger import Ledger
from hvarchive.study.watch import Watch

# A run stops if this many of its first evaluations all fail. They count in the order in which
# they started, since crashes end sooner than successes.
FIRST_TRIALS = 10

_TICK_SECONDS = 0.25
_QUICK_SECONDS = 1.0
_RECENT_DURATIONS = 200


class Ending(Enum):
    BUDGET = "The budget is spent"
    TIME = "The time is up"
    CONVERGED = "The front has converged"
    EXHAUSTED = "Every possible design has been tried"
    FAILING = "The evaluations fail"
    INTERRUPTED = "The run was interrupted"


@dataclass
class StudyLoop:
    study: Study
    # The objectives, in the archive's order.
    names: list[str]
    optimizer: Optimizer
    pool: Pool
    ledger: Ledger
    convergence: Convergence
    folders: Folders
    display: Display
    watch: Watch
    budget: float
    # On the monotonic clock.
    deadline: float
    interrupted: threading.Event

    last_failure: Failure | None = None
    _has_succeeded: bool = False
    _in_hand: Finished | None = None
    _failed_trials: int = 0
    _is_converged: bool = False
    _is_exhausted: bool = False
    _spare: deque[Design] = field(default_factory=deque)
    # By folder, each design and its rank among those that this run started.
    _under_way: dict[Path, tuple[Design, int]] = field(default_factory=dict)
    _ranks: "itertools.count[int]" = field(default_factory=itertools.count)
    _durations: deque[float] = field(default_factory=lambda: deque(maxlen=_RECENT_DURATIONS))

    def run(self) -> Ending:
        try:
            return self._run()
        except (HvarchiveError, KeyboardInterrupt):
            self._show_unstored()
            raise

    def _run(self) -> Ending:
        self._is_converged = self.convergence.is_reached(self.ledger.status())
        tick_at = 0.0
        while not self.interrupted.is_set():
            is_refused = not self._start_evaluations(self.pool.workers)
            if time.monotonic() >= tick_at or not self._under_way:
                status = self._tick()
                # Runs that got in each other's way must not try again in step.
                tick_at = time.monotonic() + _TICK_SECONDS * random.uniform(0.5, 1.5)
                if ending := self._ending(status):
                    return ending
            # One design is always asked for ahead, so that one worker and a seed repeat themselves.
            if not is_refused and not self._spare:
                self._ask()
            # More are spare for workers that end together, but a waiting result goes first.
            has_enough = len(self._spare) > self.pool.workers // 4
            wants_more = not (has_enough or is_refused or self._is_exhausted)
            if finished := self.pool.wait(0 if wants_more else max(0, tick_at - time.monotonic())):
                self._finish(*finished)
            elif wants_more:
                self._ask()
        self._take_waiting_results()
        return Ending.INTERRUPTED

    def _start_evaluations(self, wanted: int) -> bool:
        """Start evaluations until `wanted` are under way, and tell whether that was allowed."""
        while (under_way := len(self._under_way)) < wanted:
            if self.interrupted.is_set() or self._reason_to_start_none():
                self.ledger.release(under_way)
                return False
            if not self.ledger.may_start(self.budget, under_way, wanted):
                return False
            if self._spare or self._ask():
                design, folder = self._spare.popleft(), self.folders.new()
                self.watch.started(design)
                self.pool.start(design, folder)
                self._under_way[folder] = design, next(self._ranks)
        return True

    def _ask(self) -> bool:
        if not self._is_exhausted:
            try:
                self._spare.append(self.optimizer.ask())
            except SpaceExhaustedError:
                self._is_exhausted = True
        return not self._is_exhausted

    def _take_waiting_results(self) -> None:
        while finished := self.pool.wait(0):
            self._finish(*finished)

    def _finish(self, folder: Path, answer: Answer) -> None:
        design, rank = self._under_way[folder]
        answer = self._with_formulas(design, answer)
        has_failed, self._in_hand = answer.error is not None, (folder, answer)
        # The signal that interrupts this run may have ended the simulator too.
        if has_failed and self.interrupted.is_set():
            return
        if not has_failed and answer.seconds < _QUICK_SECONDS and self._spare:
            self._start_evaluations(self.pool.workers + 1)
        id_ = self._tell(design, answer)
        del self._under_way[folder]
        kept = self.folders.store(folder, id_, has_failed)
        self._durations.append(answer.seconds)
        if has_failed:
            self._failed_trials += rank < FIRST_TRIALS
            self.last_failure = Failure(id_, answer, kept)
            self.display.failure(self.last_failure)
        else:
            self._has_succeeded = True
            self.watch.succeeded(answer.values)
        if self.convergence.has_own_rule:
            self._is_converged = self.convergence.is_reached(self.ledger.status())

    def _with_formulas(self, design: Design, answer: Answer) -> Answer:
        if answer.error is not None:
            return answer
        formulas = self.study.formulas
        values = {name: value for name, value in answer.values.items() if name not in formulas}
        values = formulas.derive(values | design) | values
        for name in [*self.names, *(limit.name for limit in self.study.limits)]:
            if name not in values:
                return replace(answer, error=f"{name} = {formulas[name].text} is no finite number")
        return replace(answer, values=values)

    def _tell(self, design: Design, answer: Answer) -> int:
        notes: dict[str, object]
        notes = {name: value for name, value in answer.values.items() if name not in self.names}
        if answer.error is None:
            values = [answer.values[name] for name in self.names]
            violation = self.study.violation(answer.values)
        else:
            values, violation = [math.nan] * len(self.names), 0.0
            notes |= {ERROR: answer.error.encode(errors="replace").decode(), STDERR: answer.stderr}
        return self.optimizer.tell(design, values, violation, notes=notes).id

    def _show_unstored(self) -> None:
        """A result may have cost hours, so it is shown if the daemon cannot take it."""
        ended = [self._in_hand] if self._in_hand else []
        with suppress(HvarchiveError):
            while finished := self.pool.wait(0):
                ended.append(finished)
        for folder, answer in ended:
            if answer.values and folder in self._under_way:
                result = json.dumps(self._under_way[folder][0] | answer.values)
                self.display.remark(f"this result may not be stored: {result}")

    def _tick(self) -> Status:
        status = self.ledger.status()
        self._is_converged = self.convergence.is_reached(status)
        under_way = len(self._under_way) + self.ledger.held_by_others
        left = self.deadline - time.monotonic()
        if self._durations and under_way:
            # Those under way are half done, on average.
            rounds = max(0.0, self.budget - status.received - under_way / 2) / under_way
            left = min(left, rounds * max(statistics.fmean(self._durations), 1e-3))
        self.display.progress(status, self.budget, under_way, max(0.0, left))
        return status

    def _reason_to_start_none(self) -> Ending | None:
        if self._failed_trials >= FIRST_TRIALS and not self._has_succeeded:
            return Ending.FAILING
        if self._is_converged:
            return Ending.CONVERGED
        if self._is_exhausted and not self._spare:
            return Ending.EXHAUSTED
        # What would most likely be cut off by the time limit is not begun.
        if self.deadline < math.inf:
            usual = statistics.median(self._durations or [0.0])
            return Ending.TIME if time.monotonic() + usual >= self.deadline else None
        return None

    def _ending(self, status: Status) -> Ending | None:
        if time.monotonic() >= self.deadline:
            self._take_waiting_results()
            return Ending.TIME
        if self._under_way:
            return None
        return Ending.BUDGET if status.received >= self.budget else self._reason_to_start_none()
