"""The loop of one run: ask for a design, evaluate it, tell the result, until there is an ending.

A worker's next design is asked for while it is busy. It gets that design once its last result is
on the daemon's disk, so a kill costs no more than the evaluations under way. Only after a quick
evaluation, where the wait for the disk would show, does it get the design just before.
"""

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
from typing import NamedTuple

from hvarchive.client.results import Status
from hvarchive.errors import HvarchiveError
from hvarchive.question.question import UNDEFINED
from hvarchive.study.convergence import Convergence
from hvarchive.study.display import Display, Failure
from hvarchive.study.evaluation.job import Answer, Design
from hvarchive.study.evaluation.pools import Finished, Pool
from hvarchive.study.failures import excuse
from hvarchive.study.folders import Folders
from hvarchive.study.outage import FIRST_TRIALS, Finding, OutageCheck, Suspect
from hvarchive.study.search import Search
from hvarchive.study.share import Plan, Share
from hvarchive.study.watch import Watch
from hvarchive.text import counted

_TICK_SECONDS = 0.25
_QUICK_SECONDS = 1.0
_RECENT_DURATIONS = 200


class Ending(Enum):
    BUDGET = "The budget is spent"
    TIME = "The time is up"
    CONVERGED = "The front has converged"
    EXHAUSTED = "Every possible design has been tried"
    NO_SEARCH = "This is how the study stands"
    FAILING = "The evaluations fail"
    OUTAGE = "The simulator is not working"
    INTERRUPTED = "The run was interrupted"


class _Evaluation(NamedTuple):
    design: Design
    # Among those that this run started. One that checks a streak of failures has none.
    rank: int | None
    plan: Plan | None = None
    retries: int = 0


@dataclass
class StudyLoop:
    search: Search
    pool: Pool
    share: Share
    check: OutageCheck
    convergence: Convergence
    folders: Folders
    display: Display
    watch: Watch
    retries: int
    budget: float
    # Without a search, only the designs that wait are run.
    does_search: bool
    # On the monotonic clock.
    deadline: float
    interrupted: threading.Event

    last_failure: Failure | None = None
    stored: int = 0
    excused: int = 0
    _in_hand: Finished | None = None
    _started: int = 0
    # How many of the run's first results gave a formula no value, if all did.
    _undefined: float = 0
    _is_converged: bool = False
    _is_queue_empty: bool = False
    _under_way: dict[Path, _Evaluation] = field(default_factory=dict)
    _durations: deque[float] = field(default_factory=lambda: deque(maxlen=_RECENT_DURATIONS))

    def run(self) -> Ending:
        try:
            ending = self._run()
            if self.check.seems_out:
                self._excuse_suspects()
        except (HvarchiveError, KeyboardInterrupt):
            self._show_unstored()
            raise
        return ending

    def _run(self) -> Ending:
        self._is_converged = self.convergence.is_reached(self.share.status())
        search, tick_at = self.search, 0.0
        while not self.interrupted.is_set():
            may_ask = self._start_evaluations(self.pool.workers) and self.does_search
            if time.monotonic() >= tick_at or not self._under_way:
                status = self._tick()
                # Runs that got in each other's way must not try again in step.
                tick_at = time.monotonic() + _TICK_SECONDS * random.uniform(0.5, 1.5)
                if ending := self._ending(status):
                    return ending
            # One design is always asked for ahead, so that one worker and a seed repeat themselves.
            if may_ask and not search.spares:
                search.ask_ahead()
            # More are spare for workers that end together, but a waiting result goes first.
            has_enough = search.spares > self.pool.workers // 4
            wants_more = may_ask and not (has_enough or search.is_exhausted)
            if finished := self.pool.wait(0 if wants_more else max(0, tick_at - time.monotonic())):
                self._finish(*finished)
            elif wants_more:
                search.ask_ahead()
        self._take_waiting_results()
        return Ending.INTERRUPTED

    def _start_evaluations(self, wanted: int) -> bool:
        """Start evaluations until `wanted` are under way, and tell whether that was allowed."""
        while len(self._under_way) < wanted:
            if self.interrupted.is_set() or self._is_too_late():
                return False
            if (design := self.check.next_design(len(self._under_way))) is not None:
                self._start(_Evaluation(design, rank=None))
                continue
            if not self.check.allows_new_designs or self._undefined >= FIRST_TRIALS:
                return False
            is_granted, plan = self.share.may_start(self.budget)
            self._is_queue_empty = is_granted and plan is None
            self.search.follow_the_record()
            if plan is not None:
                design = self.search.take(plan.design)
            elif is_granted and self.does_search and not self._is_converged:
                design = self.search.next_design()
            if design is None:
                self.share.let_go()
                return False
            self.watch.started(design)
            self._start(_Evaluation(design, self._started, plan, self.retries))
            self._started += 1
        return True

    def _start(self, evaluation: _Evaluation) -> None:
        folder = self.folders.new()
        self.pool.start(evaluation.design, folder)
        self._under_way[folder] = evaluation
        self.share.start(folder, evaluation.design, evaluation.plan)

    def _end(self, folder: Path) -> None:
        del self._under_way[folder]
        self.share.end(folder)

    def _take_waiting_results(self) -> None:
        while finished := self.pool.wait(0):
            self._finish(*finished)

    def _finish(self, folder: Path, answer: Answer) -> None:
        evaluation, self._in_hand = self._under_way[folder], (folder, answer)
        has_failed = answer.error is not None
        # The signal that interrupts this run may have ended the simulator too.
        if has_failed and self.interrupted.is_set():
            return
        if evaluation.rank is None:
            self._finish_check(folder, answer)
        elif has_failed and evaluation.retries:
            self.display.retry(answer)
            self._start(evaluation._replace(retries=evaluation.retries - 1))
            self._discard(folder)
        else:
            if not has_failed and answer.seconds < _QUICK_SECONDS and self.search.spares:
                self._start_evaluations(self.pool.workers + 1)
            id_ = self._store(folder, answer)
            if has_failed:
                suspect = Suspect(id_, evaluation.design, evaluation.plan is not None)
                self.check.failed(evaluation.rank, suspect)

    def _store(self, folder: Path, answer: Answer) -> int:
        design, _, plan, _ = self._under_way[folder]
        id_, payload = self.search.tell(design, answer)
        if plan is not None:
            self.share.update(done=[plan.number])
        self._end(folder)
        self._durations.append(answer.seconds)
        self.stored += 1
        if answer.error is None:
            self.check.succeeded(design)
            self.watch.succeeded(answer.values)
            self._undefined += 1 if UNDEFINED in payload else -math.inf
            answer = replace(answer, error=payload.get(UNDEFINED))
        kept = self.folders.store(folder, id_, answer.error is not None)
        if answer.error is not None:
            self.last_failure = Failure(id_, answer, kept)
            self.display.failure(self.last_failure)
        if self.convergence.has_own_rule:
            self._is_converged = self.convergence.is_reached(self.share.status())
        return id_

    def _discard(self, folder: Path) -> None:
        self._end(folder)
        self.folders.discard(folder)

    def _finish_check(self, folder: Path, answer: Answer) -> None:
        finding, suspects = self.check.checked(answer.error is None), self.check.suspects()
        if finding is Finding.PASSED_OUTAGE:
            design = self._under_way[folder].design
            self._store(folder, answer)
            self._excuse_suspects(but_for=design)
            self.display.passed_outage(len(suspects))
        else:
            self._discard(folder)
        if finding is Finding.DESIGNS:
            self.share.update(blamed_until=max(each.id for each in suspects) + 1)
            self.display.remark(
                f"{counted(len(suspects), 'evaluation')} failed in a row. A design that had "
                "succeeded still does, and one of these failed again, so the designs are to blame."
            )
        if finding is not None:
            self.check.close(finding)
        elif answer.error is not None:
            last = self.last_failure
            self.last_failure = last or Failure(None, answer, None)

    def _excuse_suspects(self, but_for: Design | None = None) -> None:
        """`but_for` has got its result, so it does not wait for another run."""
        suspects = self.check.suspects()
        settled = [s._replace(was_planned=s.was_planned and s.design != but_for) for s in suspects]
        excuse(self.share, settled)
        self.excused = len(suspects)
        self.search.is_exhausted = self._is_queue_empty = False

    def _show_unstored(self) -> None:
        """A result may have cost hours, so it is shown if the daemon cannot take it."""
        ended = [self._in_hand] if self._in_hand else []
        with suppress(HvarchiveError):
            while finished := self.pool.wait(0):
                ended.append(finished)
        for folder, answer in ended:
            if answer.values and folder in self._under_way:
                result = json.dumps(self._under_way[folder].design | answer.values)
                self.display.remark(f"this result may not be stored: {result}")

    def _tick(self) -> Status:
        self.share.renew()
        status = self.share.status()
        self._is_converged = self.convergence.is_reached(status)
        under_way = len(self._under_way) + self.share.held_by_others
        left = self.deadline - time.monotonic()
        if self._durations and under_way:
            waiting = (status.study or {}).get("queued", 0)
            unfinished = self.budget - status.received if self.does_search else waiting
            # Those under way are half done, on average.
            rounds = max(0.0, unfinished - under_way / 2) / under_way
            left = min(left, rounds * max(statistics.fmean(self._durations), 1e-3))
        self.share.seconds_left = max(0.0, left)
        self.display.progress(status, self.budget, under_way, max(0.0, left))
        return status

    def _is_too_late(self) -> bool:
        """What would most likely be cut off by the time limit is not begun."""
        if self.deadline == math.inf:
            return False
        return time.monotonic() + statistics.median(self._durations or [0.0]) >= self.deadline

    def _ending(self, status: Status) -> Ending | None:
        if time.monotonic() >= self.deadline:
            self._take_waiting_results()
            return Ending.TIME
        if self._under_way:
            return None
        is_late, check = self._is_too_late(), self.check
        if (ending := self._natural_ending(status)) and not is_late:
            check.check_streak_before(self._started)
        if check.is_open and not is_late:
            if not self._start_evaluations(1) and not self._under_way:
                return Ending.OUTAGE if check.has_probed else Ending.FAILING
            return None
        return ending or (Ending.TIME if is_late else None)

    def _natural_ending(self, status: Status) -> Ending | None:
        is_spent = status.received >= self.budget
        if self._undefined >= (1 if is_spent and not status.size else FIRST_TRIALS):
            return Ending.FAILING
        if is_spent:
            return Ending.BUDGET
        if not self._is_queue_empty:
            return None
        if self._is_converged:
            return Ending.CONVERGED
        if not self.does_search:
            return Ending.NO_SEARCH
        return Ending.EXHAUSTED if self.search.stays_exhausted() else None
